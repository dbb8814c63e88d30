"""Changes of coordinates that a model asks for leave its posterior as it is. The data are simulated."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from yearclass.models.parameters import Law, states, summed_variances
from yearclass.models.processes import AR1, ConditionedAR1
from yearclass.models.sampling.engines import TapeEngine
from yearclass.models.sampling.uncompiled import without_compiler

YEARS, AVERAGED_YEARS, RHO, MEAN_SD, NOISE = 12, 9, 0.8, 0.02, 0.3
SEEN = np.random.default_rng(0).normal(0.2, 0.4, YEARS)


def _coordinates(model):
    with without_compiler():
        return TapeEngine(model).coordinates


def test_a_condition_on_the_mean_leaves_the_states_standard_normal_and_the_sds_posterior_exact():
    def process(sd):
        return ConditionedAR1(AR1(RHO, sd), YEARS, AVERAGED_YEARS, MEAN_SD)

    def marginal_log_density(log_sd):
        lags = np.abs(np.subtract.outer(np.arange(YEARS), np.arange(YEARS)))
        prior = np.exp(2 * log_sd) / (1 - RHO**2) * RHO**lags
        averaging = (np.arange(YEARS) < AVERAGED_YEARS) / AVERAGED_YEARS
        prior -= np.outer(prior @ averaging, averaging @ prior) / (averaging @ prior @ averaging + MEAN_SD**2)
        likelihood = stats.multivariate_normal(cov=prior + NOISE**2 * np.eye(YEARS)).logpdf(SEEN)
        return likelihood + stats.norm(-1, 0.7).logpdf(log_sd)

    with pm.Model(coords={"year": range(YEARS)}) as model:
        law = Law(
            lambda x, sd: process(sd).moments(x),
            {"sd": pm.LogNormal("sd", -1, 0.7)},
            approximate_moments=lambda x, sd: AR1(RHO, sd).moments(x),
            summed_error=lambda x, sd: process(sd).error_terms(x),
        )
        pm.Normal("seen", states("x", np.zeros(YEARS), "year", law=law), NOISE, observed=SEEN, dims="year")
    coordinates, constants = _coordinates(model), []
    for u in np.random.default_rng(1).normal(0, 1.5, (4, coordinates.size)):
        logp, gradient, point = coordinates.evaluate(u)
        np.testing.assert_allclose(gradient[1:], -u[1:], atol=1e-7)
        constants.append(logp + u[1:] @ u[1:] / 2 - marginal_log_density(point[0]))
    assert constants == pytest.approx([constants[0]] * 4, abs=1e-7)


def test_a_pair_of_sds_keeps_its_prior_and_its_summed_variance_is_one_coordinate():
    with pm.Model(coords={"year": range(YEARS)}) as model:
        sd = pm.LogNormal("sd", [-1.0, 0.3, -1.5], 0.7)
        law = Law(lambda x: (0.0, 1.0), {})
        states("x", np.zeros(YEARS), "year", law=law, coordinates=summed_variances({"sd": [[0, 2]]}))
    with without_compiler():
        engine = TapeEngine(model)
        sds = engine.flat.function([sd])

    def log_sds(point):
        return np.log(sds(np.pad(point, (0, YEARS)))[0])

    constants = []
    for point in np.random.default_rng(1).normal(0, 1.5, (4, 3)):
        jacobian = [(log_sds(point + step) - log_sds(point - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
        expected = stats.norm([-1.0, 0.3, -1.5], 0.7).logpdf(log_sds(point)).sum()
        expected += np.linalg.slogdet(jacobian)[1]
        constants.append(engine._geometry.log_density(np.pad(point, (0, YEARS))[None])[0] - expected)
        along_ridge = point + np.array([0.8, 0.0, -0.8])
        variances = [np.exp(2 * log_sds(at))[[0, 2]].sum() for at in (point, along_ridge)]
        assert variances[0] == pytest.approx(variances[1])
    assert constants == pytest.approx([constants[0]] * 4, abs=1e-6)
