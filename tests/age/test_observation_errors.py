"""Variance that is linked to the mean, and zeros below a detection limit, against their closed forms."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats
from stocks import simulated_stock

from yearclass.data.age.dataset import AgeDataset
from yearclass.models.age.observations.base import StockHistory, linked_sd
from yearclass.models.age.observations.indices import Indices
from yearclass.models.observation import Normal, StudentT
from yearclass.models.sampling.flat_model import FlatModel
from yearclass.pipelines import build_model, read

YEARS, AGES = 8, 4
OPTIONS = {
    "errors": {"catch_variance_link": True, "index_variance_link": True, "index": "student_t"},
    "data": {"catch_zeros": "censored"},
    "indices": {"survey": {"zeros": "censored"}},
}


@pytest.fixture(scope="module")
def inputs():
    """The catch has a zero in 1991 at age 4. The survey has one in 1992 at age 3, and only zeros in 1995."""
    spec, frames, _ = simulated_stock(1, YEARS, AGES)
    frames["catch.csv"].loc[7, "value"] = 0.0
    frames["survey.csv"].loc[[8, 15, 16, 17], "value"] = 0.0
    return read(spec, frames=frames, changes=OPTIONS)


@pytest.fixture(scope="module")
def values(inputs):
    """Every variable and term of the log density at a random point, by the sampler's own tape."""
    model = build_model(inputs)
    flat, named = FlatModel(model), [*model.free_RVs, *model.deterministics]
    terms = [*model.observed_RVs, *model.potentials]
    point = flat.start + np.random.default_rng(0).normal(0, 0.2, flat.start.shape)
    evaluated = flat.function([*named, *model.logp(terms, sum=False)])(point[None])
    return {variable.name: value[0] for variable, value in zip([*named, *terms], evaluated, strict=True)}


def sams_sd(expected, observed, sd, power):
    """SAM's ln(1 + alpha mu ** (beta - 2)), with alpha such that a typical value has this SD."""
    beta = 2 - power
    alpha = np.expm1(sd**2) / stats.gmean(observed[observed > 0]) ** (beta - 2)
    return np.sqrt(np.log(1 + alpha * expected ** (beta - 2)))


def test_with_a_power_of_one_the_squared_cv_is_inversely_proportional_to_the_mean():
    ratio = np.array([0.01, 1.0, 50.0])
    squared_cv = np.expm1(linked_sd(np.float64(0.3), np.log(ratio), 1.0) ** 2)
    np.testing.assert_allclose(squared_cv * ratio, np.expm1(0.09))


def test_catches_have_the_linked_variance_and_a_zero_the_probability_of_a_smaller_value(inputs, values):
    observed, fit = inputs.data["catch_at_age"].values, values["catch_fit"]
    groups = zip((slice(1), slice(1, None)), values["catch_sd"], strict=True)
    sd = np.hstack([sams_sd(fit[:, a], observed[:, a], s, values["catch_variance_power"]) for a, s in groups])
    seen = observed > 0
    expected = stats.norm.logpdf(np.log(observed[seen]), np.log(fit[seen]), sd[seen])
    np.testing.assert_allclose(values["log_catch"], expected)
    limit = observed[seen[:, 3], 3].min()
    assert values["catch_below_limit"] == pytest.approx(
        [stats.lognorm.logcdf(limit, sd[1, 3], scale=fit[1, 3])]
    )


def test_a_surveys_zero_is_censored_unless_its_whole_year_is_zero(inputs, values):
    observed, fit = inputs.data["index"].values[:, 1:3], values["index_fit"][:, 1:3]
    sd = sams_sd(fit, observed, values["index_sd"][1], values["index_variance_power"][0])
    np.testing.assert_allclose(values["index_fit_sd"][:, 1:3], sd)
    z = np.log(observed[observed[:, 1] > 0, 1].min() / fit[2, 1]) / sd[2, 1]
    assert values["index_below_limit"] == pytest.approx([stats.t.logcdf(z, 4)])


@pytest.mark.parametrize("errors", [Normal(), StudentT(nu=4.0), StudentT(nu=7.0)], ids=["normal", "t4", "t7"])
def test_the_log_cdf_holds_far_into_both_tails(errors):
    z = np.array([-60.0, -5.0, -0.3, 0.0, 2.0, 30.0])
    log_cdf = errors.log_cdf(pt.as_tensor(z)).eval(mode=pytensor.compile.mode.Mode("py", None))
    np.testing.assert_allclose(log_cdf, errors.distribution().logcdf(z), atol=1e-10)


def test_simulated_zeros_come_as_often_as_the_likelihood_says(inputs, values):
    indices, rng = Indices(inputs.spec, AgeDataset(inputs.data)), np.random.default_rng(0)
    stock = StockHistory(np.broadcast_to(values["log_n"], (4000, YEARS, AGES)), values["f"], values["m"])
    simulated = indices.as_recorded(indices.replicate(stock, values, rng))
    chance = np.exp(values["index_below_limit"].item())
    assert np.mean(simulated[:, 2, 2] == 0) == pytest.approx(
        chance, abs=4 * np.sqrt(chance * (1 - chance) / 4000)
    )
    assert (simulated[:, :, 3] > 0).all()
