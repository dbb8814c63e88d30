"""The VPA that a specification asks for, solved, with what its reader must be told."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.notes import Note, NoteCode
from yearclass.data.spec.age import AgeSpec
from yearclass.models.classical.vpa.catches import CannotRun
from yearclass.models.classical.vpa.estimates import full_estimate
from yearclass.models.classical.vpa.methods import AUTO_LAMBDA, pose, with_settings
from yearclass.models.classical.vpa.problem import Problem
from yearclass.models.classical.vpa.scan import choose, scan
from yearclass.models.classical.vpa.search import Optimum, solve

# Where every start of "auto" led to one optimum, the refits of its checks look for others from this many.
_STARTS_OF_CHECKS = 4


@dataclass(frozen=True)
class Solution:
    problem: Problem
    # The one in use is first.
    optima: list[Optimum]
    notes: tuple[Note, ...] = ()
    # The scan by which lambda was chosen, if it was.
    scan: pd.DataFrame | None = None

    @property
    def best(self) -> Optimum:
        return self.optima[0]

    def estimate(self) -> xr.Dataset:
        found = full_estimate(self.problem, self.best.x[None])
        return found.assign_attrs(converged=int(self.best.determined))


def solution(spec: AgeSpec, data: xr.Dataset) -> Solution:
    """Raises `CannotRun`."""
    if spec.vpa.method == "none":
        raise CannotRun(Note(NoteCode.NO_VPA, {"reason": "switched_off"}))
    if spec.vpa.external:
        raise CannotRun(Note(NoteCode.VPA_EXTERNAL_NOT_REFITTED))
    problem = pose(spec, data)
    if problem.tuning is not None and problem.spec.vpa.ridge_lambda == "scan":
        found = _scanned(problem)
    else:
        found = Solution(problem, solve(problem), problem.notes)
    if not found.best.determined and spec.vpa.method == "auto":
        try:
            untuned = solution(with_settings(spec, method="untuned"), data)
        except CannotRun:
            raise CannotRun(Note(NoteCode.NO_VPA, {"reason": "no_solution"})) from None
        return replace(untuned, notes=(*untuned.notes, Note(NoteCode.VPA_TUNING_FAILED)))
    if not np.isfinite(found.best.objective):
        raise CannotRun(Note(NoteCode.NO_VPA, {"reason": "no_finite_fit"}))
    if spec.vpa.method == "auto" and "starts" not in spec.vpa.model_fields_set and len(found.optima) == 1:
        fewer = with_settings(found.problem.spec, starts=_STARTS_OF_CHECKS)
        return replace(found, problem=replace(found.problem, spec=fewer))
    return found


def _scanned(problem: Problem) -> Solution:
    table, found = scan(problem), list(problem.notes)
    ridge = None if table is None else choose(table[table["optimum"] == "start"])
    if table is None or ridge is None:
        ridge = AUTO_LAMBDA
        found.append(Note(NoteCode.VPA_LAMBDA_NOT_JUDGED, {"chosen": ridge}))
    elif not table.query("chosen and optimum == 'start'")["passes"].item():
        found.append(
            Note(NoteCode.VPA_NO_LAMBDA_PASSES, {"chosen": ridge, "limit": problem.spec.vpa.rho_limit})
        )
    problem = replace(problem, spec=with_settings(problem.spec, ridge_lambda=ridge), ridge_lambda=ridge)
    return Solution(problem, solve(problem), tuple(found), table)
