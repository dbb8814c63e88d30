"""Fit the sampler's flow and step size to the draws so far.

The flow is fitted to the draws and to the gradients at them, as nutpie fits its mass matrix. Under a standard
normal a draw and its gradient add up to 0, so their sum, the residual force, shows what is left to correct
with far less noise than the draws alone would.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from yearclass.models.sampling.funnels import MAX_SKEW, AnomalyLevel, fit_funnel, unskewed, unstretched
from yearclass.models.sampling.nuts import SKEW_RANGE, Flow, pull_back

# Seven steps of this size just pass half a turn, where NUTS stops, and four are a little over a quarter turn.
LONGEST_STEP = 0.5
# Skews and funnels are fitted only to at least so many draws, in so many passes.
_DRAWS_FOR_SHAPE, _PASSES = 150, 3
# A skew is kept only if it is this many standard errors from 0.
_SIGNIFICANT = 2.5
# Residual forces are clipped to this, since one draw on a steep wall would otherwise decide a fit.
_MAX_FORCE = 5.0
# The longest step copes with a squared residual force of this size.
_HARMLESS_FORCE = 15.0
# Only so many leading coordinates are mixed, since the cost grows with their square.
_MAX_MIXED = 500


def identity_flow(size: int, n_hyper: int) -> Flow:
    """Return a flow that changes nothing."""
    n = min(n_hyper, _MAX_MIXED)
    return Flow(np.zeros(n), np.eye(n), np.ones(size), np.zeros(size), np.zeros((0, 3, n)), np.zeros((0, 5)))


def positions_of(flow: Flow, coordinates: np.ndarray) -> np.ndarray:
    """Apply the inverse of the flow to each row."""
    n, positions = len(flow.skew), np.array(coordinates, order="C")
    for vectors, constants in zip(flow.funnel_vectors[::-1], flow.funnel_constants[::-1], strict=True):
        positions[:, :n] = unstretched(vectors, constants, positions[:, :n])
    positions = (positions - flow.mean) / flow.scale
    positions[:, :n] = unskewed(np.linalg.solve(flow.mixing, positions[:, :n].T).T, flow.skew)
    return positions


def fit_flow(
    flow: Flow, coordinates: np.ndarray, gradients: np.ndarray, levels: Sequence[AnomalyLevel] = ()
) -> Flow:
    """Return the flow, changed so that these draws and gradients are more nearly a standard normal's."""
    n = len(flow.skew)
    scale, mean = _scale_and_mean((coordinates - flow.mean)[:, n:], gradients[:, n:], flow.scale[n:])
    # A state with a heavy tail, as under Student's t errors, is wider than its gradient shows.
    scale = np.maximum(scale, 0.8 * coordinates[:, n:].std(axis=0))
    hyper = flow._replace(scale=flow.scale[:n], mean=flow.mean[:n])
    if n:
        draws = np.ascontiguousarray(coordinates[:, :n]), np.ascontiguousarray(gradients[:, :n])
        has_shape = len(coordinates) >= _DRAWS_FOR_SHAPE
        hyper = _decorrelated(_rescaled(hyper, *draws), *draws)
        if has_shape and levels and len(levels[0].slopes) == n:
            hyper = _decorrelated(_rescaled(_with_funnels(hyper, levels, *draws), *draws), *draws)
        for _ in range(_PASSES if has_shape else 0):
            hyper = _rescaled(_reskewed(hyper, *draws), *draws)
        hyper = _rescaled(_decorrelated(hyper, *draws), *draws)
    return hyper._replace(scale=np.r_[hyper.scale, scale], mean=np.r_[hyper.mean, flow.mean[n:] + mean])


def _with_funnels(
    flow: Flow, levels: Sequence[AnomalyLevel], coordinates: np.ndarray, gradients: np.ndarray
) -> Flow:
    """Replace the flow's funnels. Each is fitted to the draws as they are before the earlier ones apply."""
    n, root = len(flow.skew), flow.scale[:, None] * flow.mixing
    fitted = identity_flow(n, n)
    for level in levels:
        vectors, constants = fit_funnel(level, root, *_standardised(fitted, coordinates, gradients))
        fitted = fitted._replace(
            funnel_vectors=np.concatenate([[vectors], fitted.funnel_vectors]),
            funnel_constants=np.concatenate([[constants], fitted.funnel_constants]),
        )
    return flow._replace(funnel_vectors=fitted.funnel_vectors, funnel_constants=fitted.funnel_constants)


