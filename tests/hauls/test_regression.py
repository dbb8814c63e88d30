"""The density that is sampled, its coordinates, and the spatial field."""

import numpy as np
import pytest
from scipy import special, stats
from simulated_hauls import fit, logbook, read

from yearclass.models.sampling.uncompiled import UNCOMPILED, without_compiler
from yearclass.models.standardisation.design import design_blocks
from yearclass.models.standardisation.effects import SpatialField
from yearclass.models.standardisation.laplace import laplace, mean_less_mode
from yearclass.models.standardisation.mesh import Mesh
from yearclass.models.standardisation.model import build
from yearclass.models.standardisation.parts import family_parts
from yearclass.models.standardisation.sampling import Whitened

EVERY_TERM = "year + area * x + s(depth, df=4) + (1 | vessel) + field(x, y, knots=10) + offset(log(hours))"
MODELS = [
    (f"catch ~ {EVERY_TERM}", "delta_gamma"),
    ("catch ~ year + field(x, y, knots=10, yearly=False)", "delta_lognormal"),
    ("catch ~ year + (1 | vessel) + offset(log(hours))", "delta_lognormal"),
    ("count ~ year + (1 | year:area) + offset(log(hours))", "negative_binomial"),
]


def parts_of(formula, family):
    hauls, averaging, _ = read(logbook(90), formula)
    return family_parts(hauls, design_blocks(hauls, averaging), family)


def slopes(function, point, change=1e-5):
    steps = change * np.eye(len(point))
    return np.array([function(point + step) - function(point - step) for step in steps]) / (2 * change)


def density(regression, weights, hyperparameters):
    return regression.log_density(weights, hyperparameters, regression.prior_log_sd(hyperparameters)[0])


@pytest.mark.parametrize(("formula", "family"), MODELS)
def test_the_sampled_density_is_that_of_the_pymc_model(formula, family):
    parts, rng, differences = parts_of(formula, family), np.random.default_rng(0), []
    with without_compiler():
        log_density = build(parts).compile_logp(mode=UNCOMPILED)
    for _ in range(3):
        point, total = {}, 0.0
        for part in parts:
            regression = part.regression
            weights = rng.normal(0, 0.3, regression.size)
            logs = regression.hyper_mean + rng.normal(0, 0.5, len(regression.hyper_mean))
            total += density(regression, weights, logs)[0]
            point |= {
                f"{part.name} {name}_log__": x for name, x in zip(regression.hyperpriors, logs, strict=True)
            }
            pairs = zip(regression.effects, regression.columns, strict=True)
            point |= {f"{part.name} {effects.name}": weights[at] for effects, at in pairs}
        differences.append(log_density(point) - total)
    assert np.ptp(differences) < 1e-4


@pytest.mark.parametrize(("formula", "family"), MODELS)
def test_the_coordinates_have_the_right_jacobian_and_gradient(formula, family):
    for part in parts_of(formula, family):
        regression, differences = part.regression, []
        posterior = Whitened(regression, mode := laplace(regression))
        assert mode.found_mode
        for point in np.random.default_rng(0).normal(size=(2, posterior.size)):
            value, gradient = posterior.log_density(point)
            expected = slopes(lambda x, posterior=posterior: posterior.log_density(x)[0], point)
            np.testing.assert_allclose(gradient, expected, rtol=1e-4, atol=1e-5)
            steps = 1e-5 * np.eye(len(point))
            jacobian = np.hstack(posterior.parameters(point + steps)) - np.hstack(
                posterior.parameters(point - steps)
            )
            (weights,), (logs,) = posterior.parameters(point[None])
            differences.append(density(regression, weights, logs)[0] + np.linalg.slogdet(jacobian)[1] - value)
        assert np.ptp(differences) < 1e-5


