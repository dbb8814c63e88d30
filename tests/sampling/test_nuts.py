"""NUTS and its flow, against distributions whose quantiles are known."""

from types import SimpleNamespace

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

from yearclass.data.spec.base import Sampler
from yearclass.models.sampling import nuts
from yearclass.models.sampling.adaptation import fit_flow, identity_flow, positions_of
from yearclass.models.sampling.engines import TapeEngine
from yearclass.models.sampling.funnels import AnomalyLevel
from yearclass.models.sampling.sampler import sample
from yearclass.models.sampling.tape import kernels
from yearclass.models.variables import Law, states

LEVELS = (0.02, 0.1, 0.5, 0.9, 0.98)


def _assert_follows(draws, distribution):
    """`draws` is over (chain, draw). The share under each quantile is right within its Monte Carlo error."""
    for level in LEVELS:
        under = 1.0 * (draws < distribution.ppf(level))
        ess = float(az.ess(under, method="mean"))
        assert ess > 200
        assert abs(under.mean() - level) < 4 * np.sqrt(level * (1 - level) / ess)


def _chain(model, flow, draws, step_size):
    coordinates, rng = TapeEngine(model).coordinates, np.random.default_rng(1)
    target = (kernels.density_callback.ctypes, coordinates.program, flow, np.zeros(coordinates.size))
    limits = (nuts.MAX_DEPTH, nuts.MAX_HALVINGS)
    positions, _, statistics = nuts.sample_chain(*target, draws, step_size, 15.0, limits, (0.8, 0.0), rng)
    return coordinates.points(positions), dict(zip(nuts.STATISTICS, statistics.T, strict=True))


def _bent_flow():
    """Two funnels. Each level has a slope of 1 along its funnel's direction, and each log SD one of 0."""
    vectors = [
        [[0.6, 0.8, 0], [0.6, 0.8, 0.2], [0.24, -0.18, 0.2]],
        [[0, 0, 2], [0.3, 0, 0.5], [0.1, 0.4, 0]],
    ]
    constants = [[0.1, -0.2, 0.6, -0.5, 0.3], [-0.3, 0.1, 0.4, 0.2, -0.2]]
    mixing = np.array([[1.0, 0.2, 0.0], [-0.3, 0.8, 0.1], [0.0, 0.4, 1.2]])
    affine = (mixing, np.full(4, 1.1), np.full(4, 0.2))
    return nuts.Flow(np.array([0.4, -0.5, 0.0]), *affine, np.array(vectors), np.array(constants))


def test_a_standard_normal_is_integrated_exactly_and_its_draws_are_nearly_independent():
    with pm.Model() as model:
        pm.Normal("x", shape=200)
    draws, statistics = _chain(model, identity_flow(200, 200), 400, 0.5)
    np.testing.assert_allclose(statistics["mean_tree_accept"], 1, atol=1e-9)
    assert np.median(statistics["n_steps"]) == 7
    # Four steps turn by 2 radians. The usual choice of the next draw would leave the squares at about 0.4.
    for power in (1, 2):
        lag_1 = np.corrcoef(draws[20:-1].ravel() ** power, draws[21:].ravel() ** power)[0, 1]
        assert lag_1 == pytest.approx(np.cos(2) ** power, abs=0.02)


def _funnel(rng, count):
    pm.Normal("x", 0, pm.math.exp(pm.Normal("log_sd", 0, 1.5)), shape=3)
    z = rng.standard_normal((count, 4))
    draws = np.column_stack([1.5 * z[:, 0], np.exp(1.5 * z[:, :1]) * z[:, 1:]])
    return draws, lambda x: stats.norm.cdf(np.column_stack([x[:, 0] / 1.5, x[:, 1:] * np.exp(-x[:, :1])]))


def _heavy_tails(rng, count):
    pm.StudentT("x", nu=2, sigma=0.5, shape=4)
    return stats.t(2, scale=0.5).rvs((count, 4), rng), stats.t(2, scale=0.5).cdf


def _skew(rng, count):
    pm.Gamma("x", 0.25, 1.0, shape=4)
    return stats.loggamma(0.25).rvs((count, 4), rng), stats.loggamma(0.25).cdf


