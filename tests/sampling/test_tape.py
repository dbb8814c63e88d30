"""The tape and the sampler's coordinates, held to PyTensor's own value and gradient."""

from unittest import mock

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from stocks import simulated_stock

from yearclass.models.parameters import BoundedGainTransform, MortalityTransform
from yearclass.models.sampling import search
from yearclass.models.sampling.flat_model import FlatModel
from yearclass.models.sampling.geometry import Coordinates, Geometry
from yearclass.models.sampling.tape import kernels
from yearclass.models.sampling.tape.tracing import UnsupportedGraphError
from yearclass.models.sampling.uncompiled import without_compiler
from yearclass.pipelines import build_model, read


def _age_model():
    spec, frames, _ = simulated_stock(2, years=6, ages=4, alpha=0.2)
    changes = {"stock": {"catch_equation": "baranov"}, "recruitment": {"curve": "hockey_stick", "ar1": True}}
    return build_model(read(spec, frames=frames, changes=changes))


def _every_prior_and_operation():
    with pm.Model() as model:
        x = pm.Normal("x", 0.3, 2.0, shape=3)
        positive = [pm.HalfNormal("h", 1.0), pm.Gamma("g", 2.0, 3.0), pm.InverseGamma("i", 3.0, 2.0)]
        bounded = [pm.Beta("b", 2.0, 3.0), pm.Uniform("u", -1.0, 4.0)]
        y = pt.stack(positive) * pt.cumsum(x) + pt.dot(np.arange(9.0).reshape(3, 3) / 9, x) ** 2
        parts = [pt.tanh(y), pt.sigmoid(y), pt.softplus(x), pt.erf(x), pt.abs(x), pt.clip(x, 0.1, 0.5)]
        parts += [pt.maximum(x, y), pt.minimum(x, 0.2), pt.switch(x > 0.3, x, y), pt.log10(1 + x**2)]
        parts += [pt.sqrt(positive[0]) ** x, pt.set_subtensor(x[1], bounded[0] / bounded[1]), x[[2, 0, 0]]]
        mean = pt.stack(parts).sum(axis=0)
        pm.LogNormal("seen", mean, positive[1], observed=[1.5, 0.7, 3.0])
    return model


@pytest.fixture(scope="module", params=[_age_model, _every_prior_and_operation])
def flat(request):
    with without_compiler():
        return FlatModel(request.param())


def test_value_and_gradient_equal_the_plain_graph(flat):
    model, point = flat.model, flat.start + np.random.default_rng(0).normal(0, 0.2, len(flat.start))
    variables = [model.rvs_to_values[rv] for rv in flat.positions]
    with without_compiler():
        logp = model.logp()
        plain = pytensor.function(variables, [logp, *pt.grad(logp, variables)], mode="FAST_COMPILE")
        expected, *slopes = plain(*(point[positions] for positions in flat.positions.values()))
    value, gradient, _ = _unchanged_coordinates(flat).evaluate(point)
    assert value == pytest.approx(expected, rel=1e-7)
    np.testing.assert_allclose(gradient, np.concatenate([np.ravel(s) for s in slopes]), rtol=1e-6, atol=1e-7)


def _unchanged_coordinates(flat):
    """With no states to whiten, the kernel gives the model's own density."""
    with mock.patch.object(flat, "states_by_year", list):
        return Geometry(flat).fixed_linearisation(np.zeros(len(flat.start)))


@pytest.fixture(scope="module")
def whitened() -> tuple[FlatModel, Coordinates, np.ndarray]:
    with without_compiler():
        flat = FlatModel(_age_model())
        geometry = Geometry(flat)
        coordinates = geometry.curved(search.find_centre(geometry, flat.start))
    return flat, coordinates, coordinates.start(3)


def _differences(function, u, step=1e-5):
    return np.array([(function(u + d) - function(u - d)) / (2 * step) for d in step * np.eye(len(u))])


def test_whitened_density_is_the_models_with_the_exact_jacobian(whitened):
    flat, coordinates, _ = whitened
    constants = []
    for u in (coordinates.start(3), coordinates.start(4)):
        value, _, point = coordinates.evaluate(u)
        of_model = kernels.replay(kernels.pack(flat.density.arrays()), point[None])[0, 0]
        jacobian = _differences(lambda moved: coordinates.evaluate(moved)[2], u)
        constants.append(value - of_model - np.linalg.slogdet(jacobian)[1])
    assert constants[0] == pytest.approx(constants[1], abs=1e-5)


def test_whitened_gradient_equals_finite_differences(whitened):
    _, coordinates, u = whitened
    expected = _differences(lambda moved: coordinates.evaluate(moved)[0], u)
    np.testing.assert_allclose(coordinates.evaluate(u)[1], expected, rtol=1e-5, atol=1e-5)


def test_whitened_density_has_no_step_where_the_stock_crosses_the_hockey_sticks_break(whitened):
    flat, coordinates, u = whitened
    position = next(p for rv, p in flat.positions.items() if rv.name == "recruitment_b")[0]
    # The direction in which the break moves, followed from far below every SSB to far above.
    direction = _differences(lambda moved: coordinates.evaluate(moved)[2][position], u)
    direction /= direction @ direction
    distances = np.linspace(-3, 3, 6001)
    values, gradients, _ = zip(*(coordinates.evaluate(u + d * direction) for d in distances), strict=True)
    slopes = np.array(gradients) @ direction
    steepest = np.maximum(np.abs(slopes[1:]), np.abs(slopes[:-1]))
    assert np.all(np.abs(np.diff(values) / np.diff(distances)) <= 1.01 * steepest + 0.01)


def test_an_operation_that_tapes_lack_is_refused_and_not_misread():
    with pm.Model() as model:
        pm.Normal("seen", pt.digamma(pm.LogNormal("x")), 1.0, observed=1.0)
    with pytest.raises(UnsupportedGraphError), without_compiler():
        FlatModel(model)


@pytest.mark.parametrize("transform", [MortalityTransform(), BoundedGainTransform(0.2)])
def test_a_transform_inverts_and_has_its_jacobian(transform):
    value, at = pt.dvector(), np.array([-6.0, -0.5, 0.0, 4.0])
    log_f = transform.backward(value)
    outputs = [transform.forward(log_f), transform.log_jac_det(value), pt.grad(log_f.sum(), value)]
    with without_compiler():
        back, log_slope, slope = pytensor.function([value], outputs, mode="FAST_COMPILE")(at)
    np.testing.assert_allclose(back, at, atol=1e-6)
    np.testing.assert_allclose(np.exp(log_slope), slope)
