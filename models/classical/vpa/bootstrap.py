"""The residual bootstrap: refits to the fitted indices plus their own residuals, drawn with replacement."""

from dataclasses import replace

import numpy as np
import xarray as xr

from yearclass.data.notes import Note, NoteCode
from yearclass.models.classical.vpa.catches import CannotRun
from yearclass.models.classical.vpa.descent import descend_together, inverse_curvature
from yearclass.models.classical.vpa.estimates import full_estimate
from yearclass.models.classical.vpa.problem import Problem
from yearclass.models.classical.vpa.search import descend, determined

# Replicates refitted together, which bounds the memory.
_BATCH = 250


def bootstrap(problem: Problem, estimate: np.ndarray, replicates: int, seed: int) -> xr.Dataset:
    """A draw for each replicate that converged. `attrs["replicates"]` counts all that were tried."""
    if problem.tuning is None:
        raise CannotRun(Note(NoteCode.VPA_NO_BOOTSTRAP))
    observed = resampled(problem, estimate, replicates, np.random.default_rng(seed))
    with np.errstate(all="ignore"):
        batches = [
            refit_all(problem, estimate, observed[i : i + _BATCH]) for i in range(0, replicates, _BATCH)
        ]
    x, kept = (np.concatenate(parts) for parts in zip(*batches, strict=True))
    if kept.sum() < 2:
        raise CannotRun(
            Note(
                NoteCode.VPA_REPLICATES_FAILED, {"failed": replicates - int(kept.sum()), "total": replicates}
            )
        )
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
    starts = np.tile(start, (len(observed), 1))
    x, done = descend_together(problem, starts, inverse_curvature(problem, start), observed)
    kept = determined(problem, x, observed)
    # The few that are left stand at a bound or in a flat valley, which SciPy's search handles.
    for i in np.flatnonzero(~done):
        optimum = descend(_observing(problem, observed[i]), x[i])
        x[i], kept[i] = optimum.x, optimum.determined
    return x, kept


def _observing(problem: Problem, observed: np.ndarray) -> Problem:
    assert problem.tuning is not None
    return replace(problem, tuning=replace(problem.tuning, observed=observed))