def _invariance_p_value(target, flow, typical_force, count=6000):
    """Start chains at independent exact draws, and test that they are exact draws after three transitions."""
    rng = np.random.default_rng(2)
    with pm.Model() as model:
        exact, to_uniform = target(rng, count)
    coordinates = TapeEngine(model).coordinates
    density = (kernels.density_callback.ctypes, coordinates.program, flow)
    chains = [
        nuts.sample_chain(*density, start, 3, 1.0, typical_force, (5, nuts.MAX_HALVINGS), (0.8, 0.0), rng)
        for start in np.ascontiguousarray(positions_of(flow, exact - coordinates.centre))
    ]
    ends = coordinates.points(np.array([draws[-1] for draws, _, _ in chains]))
    halvings = np.array([statistics[:, nuts.STATISTICS.index("halvings")] for *_, statistics in chains])
    # The test has power only if many steps were halved and most chains moved.
    assert (halvings > 0).sum() > 1000 and (~np.isclose(ends, exact)).any(axis=1).mean() > 0.5
    # The second test of each coordinate is of its distance from the median, which shows a wrong spread.
    uniform = to_uniform(ends)
    return stats.kstest(np.hstack([uniform, abs(2 * uniform - 1)]), "uniform").pvalue.min()


@pytest.mark.parametrize("target", [_funnel, _heavy_tails, _skew])
@pytest.mark.parametrize(("bent", "typical_force"), [(False, np.inf), (True, 2.0)])
def test_transitions_with_halved_steps_leave_the_target_invariant(target, bent, typical_force):
    assert _invariance_p_value(target, _bent_flow() if bent else identity_flow(4, 4), typical_force) > 1e-4


def test_any_flow_leaves_the_posterior_as_it_is():
    with pm.Model() as model:
        pm.Gamma("x", 3.0, 2.0, shape=4)
    draws, _ = _chain(model, _bent_flow(), 20_000, 0.5)
    for column in np.exp(draws.T):
        _assert_follows(column[None], stats.gamma(3, scale=0.5))


def test_the_flows_inverse_jacobian_and_gradient_agree_with_finite_differences():
    flow, position, slope = _bent_flow(), np.array([0.7, -1.3, 2.1, 0.4]), np.array([1.0, -2.0, 0.5, 3.0])

    def pushed(at):
        coordinates = np.empty(4)
        return nuts._push_forward(flow, at, coordinates, np.empty((2, 4))), coordinates

    def differences(function, at):
        return np.array([function(at + step) - function(at - step) for step in 1e-6 * np.eye(4)]) / 2e-6

    np.testing.assert_allclose(positions_of(flow, pushed(position)[1][None])[0], position)
    constants = [
        np.linalg.slogdet(differences(lambda x: pushed(x)[1], at))[1] - pushed(at)[0]
        for at in (position, -position)
    ]
    assert constants[0] == pytest.approx(constants[1], abs=1e-6)
    expected = differences(lambda x: pushed(x)[0] + slope @ pushed(x)[1], position)
    np.testing.assert_allclose(nuts.pull_back(flow, position[None], slope[None])[0], expected, atol=1e-6)


def test_a_flow_is_fitted_to_a_correlated_normal_from_few_draws():
    rng = np.random.default_rng(0)
    root, mean = np.tril(rng.normal(0, 0.5, (5, 5)), -1) + np.diag([0.1, 1, 2, 0.5, 3]), np.arange(5.0)
    z = rng.standard_normal((100, 5))
    draws, gradients, flow = mean + z @ root.T, -z @ np.linalg.inv(root), identity_flow(5, 5)
    for _ in range(3):
        flow = fit_flow(flow, draws, gradients)
    np.testing.assert_allclose(flow.mixing @ flow.mixing.T, root @ root.T, atol=0.01)
    np.testing.assert_allclose(flow.mean, mean, atol=0.01)