def _standardised(
    flow: Flow, coordinates: np.ndarray, gradients: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    positions = positions_of(flow, coordinates)
    return positions, pull_back(flow, positions, gradients)


def _scale_and_mean(
    draws: np.ndarray, gradients: np.ndarray, fallback: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the SD and mean of the normal distribution that best matches each column's gradients."""
    with np.errstate(all="ignore"):
        scale = np.sqrt(draws.std(axis=0) / gradients.std(axis=0))
    scale = np.where(np.isfinite(scale) & (scale > 0), scale, fallback)
    return scale, draws.mean(axis=0) + scale * (scale * gradients.mean(axis=0)).clip(-3, 3)


def _rescaled(flow: Flow, coordinates: np.ndarray, gradients: np.ndarray) -> Flow:
    scale, mean = _scale_and_mean(*_standardised(flow, coordinates, gradients), 1.0)
    return flow._replace(mixing=flow.mixing * scale, mean=flow.mean + flow.scale * (flow.mixing @ mean))


def _decorrelated(flow: Flow, coordinates: np.ndarray, gradients: np.ndarray) -> Flow:
    """Mix by the geometric mean of the draws' covariance and the inverse of the gradients' covariance."""
    n, count = len(flow.skew), len(coordinates)
    # The flow as it stands counts as one draw for each hyperparameter.
    of_draws, of_gradients = (
        (count * np.atleast_2d(np.cov(values.T)) + n * np.eye(n)) / (count + n)
        for values in _standardised(flow, coordinates, gradients)
    )
    root, inverse_root = _power(of_gradients, 0.5), _power(of_gradients, -0.5)
    covariance = inverse_root @ _power(root @ of_draws @ root, 0.5) @ inverse_root
    return flow._replace(mixing=flow.mixing @ _power(covariance, 0.5))


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * values.clip(1e-12) ** exponent @ vectors.T)


def _reskewed(flow: Flow, coordinates: np.ndarray, gradients: np.ndarray) -> Flow:
    """Take one Gauss-Newton step for the skews, and shrink towards 0 those that are not significant.

    To first order, a term c x² that the flow lacks leaves a residual force of 3 c x² on x.
    """
    positions, pulled = _standardised(flow, coordinates, gradients)
    force, squares = (positions + pulled).clip(-_MAX_FORCE, _MAX_FORCE), 1.5 / SKEW_RANGE * positions**2
    force, squares = force - force.mean(axis=0), squares - squares.mean(axis=0)
    information = (squares**2).sum(axis=0) + 1
    skew = flow.skew + (squares * force).sum(axis=0) / information
    variance = ((squares * force) ** 2).sum(axis=0) / information**2
    skew = np.where(skew**2 > _SIGNIFICANT**2 * variance, skew, flow.skew / 2)
    return flow._replace(skew=skew.clip(-MAX_SKEW, MAX_SKEW))


def typical_force(flow: Flow, coordinates: np.ndarray, gradients: np.ndarray) -> float:
    """Return the median squared residual force of these draws. Under a standard normal there is none."""
    positions, pulled = _standardised(flow, coordinates, gradients)
    return max(float(np.median(((positions + pulled) ** 2).sum(axis=1))), _HARMLESS_FORCE)


def preferred_step_size(step_size: float, acceptance: float, target_accept: float) -> float:
    """Return the step size for `target_accept`, from the mean acceptance that another step size had.

    The SD of the energy error grows with the step's square. The result is rounded to `LONGEST_STEP` over a
    power of 2, since with any other the last doubling of a trajectory would carry it well past its U-turn.
    """
    ideal = step_size * np.sqrt(ndtri(target_accept / 2) / ndtri(np.clip(acceptance, 0.01, 0.99) / 2))
    return float(LONGEST_STEP / 2 ** max(0, round(np.log2(LONGEST_STEP / ideal))))
