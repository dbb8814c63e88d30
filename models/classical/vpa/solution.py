"""The solution of the VPA that a specification asks for, with its warnings."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.notes import Note, NoteCode
from yearclass.data.spec.age import AgeSpec
from yearclass.models.classical.vpa.catches import CannotRun
from yearclass.models.classical.vpa.estimates import full_estimate
from yearclass.models.classical.vpa.methods import AUTO_LAMBDA, build_problem, with_settings
from yearclass.models.classical.vpa.problem import VpaProblem
from yearclass.models.classical.vpa.ridge_scan import choose, scan
from yearclass.models.classical.vpa.search import Optimum, solve

# If every start of "auto" led to one optimum, the refits of the diagnostics use only this many starts.
_STARTS_OF_CHECKS = 4


@dataclass(frozen=True)
class VpaSolution:
    """A VPA problem with all the optima that were found."""

    problem: VpaProblem
    # The optimum that gives the estimates comes first.
    optima: list[Optimum]
    notes: tuple[Note, ...] = ()
    # The scan by which lambda was chosen, if it was.
    scan: pd.DataFrame | None = None

    @property
    def best(self) -> Optimum:
        """The optimum in use."""
        return self.optima[0]

    def estimate(self) -> xr.Dataset:
        """Return the estimate at the best optimum, as one draw."""
        estimate = full_estimate(self.problem, self.best.x[None])
        return estimate.assign_attrs(converged=int(self.best.determined))


def solution(spec: AgeSpec, data: xr.Dataset) -> VpaSolution:
    """Solve the VPA, or raise `CannotRun`. If "auto" cannot be tuned, it falls back to an untuned VPA."""
    if spec.vpa.method == "none":
        raise CannotRun(Note(NoteCode.NO_VPA, {"reason": "switched_off"}))
    if spec.vpa.external:
        raise CannotRun(Note(NoteCode.VPA_EXTERNAL_NOT_REFITTED))
    problem = build_problem(spec, data)
    if problem.tuning is not None and problem.spec.vpa.ridge_lambda == "scan":
        solved = _scanned(problem)
    else:
        solved = VpaSolution(problem, solve(problem), problem.notes)
    if not solved.best.determined and spec.vpa.method == "auto":
        try:
            untuned = solution(with_settings(spec, method="untuned"), data)
        except CannotRun:
            raise CannotRun(Note(NoteCode.NO_VPA, {"reason": "no_solution"})) from None
        return replace(untuned, notes=(*untuned.notes, Note(NoteCode.VPA_TUNING_FAILED)))
    if not np.isfinite(solved.best.objective):
        raise CannotRun(Note(NoteCode.NO_VPA, {"reason": "no_finite_fit"}))
    if spec.vpa.method == "auto" and "starts" not in spec.vpa.model_fields_set and len(solved.optima) == 1:
        fewer = with_settings(solved.problem.spec, starts=_STARTS_OF_CHECKS)
        return replace(solved, problem=replace(solved.problem, spec=fewer))
    return solved


def _scanned(problem: VpaProblem) -> VpaSolution:
    table, warnings = scan(problem), list(problem.notes)
    ridge = None if table is None else choose(table[table["optimum"] == "start"])
    if table is None or ridge is None:
        ridge = AUTO_LAMBDA
        warnings.append(Note(NoteCode.VPA_LAMBDA_NOT_JUDGED, {"chosen": ridge}))
    elif not table.query("chosen and optimum == 'start'")["passes"].item():
        warnings.append(
            Note(NoteCode.VPA_NO_LAMBDA_PASSES, {"chosen": ridge, "limit": problem.spec.vpa.rho_limit})
        )
    problem = replace(problem, spec=with_settings(problem.spec, ridge_lambda=ridge), ridge_lambda=ridge)
    return VpaSolution(problem, solve(problem), tuple(warnings), table)
