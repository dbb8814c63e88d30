"""Persistent and correlated errors, heavy tails and shared parameters, against their closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from stocks import simulated_stock

from yearclass.models.age.layout import f_groups, rough_stock
from yearclass.models.age.observations import ExpectedLogValues
from yearclass.models.equations import unbounded_gain
from yearclass.models.observation import Normal, StudentT
from yearclass.models.sampling.flat_model import FlatModel
from yearclass.models.sampling.uncompiled import without_compiler
from yearclass.pipelines import InputError, build_model, read

YEARS, AGES = 8, 6
EVERYTHING = {
    "stock": {"survival_anomaly": True, "f_groups": [1, 2, 4], "f_sd_groups": [1, 2], "f_steps": "student_t"},
    "recruitment": {"anomaly": True},
    "errors": {"index_correlation": True, "catch_correlation": True, "catchability_drift": True},
    "indices": {"survey": {"catchability_groups": [1, 2, 3]}},
}


def _inputs(changes):
    spec, frames, _ = simulated_stock(1, YEARS, AGES)
    frames["catch.csv"].loc[8, "value"] = np.nan
    frames["survey.csv"].loc[[2, 5], "value"] = np.nan
    frames["landed.csv"] = pd.DataFrame({"year": 1990 + np.arange(1, YEARS), "value": 3000.0})
    spec["data"]["landings"] = "landed.csv"
    return read(spec, frames=frames, changes=changes)


def _at_a_point(changes):
    """The data, every variable at a random point, and each random variable's log density there."""
    inputs = _inputs(changes)
    with without_compiler():
        model = build_model(inputs)
        flat, variables = FlatModel(model), [*model.free_RVs, *model.deterministics]
        densities = model.logp(model.basic_RVs, jacobian=False, sum=False)
        point = flat.start + np.random.default_rng(0).normal(0, 0.2, flat.start.shape)
        evaluated = [part[0] for part in flat.function([*variables, *densities])(point[None])]
    values = {variable.name: value for variable, value in zip(variables, evaluated, strict=False)}
    scores = {
        rv.name: each.sum() for rv, each in zip(model.basic_RVs, evaluated[len(variables) :], strict=True)
    }
    return inputs.data, values, scores


@pytest.fixture(scope="module")
def everything():
    return _at_a_point(EVERYTHING)


def _correlated(errors, sd, rho):
    """The multivariate normal density with correlation rho ** distance, of the errors that are not NaN."""
    seen = np.flatnonzero(np.isfinite(errors))
    sd = np.broadcast_to(sd, errors.shape)[seen]
    return stats.multivariate_normal.logpdf(
        errors[seen], cov=np.outer(sd, sd) * rho ** abs(seen - seen[:, None])
    )


@pytest.mark.parametrize("name", ["survival_anomaly_", "recruitment_anomaly", "catchability_drift"])
def test_an_anomaly_is_a_stationary_ar1(everything, name):
    _, v, scores = everything
    rho, sd = (v[f"{name.rstrip('_')}_{part}"].item() for part in ("rho", "sd"))
    assert scores[name] == pytest.approx(_correlated(v[name].ravel(), sd / np.sqrt(1 - rho**2), rho))


def test_anomalies_move_survival_and_recruitment(everything):
    data, v, scores = everything
    alive = (v["numbers"] * np.exp(-v["f"] - v["m"]))[:-1]
    alive[:, -2] += alive[:, -1]
    expected = np.log(alive[:, :-1]) + v["survival_anomaly"][:-1, None]
    total = stats.norm.logpdf(v["log_n"][1:, 1:], expected, v["survival_sd"]).sum()
    level = np.log(v["recruitment_a"]) + v["recruitment_anomaly"]
    total += stats.norm.logpdf(v["log_n"][:, 0], level, v["recruitment_sd"]).sum()
    inputs = _inputs(EVERYTHING)
    first = np.log(rough_stock(inputs.spec, data)["numbers"].values[0, 0, 0, 1:])
    assert scores["log_n"] == pytest.approx(total + stats.norm.logpdf(v["log_n"][0, 1:], first, 2).sum())


def test_a_gain_in_survival_never_exceeds_m(everything):
    _, v, _ = everything
    x = v["survival_anomaly_"]
    np.testing.assert_allclose(v["survival_anomaly"], 0.3 + x - np.hypot(x, 0.3))
    np.testing.assert_allclose(unbounded_gain(v["survival_anomaly"], 0.3), x)


def test_errors_are_correlated_across_ages_and_across_gaps(everything):
    data, v, scores = everything
    errors, sd = np.log(data["catch_at_age"].values / v["catch_fit"]), v["catch_sd"][[0] + [1] * (AGES - 1)]
    assert scores["log_catch"] == pytest.approx(
        sum(_correlated(e, sd, v["catch_correlation"]) for e in errors)
    )
    errors, sd = np.log(data["index"].values / v["index_fit"]), v["index_sd"][[0] + [1] * (AGES - 2)]
    survey = sum(_correlated(e[:-1], sd, v["index_correlation"].item()) for e in errors)
    assert scores["log_index"] == pytest.approx(
        survey + stats.norm.logpdf(errors[:, -1], 0, v["index_sd"][2]).sum()
    )


