"""Many searches at once. A pass over the years costs little more for a hundred stocks than for one.

`observed`, where given, holds index values of its own for each row of parameters.
"""

import numpy as np

from yearclass.models.classical.vpa.problem import Problem

_STEP = 1e-7
_SHORTEST = 1e-3
_MOST_STEPS = 60
# A search is done once the objective's slope is below this in every parameter.
_FLAT_SLOPE = 1e-3
_CURVATURE_STEP = 1e-2
_LEAST_CURVATURE = 0.1


def around(
    problem: Problem, x: np.ndarray, shifts: np.ndarray, observed: np.ndarray | None = None
) -> np.ndarray:
    """The objective over (row of `x`, shift)."""
    own = None if observed is None else observed.repeat(len(shifts), axis=0)
    return problem.objective((x[:, None] + shifts).reshape(-1, x.shape[1]), own).reshape(len(x), -1)


def _slopes(
    problem: Problem, x: np.ndarray, observed: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The objective and its gradient by forward differences, for each row."""
    values = around(problem, x, _STEP * np.eye(x.shape[1] + 1, x.shape[1]), observed)
    return values[:, -1], (values[:, :-1] - values[:, -1:]) / _STEP


def descend_together(
    problem: Problem, starts: np.ndarray, inverse: np.ndarray, observed: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """BFGS from each row, given a first `inverse` Hessian. Gives the ends, and which are done."""
    x, (lower, upper) = starts.copy(), problem.bounds.T
    value, slope = _slopes(problem, x, observed)
    inverse, length = np.tile(inverse, (len(x), 1, 1)), np.ones(len(x))
    for _ in range(_MOST_STEPS):
        rows = np.flatnonzero((np.abs(slope).max(axis=1) >= _FLAT_SLOPE) & (length > _SHORTEST))
        if not len(rows):
            break
        step = -np.einsum("rij,rj->ri", inverse[rows], slope[rows])
        # No step changes an F more than e-fold, so that a search stays in the valley where it began.
        step *= (length[rows] / np.maximum(np.abs(step).max(axis=1), 1))[:, None]
        trial = (x[rows] + step).clip(lower, upper)
        new_value, new_slope = _slopes(problem, trial, None if observed is None else observed[rows])
        better = (new_value < value[rows]) & np.isfinite(new_slope).all(axis=1)
        length[rows] = np.where(better, 1.0, length[rows] / 4)
        moved = rows[better]
        inverse[moved] = _updated(inverse[moved], trial[better] - x[moved], new_slope[better] - slope[moved])
        x[moved], value[moved], slope[moved] = trial[better], new_value[better], new_slope[better]
    return x, np.abs(slope).max(axis=1) < _FLAT_SLOPE


def inverse_curvature(problem: Problem, x: np.ndarray) -> np.ndarray:
    """The inverse Hessian at `x`, made positive definite."""
    slope = _slopes(problem, x + _CURVATURE_STEP * np.eye(len(x) + 1, len(x)))[1]
    hessian = np.nan_to_num((slope[:-1] - slope[-1]) / _CURVATURE_STEP)
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    return vectors / np.maximum(np.abs(values), _LEAST_CURVATURE) @ vectors.T


def _updated(inverse: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The BFGS update. Where the objective curves downward it does not hold, and the next step is doubled."""
    curvature = (step * change).sum(axis=1)[:, None, None]
    left = np.eye(step.shape[1]) - step[:, :, None] * change[:, None] / curvature
    updated = left @ inverse @ left.swapaxes(1, 2) + step[:, :, None] * step[:, None] / curvature
    return np.where(curvature > 0, updated, 2 * inverse)
