"""The checks by which a review panel judges an assessment, added to a run's tables and report."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from yearclass.data.errors import InputError, suggest
from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import Result, StepResults
from yearclass.data.spec.vpa import USUAL_PEELS
from yearclass.data.statuses import UNFINISHED
from yearclass.pipelines import api, folders, steps
from yearclass.pipelines.studies import (
    forecasts,
    index_value,
    output,
    peels,
    predictive,
    refits,
    residuals,
    truncation,
    variants,
)
from yearclass.pipelines.studies.case_file import CasesLike, read_cases
from yearclass.pipelines.studies.cases import CASES
from yearclass.pipelines.studies.checks import CheckOptions, verdict
from yearclass.pipelines.studies.executor import Executor
from yearclass.pipelines.studies.influence import INFLUENCE
from yearclass.pipelines.studies.output import RunLike
from yearclass.pipelines.studies.profiles import PROFILE

__all__ = ["diagnose"]

# The checks that are made by default.
CHECKS = {
    "retrospective": peels.RETROSPECTIVE,
    "hindcast": peels.HINDCAST,
    "forecast": forecasts.FORECAST,
    "indices": variants.INDICES,
    "index_value": index_value.INDEX_VALUE,
    "priors": variants.PRIORS,
    "mortality": variants.MORTALITY,
    "prior_predictive": predictive.PRIOR_PREDICTIVE,
    "posterior_predictive": predictive.POSTERIOR_PREDICTIVE,
    "residuals": residuals.RESIDUALS,
    "bridge": variants.BRIDGE,
}
# These need many further refits, and are made only if they are named.
_ON_REQUEST = {"cases": CASES, "influence": INFLUENCE, "profile": PROFILE}
_ALL_CHECKS = CHECKS | _ON_REQUEST
# Tables to which several checks add rows, under the column `check`.
_SHARED_TABLES = ("verdicts", "refits", "refit_series", "sensitivity")
M_FACTORS = (0.5, 1.5)


def diagnose(
    run: RunLike,
    *,
    only: Sequence[str] | None = None,
    peels: int | None = None,
    m_factors: Sequence[float] = M_FACTORS,
    cases: CasesLike | None = None,
    quick: bool = False,
    draws: int | None = None,
    chains: int | None = None,
    retries: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    lang: str | None = None,
    progress: steps.Progress = steps.silent,
) -> Result:
    """Run the diagnostic checks, and add their tables to a run.

    Given a run folder, it rewrites the report and saves each finished refit there, so that a call that was
    stopped resumes.

    Parameters
    ----------
    run : str, Path or Result
        A run or its folder.
    only : sequence of str, optional
        The names of the checks to run; by default all but "cases", "influence" and "profile".
        Earlier results of the other checks are kept.
    peels : int, optional
        The number of years to remove in the retrospective analysis; by default 5.
    m_factors : sequence of float, default (0.5, 1.5)
        The multiples of M for the sensitivity analysis.
    cases : str, Path or mapping, optional
        A TOML file of named cases, or a dictionary like it, in place of the default cases. It adds the
        check "cases" to those that are run.
    quick : bool, default False
        Whether to approximate the posteriors of the refits.
    draws, chains, retries : int, optional
        The sampler's settings for each refit. By default they follow the run.
    workers : int, optional
        The number of local processes. By default there is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, in place of local processes.
    lang : {"en", "ja"}, optional
        The report's language. By default it is the run's.
    progress : callable, optional
        Called with the name of each stage and the proportion of it that is done.

    Returns
    -------
    Result
        The run with the checks' tables. `tables["verdicts"]` has a row for each check and method.

    Examples
    --------
    >>> from yearclass.pipelines import assess, diagnose
    >>> run = assess("bigeye", bayes=False)
    >>> checked = diagnose(run, only=["retrospective"], peels=2, workers=1)
    >>> checked.tables["retrospective"].columns.tolist()
    ['method', 'quantity', 'mohn_rho']
    """
    executor, names = Executor(workers, scheduler, progress), _chosen_checks(only, cases is not None)
    output.check_language(lang)
    result, folder = output.opened(run), None if isinstance(run, Result) else Path(run)
    if folder:
        folders.check_writable(folder)
    options = CheckOptions(_peel_count(result, peels), _valid_m_factors(m_factors))
    spec = refits.refit_spec(result, quick=quick, draws=draws, chains=chains, retries=retries)
    subject = replace(result, spec=spec)
    if cases is not None:
        options = replace(options, cases=read_cases(subject, cases))
    jobs = {name: _ALL_CHECKS[name].jobs(subject, options) for name in names}
    distinct = {job.name: job for check_jobs in jobs.values() for job in check_jobs}
    if distinct:
        remedy = "Choose checks that need no refit: --only residuals --only posterior_predictive."
        refits.require_unchanged_model(result, folder or "the run", remedy)
    outcomes = executor.run(list(distinct.values()), folder and folder / output.FITS)
    progress("Judging the checks", None)
    if folder:
        # The refits may have taken hours, in which `project` may have added to the run.
        result = _reopened(folder, result)
    result = replace(result, tables=dict(result.tables), arrays=dict(result.arrays), notes=dict(result.notes))
    for name in names:
        check_outcomes = {job.name: outcomes[job.name] for job in jobs[name]}
        findings = _ALL_CHECKS[name].judge(subject, options, check_outcomes)
        findings.tables.setdefault("refits", refits.fit_table(check_outcomes))
        findings.tables.setdefault("verdicts", verdict("", [], [], otherwise="not applicable"))
        _add_findings(result, name, findings)
    result.notes["diagnostics"] = _notes(result.tables["refits"])
    result.language = lang or result.language
    if folder:
        progress("Writing the report", None)
        api.save(result, folder)
    return result


def all_converged(result: Result) -> bool:
    """Return whether the run and all its sampled refits converged, and no refit failed."""
    return result.converged is not False and not len(_unfinished_fits(result.tables["refits"]))


def _chosen_checks(only: Sequence[str] | None, has_cases: bool) -> list[str]:
    wanted = [only] if isinstance(only, str) else only or list(CHECKS)
    for name in wanted:
        if name not in _ALL_CHECKS:
            raise InputError("the options", "only", f"no check is named '{name}'", suggest(name, _ALL_CHECKS))
    return [name for name in _ALL_CHECKS if name in wanted or (name == "cases" and has_cases)]


def _peel_count(result: Result, count: int | None) -> int:
    max_peels = truncation.max_peel(result.spec, result.data)
    if count is None:
        return min(USUAL_PEELS, max_peels)
    output.check_count("peels", count, 1, max_peels)
    return count


def _valid_m_factors(factors: Sequence[float]) -> tuple[float, ...]:
    for factor in factors:
        if not (math.isfinite(factor) and factor > 0):
            remedy = "Give a multiple of M above zero, such as 0.5."
            raise InputError("the options", "m_factor", f"{factor} cannot be used", remedy)
    return tuple(dict.fromkeys(map(float, factors)))


def _reopened(folder: Path, before: Result) -> Result:
    if not (folder / "run.json").exists():
        # The drive has gone. Saving will then fail, and rescue the results in another place.
        return before
    now = output.opened(folder)
    same = all(now.estimates.get(method, now.data).equals(e) for method, e in before.estimates.items())
    if not same or not now.data.equals(before.data):
        cause = "the run was replaced while it was being diagnosed"
        raise InputError(folder, "", cause, "Give the same command again.")
    return now


def _add_findings(result: Result, check: str, findings: StepResults) -> None:
    for name in _SHARED_TABLES:
        earlier, new = result.tables.get(name), findings.tables.pop(name, None)
        parts = [] if earlier is None else [earlier[earlier["check"] != check]]
        if new is not None:
            parts.append(new.assign(check=check)[["check", *new]])
        if parts:
            rows = pd.concat([part for part in parts if len(part)] or parts[-1:])
            order = rows["check"].map(list(_ALL_CHECKS).index).argsort(kind="stable")
            findings.tables[name] = rows.iloc[order.to_numpy()]
    findings.tables = {name: table.reset_index(drop=True) for name, table in findings.tables.items()}
    result.add(findings)


def _unfinished_fits(fits: pd.DataFrame) -> pd.Series:
    return fits.loc[fits["status"].isin(UNFINISHED), "fit"].drop_duplicates()


def _notes(fits: pd.DataFrame) -> list[Note]:
    if not (count := len(_unfinished_fits(fits))):
        return []
    total = fits["fit"].nunique()
    return [Note(NoteCode.UNSOUND_REFITS, {"failed": count, "total": total})]
