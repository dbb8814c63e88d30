"""Fit the sampler's flow and step size to the draws so far.

The flow is fitted to the draws and to the gradients at them, as nutpie fits its mass matrix. Under a standard
normal a draw and its gradient add up to 0, so their sum, the residual force, shows what is left to correct
with far less noise than the draws alone would.
"""

import numpy as np
from scipy.special import ndtri

from yearclass.models.sampling.nuts import MAX_LOG_STRETCH, SKEW_RANGE, Flow, pull_back

# Seven steps of this size just pass half a turn, where NUTS stops, and four are a little over a quarter turn.
LONGEST_STEP = 0.5
# A step size that is at least this share of a preferred one is rounded up to it.
_ROUNDED_UP = 0.8
# Skews and the funnel are fitted only to at least so many draws, in so many passes.
_DRAWS_FOR_SHAPE, _PASSES = 150, 5
# A skew or a funnel's slope is kept only if it is this many standard errors from 0.
_SIGNIFICANT = 2.5
_MAX_SKEW = 0.7
# Residual forces are clipped to this, since one draw on a steep wall would otherwise decide a fit.
_MAX_FORCE = 5.0
# Only so many leading coordinates are mixed, since the cost grows with their square.
_MAX_MIXED = 500


def identity_flow(size: int, covariance: np.ndarray) -> Flow:
    """Return a flow that changes nothing yet, given the hyperparameters' covariance on their own scales.

    Its axis is their first principal component, if they have one. In a stock assessment that is the scale of
    the stock: all catchabilities and the level of F move together, the further the larger the process errors.
    """
    covariance = covariance[:_MAX_MIXED, :_MAX_MIXED]
    n, sd = len(covariance), np.sqrt(np.diag(covariance))
    axis = np.linalg.eigh(covariance / np.outer(sd, sd))[1][:, -1].copy() if n else np.zeros(0)
    return Flow(axis, np.zeros(n), np.zeros(n + 1), np.eye(n), np.ones(size), np.zeros(size))


def positions_of(flow: Flow, coordinates: np.ndarray) -> np.ndarray:
    """Apply the inverse of the flow to each row."""
    n, positions = len(flow.axis), (coordinates - flow.mean) / flow.scale
    hyper = _unskewed(np.linalg.solve(flow.mixing, positions[:, :n].T).T, flow.skew[:n])
    moved, log_stretch = hyper @ flow.axis, MAX_LOG_STRETCH * np.tanh(hyper @ flow.funnel / MAX_LOG_STRETCH)
    along = _unskewed(moved, flow.skew[n]) / np.exp(log_stretch)
    positions[:, :n] = hyper + np.outer(along - moved, flow.axis)
    return positions


def _unskewed(values: np.ndarray, skew: np.ndarray) -> np.ndarray:
    shifted = values + skew * SKEW_RANGE
    return np.asarray((shifted - skew * np.sqrt(shifted**2 + (1 - skew**2) * SKEW_RANGE**2)) / (1 - skew**2))


def fit_flow(flow: Flow, coordinates: np.ndarray, gradients: np.ndarray) -> Flow:
    """Return the flow, changed so that these draws and gradients are more nearly a standard normal's."""
    n = len(flow.axis)
    scale, mean = _scale_and_mean((coordinates - flow.mean)[:, n:], gradients[:, n:], flow.scale[n:])
    # A state with a heavy tail, as under Student's t errors, is wider than its gradient shows.
    scale = np.maximum(scale, 0.8 * coordinates[:, n:].std(axis=0))
    hyper = flow._replace(scale=flow.scale[:n], mean=flow.mean[:n])
    if n:
        draws = np.ascontiguousarray(coordinates[:, :n]), np.ascontiguousarray(gradients[:, :n])
        hyper = _decorrelated(_rescaled(hyper, *draws), *draws)
        for _ in range(_PASSES if len(coordinates) >= _DRAWS_FOR_SHAPE else 0):
            hyper = _rescaled(_reshaped(hyper, *draws), *draws)
        hyper = _rescaled(_decorrelated(hyper, *draws), *draws)
    return hyper._replace(scale=np.r_[hyper.scale, scale], mean=np.r_[hyper.mean, flow.mean[n:] + mean])


def _standardised(
    flow: Flow, coordinates: np.ndarray, gradients: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    positions = np.ascontiguousarray(positions_of(flow, coordinates))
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
    n, count = len(flow.axis), len(coordinates)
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


def _reshaped(flow: Flow, coordinates: np.ndarray, gradients: np.ndarray) -> Flow:
    """Take one Gauss-Newton step for the skews and the funnel.

    To first order, a term c x² that the flow lacks leaves a residual force of 3 c x² on x, and a stretch of x
    by exp(w y) leaves one of 2 w x y.
    """
    positions, pulled = _standardised(flow, coordinates, gradients)
    force = (positions + pulled).clip(-_MAX_FORCE, _MAX_FORCE)
    along, force_along = positions @ flow.axis, force @ flow.axis
    across, force_across = positions - np.outer(along, flow.axis), force - np.outer(force_along, flow.axis)
    squares = np.column_stack([across, along]) ** 2
    skew = _updated(flow.skew, np.column_stack([force_across, force_along]), 1.5 / SKEW_RANGE * squares)
    funnel = _updated(flow.funnel, force_along[:, None], 2 * along[:, None] * across)
    return flow._replace(
        skew=skew.clip(-_MAX_SKEW, _MAX_SKEW), funnel=funnel - funnel @ flow.axis * flow.axis
    )


def _updated(current: np.ndarray, response: np.ndarray, predictors: np.ndarray) -> np.ndarray:
    """Add the slope of the response on each column, and shrink towards 0 what is not significant."""
    predictors, response = predictors - predictors.mean(axis=0), response - response.mean(axis=0)
    information = (predictors**2).sum(axis=0) + 1
    estimate = current + (predictors * response).sum(axis=0) / information
    variance = ((predictors * response) ** 2).sum(axis=0) / information**2
    return np.where(estimate**2 > _SIGNIFICANT**2 * variance, estimate, current / 2)


def preferred_step_size(step_size: float, acceptance: float, target_accept: float) -> float:
    """Return the step size for `target_accept`, from the mean acceptance that another step size had.

    The SD of the energy error grows with the step's square. The result is `LONGEST_STEP` over a power of 2,
    since with any other the last doubling of a trajectory would carry it well past its U-turn.
    """
    ideal = step_size * np.sqrt(ndtri(target_accept / 2) / ndtri(np.clip(acceptance, 0.01, 0.99) / 2))
    return float(LONGEST_STEP / 2 ** max(0, np.ceil(np.log2(_ROUNDED_UP * LONGEST_STEP / ideal))))
