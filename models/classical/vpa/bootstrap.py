"""The residual bootstrap: refits to the fitted indices plus their own residuals, drawn with replacement."""

from dataclasses import replace

import numpy as np
import xarray as xr

from yearclass.models.classical.vpa import notes
from yearclass.models.classical.vpa.catches import CannotRun
from yearclass.models.classical.vpa.estimates import full_estimate
from yearclass.models.classical.vpa.problem import Problem
from yearclass.models.classical.vpa.search import STEP, around, descend, determined

# Replicates refitted together, which bounds the memory.
_BATCH = 250
_MOST_STEPS = 80
# A replicate is done once the objective's slope is below this in every parameter.
_LEVEL = 1e-4
_CURVATURE_STEP = 1e-2
_LEAST_CURVATURE = 0.1


def bootstrap(problem: Problem, estimate: np.ndarray, replicates: int, seed: int) -> xr.Dataset:
    """A draw for each replicate that converged. `attrs["replicates"]` counts all that were tried."""
    if problem.tuning is None:
        raise CannotRun(notes.no_residuals())
    observed = resampled(problem, estimate, replicates, np.random.default_rng(seed))
    with np.errstate(all="ignore"):
        batches = [
            refit_all(problem, estimate, observed[i : i + _BATCH]) for i in range(0, replicates, _BATCH)
        ]
    x, kept = (np.concatenate(parts) for parts in zip(*batches, strict=True))
    if kept.sum() < 2:
        raise CannotRun(notes.replicates_lost(replicates - int(kept.sum()), replicates))
    found = full_estimate(_observing(problem, observed[kept]), x[kept])
    return found.drop_vars("index_fit").assign_attrs(replicates=replicates)


def resampled(
    problem: Problem, estimate: np.ndarray, replicates: int, rng: np.random.Generator
) -> np.ndarray:
    """Index values over (replicate, observation), on the scale of `Tuning.observed`."""
    tuning, x = problem.tuning, estimate[None]
    assert tuning is not None
    residuals = tuning.fit(problem.carried_forward(x, problem.fished(x))).residuals[0]
    values = np.tile(tuning.observed - residuals, (replicates, 1))
    for series in np.unique(tuning.series):
        own = tuning.series == series
        n, fitted = own.sum(), 1 + np.isnan(tuning.given_power[series])
        # Residuals are smaller than the errors behind them, by what was fitted to the series.
        pool = (residuals[own] - residuals[own].mean()) * np.sqrt(n / (n - fitted))
        values[:, own] += rng.choice(pool, (replicates, n))
    return values


def refit_all(problem: Problem, start: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each replicate's optimum downhill from `start`, and whether it is determined."""
    x, done = _descend_together(problem, start, observed)
    kept = determined(problem, x, observed)
    # The few that are left stand at a bound or in a flat valley, which SciPy's search handles.
    for i in np.flatnonzero(~done):
        optimum = descend(_observing(problem, observed[i]), x[i])
        x[i], kept[i] = optimum.x, optimum.determined
    return x, kept


def _observing(problem: Problem, observed: np.ndarray) -> Problem:
    assert problem.tuning is not None
    return replace(problem, tuning=replace(problem.tuning, observed=observed))


def _descend_together(
    problem: Problem, start: np.ndarray, observed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """BFGS on all replicates at once: a pass over the years costs little more for a hundred than for one."""
    x = np.tile(start, (len(observed), 1))
    value, slope = _slopes(problem, x, observed)
    inverse, length = np.tile(_inverse_curvature(problem, start), (len(x), 1, 1)), np.ones(len(x))
    for _ in range(_MOST_STEPS):
        rows = np.flatnonzero((np.abs(slope).max(axis=1) >= _LEVEL) & (length > STEP))
        if not len(rows):
            break
        step = -np.einsum("rij,rj->ri", inverse[rows], slope[rows])
        step *= (length[rows] / np.maximum(np.abs(step).max(axis=1), 1))[:, None]
        trial = (x[rows] + step).clip(*problem.bounds.T)
        new_value, new_slope = _slopes(problem, trial, observed[rows])
        lower = (new_value < value[rows]) & np.isfinite(new_slope).all(axis=1)
        length[rows] = np.where(lower, 1.0, length[rows] / 4)
        moved = rows[lower]
        inverse[moved] = _updated(inverse[moved], trial[lower] - x[moved], new_slope[lower] - slope[moved])
        x[moved], value[moved], slope[moved] = trial[lower], new_value[lower], new_slope[lower]
    return x, np.abs(slope).max(axis=1) < _LEVEL


def _slopes(problem: Problem, x: np.ndarray, observed: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    n = x.shape[1]
    values = around(problem, x, STEP * np.vstack([np.zeros(n), np.eye(n), -np.eye(n)]), observed)
    return values[:, 0], (values[:, 1 : n + 1] - values[:, n + 1 :]) / (2 * STEP)


def _inverse_curvature(problem: Problem, x: np.ndarray) -> np.ndarray:
    slope = _slopes(problem, x + _CURVATURE_STEP * np.eye(len(x) + 1, len(x)), None)[1]
    hessian = np.nan_to_num((slope[:-1] - slope[-1]) / _CURVATURE_STEP)
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    return vectors / np.maximum(np.abs(values), _LEAST_CURVATURE) @ vectors.T


def _updated(inverse: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The BFGS update. Where the objective curves downward it does not hold, and the next step is doubled."""
    curvature = (step * change).sum(axis=1)[:, None, None]
    left = np.eye(step.shape[1]) - step[:, :, None] * change[:, None] / curvature
    updated = left @ inverse @ left.swapaxes(1, 2) + step[:, :, None] * step[:, None] / curvature
    return np.where(curvature > 0, updated, 2 * inverse)
