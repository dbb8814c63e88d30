"""The sampler against closed forms, and its verdict on convergence."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

from yearclass.data.spec.base import Sampler
from yearclass.models.parameters import process_error, states
from yearclass.models.sampling.sampler import judge, mixing_table, sample

YEARS, NOISE = 12, 0.5
SEEN = np.random.default_rng(4).normal(0, 0.6, YEARS).cumsum()


@pytest.fixture(scope="module")
def walk():
    """A random walk of unknown step, seen with noise: given the step's SD, all is normal."""
    with pm.Model(coords={"year": range(YEARS)}) as model:
        level, sd = states("level", np.zeros(YEARS), "year"), pm.LogNormal("sd", np.log(0.5), 0.7)
        process_error("first", level[0], 0.0, 2.0)
        process_error("steps", level[1:], level[:-1], sd)
        pm.Normal("seen", level, NOISE, observed=SEEN, dims="year")
    return sample(model, Sampler(draws=2000))


def _exact_means():
    """Quadrature over the SD, with the states integrated out in closed form."""
    log_sds, weights, levels = np.linspace(-4, 2, 300), [], []
    for log_sd in log_sds:
        prior = 4 + np.exp(2 * log_sd) * np.minimum.outer(np.arange(YEARS), np.arange(YEARS))
        marginal = prior + NOISE**2 * np.eye(YEARS)
        likelihood = stats.multivariate_normal(cov=marginal).pdf(SEEN)
        weights.append(likelihood * stats.norm(np.log(0.5), 0.7).pdf(log_sd))
        levels.append(prior @ np.linalg.solve(marginal, SEEN))
    return np.average(np.exp(log_sds), weights=weights), np.average(levels, axis=0, weights=weights)


def test_state_space_posterior_equals_the_closed_form(walk):
    assert walk.convergence.converged
    for name, expected in zip(("sd", "level"), _exact_means(), strict=True):
        draws = walk.posterior[name]
        error = draws.std(("chain", "draw")) / np.sqrt(walk.convergence.ess_bulk_min)
        assert (abs(draws.mean(("chain", "draw")) - expected) < 4 * error).all()


def test_log_likelihood_and_predictions_follow_the_observation_equation(walk):
    level = walk.posterior["level"].values
    np.testing.assert_allclose(walk.groups["log_likelihood"]["seen"], stats.norm.logpdf(SEEN, level, NOISE))
    assert (walk.groups["posterior_predictive"]["seen"].values - level).std() == pytest.approx(
        NOISE, rel=0.02
    )


@pytest.mark.validate
def test_a_model_that_tapes_cannot_hold_is_compiled_and_gives_the_conjugate_posterior():
    with pm.Model() as model:
        pm.Poisson("counts", pm.Gamma("rate", 2.0, 1.0), observed=[3, 5, 4])
    fit = sample(model, Sampler())
    assert fit.convergence.converged
    assert float(fit.posterior["rate"].mean()) == pytest.approx(14 / 4, abs=0.1)
    assert fit.groups["log_likelihood"]["counts"].shape == fit.groups["posterior_predictive"]["counts"].shape


@pytest.mark.parametrize(
    ("rhat", "bulk", "tail", "divergences", "converged"),
    [
        (1.01, 400, 400, 0, True),
        (1.011, 400, 400, 0, False),
        (1.0, 399, 400, 0, False),
        (1.0, 400, 399, 0, False),
        (1.0, 400, 400, 1, False),
        (np.nan, 400, 400, 0, False),
    ],
)
def test_definition_of_converged(rhat, bulk, tail, divergences, converged):
    rows = [("good", 1.0, 900, 900), ("tried", rhat, bulk, tail)]
    table = pd.DataFrame(rows, columns=["quantity", "rhat", "ess_bulk", "ess_tail"])
    assert judge(table, divergences).converged is converged


def test_chains_that_disagree_in_one_year_are_found_and_named():
    draws = np.random.default_rng(0).normal(size=(4, 500, 3))
    draws[0, :, 1] += 2
    posterior = xr.Dataset({"ssb": (("chain", "draw", "year"), draws)}, {"year": [2001, 2002, 2003]})
    verdict = judge(mixing_table(posterior), 0)
    assert not verdict.converged
    assert verdict.worst == "ssb[2002]"
