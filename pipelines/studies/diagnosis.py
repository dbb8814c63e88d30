"""The checks by which a review panel judges an assessment, added to a run's tables and report."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from yearclass.data.errors import InputError, suggest
from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import Findings, Result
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
    variants,
)
from yearclass.pipelines.studies.checks import Options, verdict
from yearclass.pipelines.studies.executor import Executor
from yearclass.pipelines.studies.output import RunLike

__all__ = ["diagnose"]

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
# Tables to which several checks add rows, under the column `check`.
_SHARED = ("verdicts", "refits", "refit_series", "sensitivity")
M_FACTORS = (0.5, 1.5)
_LEAST_YEARS_LEFT = 5


def diagnose(
    run: RunLike,
    *,
    only: Sequence[str] | None = None,
    peels: int | None = None,
    m_factors: Sequence[float] = M_FACTORS,
    quick: bool = False,
    draws: int | None = None,
    chains: int | None = None,
    retries: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    lang: str | None = None,
    progress: steps.Progress = steps.silent,
) -> Result:
    """The run with the checks' tables; `tables["verdicts"]` sums them up. A run folder is also rewritten.

    `only` names some of the checks; what earlier calls found of the others stays. Finished refits are
    saved in the run folder, so a call that was stopped goes on where it was.
    With `quick` they are approximate.
    """
    executor, names = Executor(workers, scheduler, progress), _chosen(only)
    output.check_language(lang)
    result, folder = output.opened(run), None if isinstance(run, Result) else Path(run)
    if folder:
        folders.check_writable(folder)
    options = Options(_peels(result, peels), _factors(m_factors))
    spec = refits.for_refits(result, quick=quick, draws=draws, chains=chains, retries=retries)
    subject = replace(result, spec=spec)
    jobs = {name: CHECKS[name].jobs(subject, options) for name in names}
    distinct = {job.name: job for own in jobs.values() for job in own}
    if distinct:
        remedy = "Choose checks that need no refit: --only residuals --only posterior_predictive."
        refits.need_stock_model(result, folder or "the run", remedy)
    outcomes = executor.run(list(distinct.values()), folder and folder / output.FITS)
    progress("Judging the checks", None)
    if folder:
        # The refits may have taken hours, in which `project` may have added to the run.
        result = _reopened(folder, result)
    result = replace(result, tables=dict(result.tables), arrays=dict(result.arrays), notes=dict(result.notes))
    for name in names:
        own = {job.name: outcomes[job.name] for job in jobs[name]}
        found = CHECKS[name].judge(subject, options, own)
        found.tables.setdefault("refits", refits.fit_table(own))
        found.tables.setdefault("verdicts", verdict("", [], [], otherwise="not applicable"))
        _add(result, name, found)
    result.notes["diagnostics"] = _notes(result.tables["refits"])
    result.language = lang or result.language
    if folder:
        progress("Writing the report", None)
        api.save(result, folder)
    return result


def all_converged(result: Result) -> bool:
    """Whether the run and all its sampled refits converged, and no refit failed."""
    return result.converged is not False and not len(_unsound(result.tables["refits"]))


def _chosen(only: Sequence[str] | None) -> list[str]:
    wanted = [only] if isinstance(only, str) else only or list(CHECKS)
    for name in wanted:
        if name not in CHECKS:
            raise InputError("the options", "only", f"no check is named '{name}'", suggest(name, CHECKS))
    return [name for name in CHECKS if name in wanted]


def _peels(result: Result, count: int | None) -> int:
    years = refits.last_year(result.spec, result.data) - int(result.data["year"][0]) + 1
    most = max(years - _LEAST_YEARS_LEFT, 1)
    if count is None:
        return min(USUAL_PEELS, most)
    output.check_count("peels", count, 1, most)
    return count


def _factors(factors: Sequence[float]) -> tuple[float, ...]:
    for factor in factors:
        if not (math.isfinite(factor) and factor > 0):
            remedy = "Give a multiple of M above zero, such as 0.5."
            raise InputError("the options", "m_factor", f"{factor} cannot be used", remedy)
    return tuple(dict.fromkeys(map(float, factors)))


def _reopened(folder: Path, before: Result) -> Result:
    now = output.opened(folder)
    same = all(now.estimates.get(method, now.data).equals(e) for method, e in before.estimates.items())
    if not same or not now.data.equals(before.data):
        cause = "the run was replaced while it was being diagnosed"
        raise InputError(folder, "", cause, "Give the same command again.")
    return now


def _add(result: Result, check: str, found: Findings) -> None:
    for name in _SHARED:
        earlier, new = result.tables.get(name), found.tables.pop(name, None)
        parts = [] if earlier is None else [earlier[earlier["check"] != check]]
        if new is not None:
            parts.append(new.assign(check=check)[["check", *new]])
        if parts:
            rows = pd.concat([part for part in parts if len(part)] or parts[-1:])
            order = rows["check"].map(list(CHECKS).index).argsort(kind="stable")
            found.tables[name] = rows.iloc[order.to_numpy()]
    found.tables = {name: table.reset_index(drop=True) for name, table in found.tables.items()}
    result.add(found)


def _unsound(fits: pd.DataFrame) -> pd.Series:
    return fits.loc[fits["status"].isin(UNFINISHED), "fit"].drop_duplicates()


def _notes(fits: pd.DataFrame) -> list[Note]:
    if not (count := len(_unsound(fits))):
        return []
    total = fits["fit"].nunique()
    return [Note(NoteCode.UNSOUND_REFITS, {"failed": count, "total": total})]
