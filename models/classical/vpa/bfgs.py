"""BFGS from many starts at once, since 100 back-calculations cost little more than one.

Where `observed` is given, it holds separate index values for each row of parameters.
"""

import numpy as np

from yearclass.models.classical.vpa.problem import VpaProblem

_STEP = 1e-7
_MIN_STEP_LENGTH = 1e-3
_MAX_ITERATIONS = 60
# A search has converged once every element of the gradient is below this.
_GRADIENT_TOLERANCE = 1e-3
_CURVATURE_STEP = 1e-2
_MIN_CURVATURE = 0.1
# With more catches and index values than this in one evaluation, the arrays outgrow the processor's cache.
_CELLS_AT_ONCE = 240_000


def shifted_objective(
    problem: VpaProblem, x: np.ndarray, shifts: np.ndarray, observed: np.ndarray | None = None
) -> np.ndarray:
    """Return the objective at each row of `x` plus each shift, over (row, shift)."""
    assert problem.tuning is not None
    cells_per_row = len(shifts) * (problem.cohorts.catch.size + problem.tuning.cell.size)
    values, size = [], max(_CELLS_AT_ONCE // cells_per_row, 1)
    for rows in (slice(first, first + size) for first in range(0, len(x), size)):
        repeated = None if observed is None else observed[rows].repeat(len(shifts), axis=0)
        values.append(problem.objective((x[rows, None] + shifts).reshape(-1, x.shape[1]), repeated))
    return np.concatenate(values).reshape(len(x), -1)


def _value_and_gradient(
    problem: VpaProblem, x: np.ndarray, observed: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the objective and its forward-difference gradient for each row."""
    values = shifted_objective(problem, x, _STEP * np.eye(x.shape[1] + 1, x.shape[1]), observed)
    return values[:, -1], (values[:, :-1] - values[:, -1:]) / _STEP


def batch_bfgs(
    problem: VpaProblem, starts: np.ndarray, inverse: np.ndarray, observed: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Run BFGS from each start, given an initial `inverse` Hessian. Return the ends and which converged."""
    x, (lower, upper) = starts.copy(), problem.bounds.T
    value, gradient = _value_and_gradient(problem, x, observed)
    inverse, length = np.tile(inverse, (len(x), 1, 1)), np.ones(len(x))
    for _ in range(_MAX_ITERATIONS):
        rows = np.flatnonzero(
            (np.abs(gradient).max(axis=1) >= _GRADIENT_TOLERANCE) & (length > _MIN_STEP_LENGTH)
        )
        if not len(rows):
            break
        step = -np.einsum("rij,rj->ri", inverse[rows], gradient[rows])
        # No step changes an F more than e-fold, so that a search stays in the valley where it began.
        step *= (length[rows] / np.maximum(np.abs(step).max(axis=1), 1))[:, None]
        trial = (x[rows] + step).clip(lower, upper)
        new_value, new_gradient = _value_and_gradient(
            problem, trial, None if observed is None else observed[rows]
        )
        better = (new_value < value[rows]) & np.isfinite(new_gradient).all(axis=1)
        length[rows] = np.where(better, 1.0, length[rows] / 4)
        moved = rows[better]
        inverse[moved] = _bfgs_update(
            inverse[moved], trial[better] - x[moved], new_gradient[better] - gradient[moved]
        )
        x[moved], value[moved], gradient[moved] = trial[better], new_value[better], new_gradient[better]
    return x, np.abs(gradient).max(axis=1) < _GRADIENT_TOLERANCE


def inverse_hessian(problem: VpaProblem, x: np.ndarray) -> np.ndarray:
    """Return the inverse Hessian at `x`, made positive definite."""
    gradient = _value_and_gradient(problem, x + _CURVATURE_STEP * np.eye(len(x) + 1, len(x)))[1]
    hessian = np.nan_to_num((gradient[:-1] - gradient[-1]) / _CURVATURE_STEP)
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    return vectors / np.maximum(np.abs(values), _MIN_CURVATURE) @ vectors.T


def _bfgs_update(inverse: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Update the inverse Hessian. Where the curvature is negative, double the next step instead."""
    curvature = (step * change).sum(axis=1)[:, None, None]
    left = np.eye(step.shape[1]) - step[:, :, None] * change[:, None] / curvature
    updated = left @ inverse @ left.swapaxes(1, 2) + step[:, :, None] * step[:, None] / curvature
    return np.where(curvature > 0, updated, 2 * inverse)
