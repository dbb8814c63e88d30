"""The VPA side of an age-structured run.

`run_vpa` turns data that allow no VPA into a note. The other calls raise `CannotRun`, which holds it.
"""

from contextlib import suppress

import numpy as np
import xarray as xr

from yearclass.data.age.vpa_settings import check_vpa
from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import Findings
from yearclass.data.spec.age import AgeSpec
from yearclass.models.classical.vpa import findings, sensitivity
from yearclass.models.classical.vpa.bootstrap import bootstrap as resample
from yearclass.models.classical.vpa.catches import CannotRun
from yearclass.models.classical.vpa.external import external_estimate
from yearclass.models.classical.vpa.methods import with_settings
from yearclass.models.classical.vpa.scan import scan
from yearclass.models.classical.vpa.solution import Solution, solution

__all__ = ["CannotRun", "bootstrap", "point_estimate", "retrospective", "run_vpa"]

# Losing fewer replicates than this share hardly moves a 90% interval, and needs no warning.
_FEW_LOST = 0.02

# A search passes through stocks that overflow; what it ends on is checked.
_quietly = np.errstate(all="ignore")


@_quietly
def point_estimate(spec: AgeSpec, data: xr.Dataset) -> xr.Dataset:
    """The VPA alone, as one draw. `attrs["converged"]` is 0 where the indices do not determine it."""
    return solution(spec, data).estimate()


@_quietly
def bootstrap(spec: AgeSpec, data: xr.Dataset, n: int, seed: int) -> xr.Dataset:
    """A draw for each of `n` replicates that converged."""
    solved = solution(spec, data)
    return resample(solved.problem, solved.best.x, n, seed)


@_quietly
def retrospective(spec: AgeSpec, data: xr.Dataset, peels: int) -> Findings:
    """The tables `retrospective` and `vpa_peels`, each peel's series, and their notes."""
    return findings.retrospective_findings(solution(spec, data), peels)


@_quietly
def run_vpa(spec: AgeSpec, data: xr.Dataset) -> Findings:
    """The VPA with every check that the specification asks for."""
    check_vpa(spec, data)
    if spec.vpa.method == "none":
        return Findings()
    if spec.vpa.external:
        estimate, remarks = external_estimate(spec, data)
        tables = {"vpa_at_age": findings.at_age_table(estimate, data)}
        return Findings(estimates={"vpa": estimate}, tables=tables, notes={"vpa": remarks})
    try:
        solved = solution(spec, data)
    except CannotRun as refusal:
        return Findings(notes={"vpa": [refusal.note]})
    found = findings.main_findings(solved)
    if solved.problem.tuning is not None:
        with suppress(CannotRun):
            found.estimates["vpa_untuned"] = point_estimate(with_settings(spec, method="untuned"), data)
        found.add(_scan(solved))
    # Each check measures change from the estimate, which means nothing if that has run away.
    if solved.best.determined:
        found.add(_checks(spec, solved, found.estimates["vpa"]))
    return found


def _scan(solved: Solution) -> Findings:
    table = solved.scan
    if table is None and solved.problem.spec.vpa.scan:
        table = scan(solved.problem)
    return Findings() if table is None else findings.scan_findings(table)


def _checks(spec: AgeSpec, solved: Solution, estimate: xr.Dataset) -> Findings:
    settings = spec.vpa
    found = findings.retrospective_findings(solved, settings.peels) if settings.peels else Findings()
    if settings.jackknife and (cases := sensitivity.jackknife(solved)) is not None:
        found.add(findings.case_findings("vpa_jackknife", "without", cases, estimate))
    if (cases := sensitivity.m_sensitivity(solved, spec)) is not None:
        found.add(findings.case_findings("vpa_m_sensitivity", "m_factor", cases, estimate))
    if settings.bootstrap and solved.problem.tuning is not None:
        found.add(_intervals(solved, settings.bootstrap, spec.sampler.seed))
    return found


def _intervals(solved: Solution, replicates: int, seed: int) -> Findings:
    try:
        draws = resample(solved.problem, solved.best.x, replicates, seed)
    except CannotRun as refusal:
        return Findings(notes={"vpa_bootstrap": [refusal.note]})
    lost = replicates - draws.sizes["draw"]
    remarks = (
        [Note(NoteCode.VPA_REPLICATES_FAILED, {"failed": lost, "total": replicates})]
        if lost > _FEW_LOST * replicates
        else []
    )
    return Findings(estimates={"vpa_bootstrap": draws}, notes={"vpa_bootstrap": remarks})
