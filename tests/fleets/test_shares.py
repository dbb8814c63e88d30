"""The law of the fleets' shares, against its closed form. The data are simulated."""

import numpy as np
import pymc as pm
import pytest
from fleets.fisheries import AGES, divided
from scipy.linalg import block_diag, toeplitz
from scipy.stats import multivariate_normal

from yearclass.pipelines import build_model, read

SD, CORRELATION = np.array([0.2, 0.5]), np.array([0.8, 0.3])


def test_steps_are_correlated_across_a_fleets_ages_and_not_between_fleets():
    spec, frames, *_ = divided()
    model = build_model(read(spec, frames=frames))
    given = pm.do(model, {"fleet_step_sd": SD, "fleet_step_correlation": CORRELATION})
    states = given["fleet_log_share_"]
    values = np.random.default_rng(0).normal(size=model.initial_point()["fleet_log_share_"].shape)
    blocks = [sd**2 * toeplitz(rho ** np.arange(AGES)) for sd, rho in zip(SD, CORRELATION, strict=True)]
    expected = multivariate_normal(cov=block_diag(*blocks)).logpdf(np.diff(values, axis=0))
    found = pm.logp(states, values).eval(mode="FAST_COMPILE")
    assert found[1:].sum(axis=1) == pytest.approx(expected)
