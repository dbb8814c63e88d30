"""The VPA of an age-structured stock, on its own or with its diagnostics.

If the data allow no VPA, `run_vpa` returns a note that says why. The other functions raise `CannotRun`.
"""

from contextlib import suppress

import numpy as np
import xarray as xr

from yearclass.data.age.vpa_settings import check_vpa
from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import StepResults
from yearclass.data.spec.age import AgeSpec
from yearclass.models.classical.vpa import findings, sensitivity
from yearclass.models.classical.vpa.bootstrap import bootstrap as resample
from yearclass.models.classical.vpa.catches import CannotRun
from yearclass.models.classical.vpa.external import external_estimate
from yearclass.models.classical.vpa.methods import with_settings
from yearclass.models.classical.vpa.ridge_scan import scan
from yearclass.models.classical.vpa.solution import VpaSolution, solution

__all__ = ["CannotRun", "bootstrap", "point_estimate", "retrospective", "run_vpa"]

# Losing a smaller proportion of the replicates hardly moves a 90% interval, and needs no warning.
_TOLERATED_LOSS = 0.02

# A search may pass through stocks that overflow. Its final result is checked.
_ignoring_overflow = np.errstate(all="ignore")


@_ignoring_overflow
def point_estimate(spec: AgeSpec, data: xr.Dataset) -> xr.Dataset:
    """Run the VPA alone, without its diagnostics.

    Parameters
    ----------
    spec : AgeSpec
        The specification, as in `read(...).spec`.
    data : Dataset
        The data, as in `read(...).data`.

    Returns
    -------
    Dataset
        The estimate, as one draw of one chain. `attrs["converged"]` is 0 if the indices do not determine it.

    Raises
    ------
    CannotRun
        If the data allow no VPA.

    Examples
    --------
    >>> from yearclass.pipelines import read, vpa
    >>> inputs = read("anchovy")
    >>> estimate = vpa.point_estimate(inputs.spec, inputs.data)
    >>> estimate["ssb"].dims, estimate.attrs["converged"]
    (('chain', 'draw', 'year'), 1)
    """
    return solution(spec, data).estimate()


@_ignoring_overflow
def bootstrap(spec: AgeSpec, data: xr.Dataset, n: int, seed: int) -> xr.Dataset:
    """Refit a tuned VPA to indices with resampled residuals.

    Parameters
    ----------
    spec : AgeSpec
        The specification, as in `read(...).spec`.
    data : Dataset
        The data, as in `read(...).data`.
    n : int
        The number of replicates.
    seed : int
        The random seed.

    Returns
    -------
    Dataset
        A draw for each replicate that converged.

    Raises
    ------
    CannotRun
        If the data allow no tuned VPA, or fewer than two replicates converge.

    Examples
    --------
    >>> from yearclass.pipelines import read, vpa
    >>> inputs = read("anchovy")
    >>> vpa.bootstrap(inputs.spec, inputs.data, n=5, seed=1).attrs["replicates"]
    5
    """
    solved = solution(spec, data)
    return resample(solved.problem, solved.best.x, n, seed)


@_ignoring_overflow
def retrospective(spec: AgeSpec, data: xr.Dataset, peels: int) -> StepResults:
    """Run the VPA's retrospective analysis.

    Parameters
    ----------
    spec : AgeSpec
        The specification, as in `read(...).spec`.
    data : Dataset
        The data, as in `read(...).data`.
    peels : int
        The greatest number of years to remove.

    Returns
    -------
    StepResults
        The tables `retrospective` (Mohn's rho) and `vpa_peels`, each peel's time series in
        `arrays["vpa_retrospective"]`, and any warnings in `notes`.

    Raises
    ------
    CannotRun
        If the data allow no VPA.

    Examples
    --------
    >>> from yearclass.pipelines import read, vpa
    >>> inputs = read("anchovy")
    >>> vpa.retrospective(inputs.spec, inputs.data, peels=1).tables["retrospective"].columns.tolist()
    ['method', 'quantity', 'mohn_rho']
    """
    return findings.retrospective_findings(solution(spec, data), peels)


@_ignoring_overflow
def run_vpa(spec: AgeSpec, data: xr.Dataset) -> StepResults:
    """Run the VPA with every diagnostic that the specification asks for.

    Parameters
    ----------
    spec : AgeSpec
        The specification, as in `read(...).spec`.
    data : Dataset
        The data, as in `read(...).data`.

    Returns
    -------
    StepResults
        The `estimates` by method, with `tables`, `arrays` and `notes`. If the data allow no VPA, there is
        only a note that says why.

    Examples
    --------
    >>> from yearclass.pipelines import read, vpa
    >>> inputs = read("anchovy", changes={"vpa": {"bootstrap": 0, "peels": 0, "m_factors": []}})
    >>> "vpa" in vpa.run_vpa(inputs.spec, inputs.data).estimates
    True
    """
    check_vpa(spec, data)
    if spec.vpa.method == "none":
        return StepResults()
    if spec.vpa.external:
        estimate, remarks = external_estimate(spec, data)
        tables = {"vpa_at_age": findings.at_age_table(estimate, data)}
        return StepResults(estimates={"vpa": estimate}, tables=tables, notes={"vpa": remarks})
    try:
        solved = solution(spec, data)
    except CannotRun as refusal:
        return StepResults(notes={"vpa": [refusal.note]})
    results = findings.main_findings(solved)
    if solved.problem.tuning is not None:
        with suppress(CannotRun):
            results.estimates["vpa_untuned"] = point_estimate(with_settings(spec, method="untuned"), data)
        results.add(_scan(solved))
    # The diagnostics measure changes from the estimate, which mean nothing if the estimate has diverged.
    if solved.best.determined:
        results.add(_diagnostics(spec, solved, results.estimates["vpa"]))
    return results


def _scan(solved: VpaSolution) -> StepResults:
    table = solved.scan
    if table is None and solved.problem.spec.vpa.scan:
        table = scan(solved.problem)
    return StepResults() if table is None else findings.scan_findings(table)


def _diagnostics(spec: AgeSpec, solved: VpaSolution, estimate: xr.Dataset) -> StepResults:
    settings = spec.vpa
    results = findings.retrospective_findings(solved, settings.peels) if settings.peels else StepResults()
    if settings.jackknife and (cases := sensitivity.jackknife(solved)) is not None:
        results.add(findings.case_findings("vpa_jackknife", "without", cases, estimate))
    if (cases := sensitivity.m_sensitivity(solved, spec)) is not None:
        results.add(findings.case_findings("vpa_m_sensitivity", "m_factor", cases, estimate))
    if settings.bootstrap and solved.problem.tuning is not None:
        results.add(_bootstrap_findings(solved, settings.bootstrap, spec.sampler.seed))
    return results


def _bootstrap_findings(solved: VpaSolution, replicates: int, seed: int) -> StepResults:
    try:
        draws = resample(solved.problem, solved.best.x, replicates, seed)
    except CannotRun as refusal:
        return StepResults(notes={"vpa_bootstrap": [refusal.note]})
    lost = replicates - draws.sizes["draw"]
    remarks = (
        [Note(NoteCode.VPA_REPLICATES_FAILED, {"failed": lost, "total": replicates})]
        if lost > _TOLERATED_LOSS * replicates
        else []
    )
    return StepResults(estimates={"vpa_bootstrap": draws}, notes={"vpa_bootstrap": remarks})
