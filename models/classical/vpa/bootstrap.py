"""The residual bootstrap: refits to the fitted indices plus residuals resampled within each series."""

from dataclasses import replace

import numpy as np
import xarray as xr

from yearclass.data.notes import Note, NoteCode
from yearclass.models.classical.vpa.bfgs import batch_bfgs, inverse_hessian
from yearclass.models.classical.vpa.catches import CannotRun
from yearclass.models.classical.vpa.estimates import full_estimate
from yearclass.models.classical.vpa.problem import VpaProblem
from yearclass.models.classical.vpa.search import determined, local_optimum

# This many replicates are refitted together, which bounds the memory.
_BATCH = 250


def bootstrap(problem: VpaProblem, estimate: np.ndarray, replicates: int, seed: int) -> xr.Dataset:
    """Return a draw for each replicate that converged. `attrs["replicates"]` counts all that were tried."""
    if problem.tuning is None:
        raise CannotRun(Note(NoteCode.VPA_NO_BOOTSTRAP))
    observed = resampled(problem, estimate, replicates, np.random.default_rng(seed))
    with np.errstate(all="ignore"):
        batches = [
            refit_all(problem, estimate, observed[i : i + _BATCH]) for i in range(0, replicates, _BATCH)
        ]
    x, converged = (np.concatenate(parts) for parts in zip(*batches, strict=True))
    if converged.sum() < 2:
        raise CannotRun(
            Note(
                NoteCode.VPA_REPLICATES_FAILED,
                {"failed": replicates - int(converged.sum()), "total": replicates},
            )
        )
    draws = full_estimate(_with_observations(problem, observed[converged]), x[converged])
    return draws.drop_vars("index_fit").assign_attrs(replicates=replicates)


def resampled(
    problem: VpaProblem, estimate: np.ndarray, replicates: int, rng: np.random.Generator
) -> np.ndarray:
    """Return bootstrap index values over (replicate, observation), on the scale of the observed ones."""
    tuning, x = problem.tuning, estimate[None]
    assert tuning is not None
    residuals = tuning.fit(problem.project_forward(x, problem.back_calculate(x))).residuals[0]
    values = np.tile(tuning.observed - residuals, (replicates, 1))
    for series in np.unique(tuning.series):
        in_series = tuning.series == series
        n, n_parameters = in_series.sum(), 1 + np.isnan(tuning.given_power[series])
        # The residuals are inflated for the degrees of freedom that fitting the series used.
        pool = (residuals[in_series] - residuals[in_series].mean()) * np.sqrt(n / (n - n_parameters))
        values[:, in_series] += rng.choice(pool, (replicates, n))
    return values


def refit_all(problem: VpaProblem, start: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each replicate's local optimum from `start`, and whether the indices determine it."""
    starts = np.tile(start, (len(observed), 1))
    x, done = batch_bfgs(problem, starts, inverse_hessian(problem, start), observed)
    converged = determined(problem, x, observed)
    # The few unfinished searches are at a bound or in a flat valley, which SciPy's optimiser can handle.
    for i in np.flatnonzero(~done):
        optimum = local_optimum(_with_observations(problem, observed[i]), x[i])
        x[i], converged[i] = optimum.x, optimum.determined
    return x, converged


def _with_observations(problem: VpaProblem, observed: np.ndarray) -> VpaProblem:
    assert problem.tuning is not None
    return replace(problem, tuning=replace(problem.tuning, observed=observed))
