"""Suda's (1970) iteration: regress 1 / CPUE on effort, correct for non-equilibrium, and repeat.

At equilibrium f / C = alpha + beta f, where f is effort, beta = 1 / R and alpha / beta = M / q.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import StepResults
from yearclass.data.spec.catch_effort import CatchEffortSpec
from yearclass.models.catch_effort.dynamics import accumulated, first_survivors
from yearclass.models.catch_effort.posterior import point_estimate

_TOLERANCE = 1e-9
_MAX_ITERATIONS = 1000
# The table of the paper's undamped iterations ends at this tolerance or after this many iterations.
_TABLE_TOLERANCE, _TABLE_ITERATIONS = 1e-6, 200
# The paper takes each new correction in full. Damped steps also converge where that would oscillate.
_STEP_SIZES = (0.5, 0.2, 0.05)


@dataclass(frozen=True)
class SudaIteration:
    """The regression line of one iteration, and the parameters that it implies."""

    alpha: float
    beta: float
    mean_recruitment: float
    natural_mortality: float
    catchability: float


def regress(spec: CatchEffortSpec, data: xr.Dataset, correction: np.ndarray) -> SudaIteration | None:
    """Do the paper's steps 1 and 2, given each year's X - Y. None means alpha or beta is not positive."""
    seen = data["cpue"].notnull().values
    effort, inverse = data["effort"].values[seen], (correction / data["cpue"].values)[seen]
    if len(effort) < 2 or np.ptp(effort) == 0:
        return None
    beta, alpha = map(float, np.polyfit(effort, inverse, 1))
    if not (alpha > 0 and beta > 0):
        return None
    ratio, known = alpha / beta, spec.known
    if known.at_effort is not None:
        q = float(data["total_mortality"]) / (known.at_effort + ratio)
    else:
        q = known.catchability or (known.natural_mortality or np.nan) / ratio
    return SudaIteration(alpha, beta, 1 / beta, ratio * q, q)


def corrections(spec: CatchEffortSpec, data: xr.Dataset, fit: SudaIteration) -> tuple[np.ndarray, np.ndarray]:
    """Do the paper's step 3, and return X and Y by year.

    X is the catch relative to the equilibrium catch, and Y is the proportion lost to the preceding fishery.
    """
    m, q = fit.natural_mortality, fit.catchability
    survival = np.exp(-(q * data["effort"].values + m))
    stock = accumulated(
        [1.0] * len(survival), list(survival), first_survivors(1.0, q * spec.data.effort_before, m)
    )
    missing = accumulated(list(data["recruits_lost"].values / fit.mean_recruitment), list(survival), 0.0)
    return (1 - survival) * stock, (1 - survival) * missing


def iterate(
    spec: CatchEffortSpec, data: xr.Dataset, step: float, tolerance: float, max_iterations: int
) -> tuple[list[SudaIteration], bool]:
    """Return the iterations, starting from the uncorrected CPUE, and whether they converged."""
    correction, iterations = np.ones(data.sizes["year"]), list[SudaIteration]()
    while len(iterations) < max_iterations and (fit := regress(spec, data, correction)):
        iterations.append(fit)
        change = np.subtract(*corrections(spec, data, fit)) - correction
        if np.abs(change).max() < tolerance:
            return iterations, True
        correction = correction + step * change
    return iterations, False


def fixed_point(spec: CatchEffortSpec, data: xr.Dataset) -> SudaIteration | None:
    """Return the solution of the iteration, trying ever smaller steps, or None if it does not converge."""
    for step in _STEP_SIZES:
        iterations, converged = iterate(spec, data, step, _TOLERANCE, _MAX_ITERATIONS)
        if converged:
            return iterations[-1]
    return None


def suda(spec: CatchEffortSpec, data: xr.Dataset) -> StepResults:
    """Return Suda's estimate with its tables, or a note on why there is no estimate."""
    iterations, _ = iterate(spec, data, 1.0, _TABLE_TOLERANCE, _TABLE_ITERATIONS)
    table = pd.DataFrame([vars(each) for each in iterations], columns=list(SudaIteration.__annotations__))
    table.insert(0, "iteration", range(1, len(table) + 1))
    findings, fit = StepResults(tables={"iterations": table}), fixed_point(spec, data)
    if fit is None or fit.mean_recruitment <= data["recruits_lost"].max():
        findings.notes["classical"] = [_failure_note(bool(iterations), fit is not None)]
        return findings
    x, y = corrections(spec, data, fit)
    columns = {name: data[name].values for name in ("year", "effort")}
    inverse = {
        "inverse_cpue": 1 / data["cpue"].values,
        "corrected_inverse_cpue": (x - y) / data["cpue"].values,
    }
    line = {"line": fit.alpha + fit.beta * data["effort"].values}
    findings.tables["corrections"] = pd.DataFrame(columns | {"x": x, "y": y} | inverse | line)
    findings.estimates["classical"] = _estimate(spec, data, fit)
    return findings


def _estimate(spec: CatchEffortSpec, data: xr.Dataset, fit: SudaIteration) -> xr.Dataset:
    given = {name: value for name, value in vars(fit).items() if name not in ("alpha", "beta")}
    given |= {"log_recruitment": np.full(data.sizes["year"], np.log(fit.mean_recruitment)), "cpue_sd": np.nan}
    return point_estimate(spec, data, given).drop_vars(["cpue_sd", "cpue_fit_sd"])


def _failure_note(started: bool, converged: bool) -> Note:
    reason = "too_few_recruits" if converged else "no_fixed_point" if started else "no_line"
    return Note(NoteCode.NO_SUDA_ESTIMATE, {"reason": reason})