def test_the_warm_up_finds_scales_far_from_1_and_a_mean_far_from_the_start():
    sds = np.array([1e-4, 1.0, 300.0])
    with pm.Model() as model:
        pm.Normal("seen", pm.Flat("x", shape=3), sds, observed=[2.0, -30.0, 1000.0])
    fit = sample(model, Sampler(retries=0))
    assert fit.convergence.converged
    for draws, mean, sd in zip(fit.posterior["x"].values.T, [2.0, -30.0, 1000.0], sds, strict=True):
        _assert_follows(draws.T, stats.norm(mean, sd))


def test_a_known_funnel_is_fitted_from_few_draws():
    """The level's variance is 0.4 + 0.6 exp(2 * 0.9 * y), and a third variable follows the level."""
    rng = np.random.default_rng(0)
    y, z, noise = rng.standard_normal((3, 2300))
    growth = 0.6 * np.exp(1.8 * y)
    variance = 0.4 + growth
    level = z * np.sqrt(variance)
    draws = np.column_stack([y, level, level + 0.5 * noise])
    gradients = np.column_stack(
        [-y + 0.9 * growth / variance * (z**2 - 1), -level / variance + 2 * noise, -2 * noise]
    )
    levels = [AnomalyLevel(np.array([0.0, 1.0, 0.0]), np.array([[1.0, 0.0, 0.0]]))]

    def residual_force(levels):
        flow = fit_flow(identity_flow(3, 3), draws[:300], gradients[:300], levels)
        positions = positions_of(flow, draws[300:])
        return np.mean((positions + nuts.pull_back(flow, positions, gradients[300:])) ** 2)

    assert residual_force(levels) < residual_force([]) / 4


def test_an_anomaly_that_trades_off_against_a_mean_is_found_and_its_funnel_is_sampled():
    """Only the sum of `mean` and the anomaly is seen, so given the AR(1) parameters all is normal."""
    years, seen = 15, np.random.default_rng(3).normal(0, 0.3, 15)

    def autoregression(x, rho):
        return pm.math.concatenate([[0.0], rho * x[:-1]]), 0.1 * pm.math.concatenate(
            [[(1 - rho**2) ** -0.5], np.ones(years - 1)]
        )

    with pm.Model(coords={"year": range(years)}) as model:
        anomaly = states(
            "anomaly", np.zeros(years), "year", law=Law(autoregression, {"rho": pm.Beta("rho", 8, 1)})
        )
        pm.Normal("seen", pm.Normal("mean", 0, 3) + anomaly, 0.3, observed=seen, dims="year")
    engine = TapeEngine(model)
    assert len(engine._geometry.levels(engine.coordinates)) == 1

    rho = special.expit(np.linspace(-3, 14, 400))
    lags = abs(np.subtract.outer(range(years), range(years)))
    noise = 0.01 * rho[:, None, None] ** lags / (1 - rho[:, None, None] ** 2) + 0.09 * np.eye(years)
    weight = [stats.multivariate_normal(cov=each + 9).pdf(seen) for each in noise] * rho**8 * (1 - rho)
    precision = np.linalg.inv(noise).sum(axis=1)
    variance = 1 / (precision.sum(axis=1) + 1 / 9)
    grid = np.linspace(-10, 10, 2001)
    cdf = np.average(
        stats.norm.cdf(grid[:, None], variance * (precision @ seen), np.sqrt(variance)),
        axis=1,
        weights=weight,
    )
    fit = sample(model, Sampler(draws=3000, retries=0))
    assert fit.convergence.converged
    _assert_follows(
        fit.posterior["mean"].values, SimpleNamespace(ppf=lambda level: np.interp(level, cdf, grid))
    )


@pytest.mark.parametrize(
    ("add", "distribution"),
    [
        (lambda: pm.StudentT("x", nu=3, sigma=2), stats.t(3, scale=2)),
        (lambda: pm.Gamma("x", 0.5, 1.0), stats.gamma(0.5)),
        (lambda: pm.Normal("y", 0, pm.math.exp(pm.Normal("x")), shape=3), stats.norm()),
    ],
    ids=["heavy tails", "skew", "funnel"],
)
def test_whole_fits_follow_known_distributions(add, distribution):
    with pm.Model() as model:
        add()
    fit = sample(model, Sampler(draws=5000, retries=0))
    assert fit.convergence.divergences == 0
    _assert_follows(fit.posterior["x"].values, distribution)
