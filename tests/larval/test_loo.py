import numpy as np
import pytest
import xarray as xr
from scipy import stats

from yearclass.models.sampling.loo import PARETO_K_LIMIT, pointwise_loo, total


def normal_mean(y):
    """The log likelihood under exact draws of a normal mean with a flat prior and SD 1."""
    mean = np.random.default_rng(1).normal(y.mean(), len(y) ** -0.5, (4, 2000, 1))
    return xr.DataArray(stats.norm.logpdf(y, mean), {"cell": range(len(y))}, ("chain", "draw", "cell"))


def test_elpd_is_the_exact_leave_one_out_density():
    y = np.random.default_rng(0).normal(size=12)
    exact = stats.norm.logpdf(y, (y.sum() - y) / 11, np.sqrt(1 + 1 / 11))
    loo = pointwise_loo(normal_mean(y))
    np.testing.assert_allclose(loo["elpd"], exact, atol=0.03)
    assert (loo["pareto_k"] < PARETO_K_LIMIT).all()
    assert (loo["p_loo"] > 0).all()


def test_an_observation_that_decides_the_posterior_has_a_high_k():
    assert pointwise_loo(normal_mean(np.array([0, 0, 0, 15.0])))["pareto_k"][-1] > PARETO_K_LIMIT


def test_a_constant_likelihood_is_its_own_elpd():
    loo = pointwise_loo(xr.DataArray(np.full((2, 50, 3), -1.5), dims=("chain", "draw", "cell")))
    np.testing.assert_allclose(loo["elpd"], -1.5)
    assert (loo["pareto_k"] == 0).all()


def test_total_and_its_standard_error():
    assert total(xr.DataArray([1.0, 3.0, 1.0, 3.0])) == pytest.approx((8, 2))
