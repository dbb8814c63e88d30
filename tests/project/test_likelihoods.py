"""A likelihood is one class, which every family fits and simulates by one setting."""

from types import SimpleNamespace

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from small_models import OBSERVED, assert_follows, errors_of_index, evaluated, prior_draws, small
from small_models import uncompiled as uncompiled

from yearclass.models import observation
from yearclass.pipelines import InputError, build_model, read
from yearclass.pipelines.steps import fit


@pytest.fixture(params=OBSERVED)
def case(request):
    family = request.param
    return SimpleNamespace(family=family, inputs=small(family), index=OBSERVED[family][0])


@pytest.fixture
def logistic(monkeypatch):
    monkeypatch.setattr(observation, "_BY_NAME", dict(observation._BY_NAME))

    class Logistic(observation.Likelihood):
        name = "logistic"

        def log_density(self, z):
            return -z - 2 * pm.math.log1pexp(-z)

        def distribution(self):
            return stats.logistic()


def test_a_likelihood_is_one_class_and_one_setting(case, logistic):
    name, errors = (
        ("logistic", stats.logistic()) if case.family in ("age", "effort") else ("student_t", stats.t(4))
    )
    inputs, index = small(case.family, errors={"index": name}), case.inputs.family.INDEX
    groups = fit(inputs.spec, inputs.data).fit.groups
    posterior, observed = groups["posterior"], groups["observed_data"][case.index].values
    seen, (median, sd) = (
        inputs.data[index].values > 0,
        (posterior[f"{index}_{x}"].values for x in ("fit", "fit_sd")),
    )
    scale = sd[..., seen] * (1 if case.index.startswith("log_") else observed)
    expected = errors.logpdf(errors_of_index(case, observed, posterior)) - np.log(scale)
    np.testing.assert_allclose(groups["log_likelihood"][case.index], expected, rtol=1e-6, atol=1e-8)
    assert_follows(
        errors_of_index(case, groups["posterior_predictive"][case.index].values, posterior), errors.cdf
    )
    assert_follows(np.log(groups["predictions"]["index"].values.reshape(sd.shape) / median) / sd, errors.cdf)


@pytest.mark.parametrize("family", [family for family in OBSERVED if family != "age"])
def test_the_simulator_draws_from_the_chosen_likelihood(family):
    """With half a degree of freedom, a third of the errors are beyond 4 SDs."""
    inputs, rng = small(family, errors={"index": "student_t"}), np.random.default_rng(1)
    name, draw = inputs.family.INDEX, prior_draws(build_model(inputs), 1).isel(draw=0).assign(index_nu=0.5)
    errors = []
    for _ in range(10):
        with np.errstate(all="ignore"):
            data, truth = inputs.family.simulate(inputs.spec, inputs.data, draw, rng)
            errors.append((np.log(data[name] / truth[f"{name}_fit"]) / truth[f"{name}_fit_sd"]).values)
    assert_follows(np.extract(~np.isnan(errors), errors), stats.t(0.5).cdf)


@pytest.mark.parametrize(("family", "name"), [("surplus", "catch_error"), ("eggs", "log_landings")])
def test_catches_may_have_heavy_tails(family, name):
    model = build_model(small(family, errors={"catch": "student_t"}))
    draw = prior_draws(model, 1).isel(draw=0)
    mean, scale = (0, 0.1) if family == "surplus" else (np.log(draw["catch"]), draw["landings_sd"])
    found = evaluated(model, pm.logp(model[name], draw[name].values), draw)
    assert found.sum() == pytest.approx(stats.t(4, mean, scale).logpdf(draw[name]).sum())


def test_a_likelihood_that_is_unknown_or_has_nothing_to_score_is_refused():
    with pytest.raises(InputError, match=r"errors.index(?s:.*)student_t"):
        read("bigeye", changes={"errors": {"index": "student"}})
    with pytest.raises(InputError, match="catch_log_sd"):
        read("anchovy-production", changes={"errors": {"catch": "student_t"}})