def test_catchability_is_shared_and_drifts(everything):
    _, v, _ = everything
    q = v["index_fit"][:, :-1] / (v["numbers"] * np.exp(-0.5 * (v["f"] + v["m"])))[:, :-1]
    assert len(set(v["catchability"][:-1])) == 3 and len(set(v["catchability"][2:-1])) == 1
    np.testing.assert_allclose(q, v["catchability"][:-1] * np.exp(v["catchability_drift"]))
    np.testing.assert_allclose(v["index_fit"][:, -1], v["catchability"][-1] * v["ssb"])


def test_f_is_shared_and_steps_by_group_with_heavy_tails(everything):
    _, v, scores = everything
    np.testing.assert_allclose(v["f"], np.exp(v["log_f"])[:, [0, 1, 1, 2, 2, 2]])
    assert scores["f_step"] == pytest.approx(
        stats.t.logpdf(v["f_step"], v["f_level_nu"], 0, v["f_level_sd"]).sum()
    )
    steps = stats.norm.logpdf(
        np.diff(v["log_f"], axis=0), v["f_step"][:, None], v["f_age_sd"][[0, 1, 1]]
    ).sum()
    inputs = _inputs(EVERYTHING)
    rough = np.log(rough_stock(inputs.spec, inputs.data)["f"].values[0, 0, 0])
    first = stats.norm.logpdf(v["log_f"][0], [rough[0], rough[1:3].mean(), rough[3:5].mean()], 2).sum()
    assert scores["log_f"] == pytest.approx(steps + first)


def test_students_t_and_the_landings_score_as_scipy_does():
    errors = {"index": "student_t", "catch": "student_t", "total_catch": True}
    nu = {"distribution": "gamma", "shape": 2, "rate": 0.2}
    data, v, scores = _at_a_point({"errors": errors, "priors": {"index_nu": nu}})
    index = stats.t.logpdf(np.log(data["index"].values / v["index_fit"]), v["index_nu"], 0, v["index_fit_sd"])
    sd = v["catch_sd"][[0] + [1] * (AGES - 1)]
    shared = np.r_[0, v["raising_"]][:, None]
    catch = stats.t.logpdf(np.log(data["catch_at_age"].values / v["catch_fit"]), 4, shared, sd)
    # A year with a gap in the catch at age has no total to set against the landings.
    caught = (data["catch_at_age"] * data["catch_weight"]).sum("age", skipna=False)[1:]
    share = np.nanmedian(3000 / caught)
    landings = stats.norm.logpdf(np.log(3000), np.log(share * v["catch"][1:]), v["landings_sd"])
    observed_scores = [scores[name] for name in ("log_index", "log_catch", "log_landings")]
    assert observed_scores == pytest.approx([np.nansum(index), np.nansum(catch), landings.sum()])


def test_replicates_have_the_correlation_within_an_index_and_none_between():
    cells = np.zeros((40_000, 5))
    expected = ExpectedLogValues(
        cells, cells + 0.5, np.array([0.7, 0.7, 0.7, 0.2, 0.2]), np.array([0, 0, 0, 1, 1])
    )
    errors = np.log(expected.replicate(np.random.default_rng(0), Normal()))
    truth = np.eye(5)
    truth[0, 1], truth[1, 2], truth[0, 2], truth[3, 4] = 0.7, 0.7, 0.49, 0.2
    np.testing.assert_allclose(np.cov(errors.T), 0.25 * np.maximum(truth, truth.T), atol=0.006)


def test_quantile_and_deviance_residuals_of_students_t():
    z, errors = np.array([-40.0, -2.776, 0.0, 0.5, 4.604]), StudentT(nu=4.0)
    # Tables of t with 4 degrees of freedom: 2.776 and 4.604 are its 97.5% and 99.5% points.
    np.testing.assert_allclose(errors.quantile_residual(z)[[1, 2, 4]], [-1.960, 0, 2.576], atol=1e-3)
    deviance = errors.deviance_residual(z).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(deviance, np.sign(z) * np.sqrt(5 * np.log1p(z**2 / 4)), atol=1e-5)


def test_unexplained_gain_is_the_survivors_that_the_anomaly_adds(everything):
    data, v, _ = everything
    without = v["numbers"] * np.exp(-v["f"] - v["m"]) * data["stock_weight"].values
    expected = (without * np.exp(v["survival_anomaly"])[:, None]).sum(axis=1) - without.sum(axis=1)
    np.testing.assert_allclose(v["unexplained_gain"], expected)


def test_ages_beyond_the_surveys_share_an_f():
    spec, frames, _ = simulated_stock(1, 20, 12)
    frames["survey.csv"] = frames["survey.csv"].query("age <= 7")
    inputs = read(spec, frames=frames, changes={"stock": {"f_groups": "surveyed"}})
    assert f_groups(inputs.spec, inputs.data).member.tolist() == [0, 1, 2, 3, 4, 5, 6, 6, 6, 6, 6]


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"errors": {"index": "student"}}, "errors.index"),
        ({"stock": {"f_steps": "t"}}, "stock.f_steps"),
        ({"stock": {"f_groups": [1, 9]}}, "stock.f_groups"),
        ({"indices": {"survey": {"catchability_groups": [0]}}}, "indices.survey.catchability_groups"),
        ({"indices": {"eggs": {"correlation": True}}}, "indices.eggs"),
    ],
)
def test_a_wrong_setting_is_named(changes, place):
    with pytest.raises(InputError) as refused:
        _inputs(changes)
    assert refused.value.place == place