@pytest.mark.parametrize(("formula", "family"), MODELS)
def test_the_precision_is_minus_the_hessian(formula, family):
    for part in parts_of(formula, family):
        regression = part.regression
        weights, logs = np.random.default_rng(0).normal(0, 0.2, regression.size), regression.hyper_mean + 0.3
        hessian = slopes(lambda x, regression=regression, logs=logs: density(regression, x, logs)[1], weights)
        np.testing.assert_allclose(regression.precision(weights, logs), -hessian, rtol=1e-5, atol=1e-5)


def test_the_approximations_mean_is_that_of_the_closed_form():
    """Under a flat prior, the inverse of a gamma's mean has a gamma posterior."""
    hauls, averaging, _ = read(table := logbook(30, presence=1), "catch ~ year")
    regression = family_parts(hauls, design_blocks(hauls, averaging), "gamma")[0].regression
    mode = laplace(regression)
    shape = len(table) / 3 * regression.dispersion(mode.hyperparameters)
    shift = regression.design @ mean_less_mode(regression, mode)
    np.testing.assert_allclose(shift, np.log(shape) - special.digamma(shape), rtol=0.02)


def test_the_field_has_a_matern_covariance_within_and_between_years():
    side = np.linspace(0, 100, 25)
    mesh = Mesh.around(np.array(np.meshgrid(side, side)).reshape(2, -1).T, 625)
    field = SpatialField("field", [], mesh=mesh, contrasts=SpatialField.contrasts_of(2))
    field_range, sd, yearly_sd = 30.0, 0.8, 0.6
    root = field.coefficients(np.diag(np.exp(field.log_sd(np.log([field_range, sd, yearly_sd]))[0])))
    distances = np.array([0, 12.5, 25, 37.5])
    at_points = mesh.interpolation(np.column_stack([25 + distances, np.full(4, 50)]))
    first, second = (at_points @ year.T for year in np.hsplit(root, 2))
    scaled = np.sqrt(8) / field_range * distances[1:]
    matern = scaled * special.k1(scaled)
    # The variance at a vertex itself is about a tenth too high at this spacing, as in any lumped SPDE mesh.
    np.testing.assert_allclose(first[1:] @ first[0], (sd**2 + yearly_sd**2) * matern, atol=0.02)
    np.testing.assert_allclose(second[1:] @ first[0], sd**2 * matern, atol=0.02)


def test_nuts_gives_the_posterior_that_quadrature_does():
    """With normal errors the weights can be integrated out, which leaves two SDs."""
    hauls = logbook(36, presence=1)
    result = fit(hauls, "catch ~ year + (1 | vessel)", "lognormal", quick=False, draws=600)
    assert result.convergence.converged
    log_catch = np.log(hauls["catch"].to_numpy())
    same_year, same_vessel = (np.equal.outer(*[hauls[name].to_numpy()] * 2) for name in ("year", "vessel"))
    log_residual_sd, log_vessel_sd = np.meshgrid(np.linspace(-1.2, 0.6, 30), np.linspace(-5, 2, 30))
    residual, vessel = (np.exp(2 * x)[..., None, None] for x in (log_residual_sd, log_vessel_sd))
    covariance = 9 + 9 * same_year + vessel * same_vessel + residual * np.eye(len(hauls))
    centred = log_catch - log_catch.mean()
    log_posterior = -(np.linalg.slogdet(covariance)[1] + np.linalg.solve(covariance, centred) @ centred) / 2
    log_posterior += stats.norm(0, 1.5).logpdf(log_residual_sd) + stats.norm(np.log(0.5), 1).logpdf(
        log_vessel_sd
    )
    mass = special.softmax(log_posterior)
    for name, values in (("catch residual sd", log_residual_sd), ("catch vessel sd", log_vessel_sd)):
        mean, draws = (mass * values).sum(), np.log(result.posterior[name].values)
        sd = np.sqrt((mass * (values - mean) ** 2).sum())
        assert (draws.mean(), draws.std()) == (pytest.approx(mean, abs=0.15 * sd), pytest.approx(sd, rel=0.1))
