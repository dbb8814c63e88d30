"""Runs side by side, and their ensemble."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.results import Findings, Result
from yearclass.pipelines import steps
from yearclass.pipelines.earlier_advice import completed
from yearclass.pipelines.studies import ensemble, output, refits
from yearclass.pipelines.studies.output import RunLike, Study
from yearclass.reports.studies.comparison import comparison_page

__all__ = ["compare"]

_JOINED = ("timeseries", "reference_points", "projection")


def compare(
    runs: Sequence[RunLike] | Mapping[str, RunLike],
    out: str | Path | None = None,
    *,
    weights: Sequence[float] | str | None = None,
    lang: str | None = None,
    progress: steps.Progress = steps.silent,
) -> Study:
    """The runs' trajectories and advice in joint tables, with cross-validation where they share their data.

    A mapping names the runs. `weights` (a number for each run, "equal" or "stacking") also pools them
    into an ensemble, and projects it. With `out`, the tables and a report are written there.
    """
    output.check_language(lang)
    folder = None if out is None else Path(out)
    if folder:
        output.check_folder(folder)
    progress("Reading the runs", None)
    results = {name: output.opened(run) for name, run in _named(runs).items()}
    shares = None if weights is None else ensemble.given_weights(weights, results)
    progress("Cross-validating", None)
    scores = ensemble.cross_validation(results)
    first, pooled = next(iter(results.values())), Findings()
    if weights is not None:
        shares = shares or ensemble.stacked(results, scores)
        progress("Projecting the ensemble", None)
        pooled = ensemble.pool(results, shares)
    tables = {"runs": _overview(results, shares), **_joined(results, pooled)}
    if "projection" in tables:
        tables["advice"] = _advice(results, tables["projection"])
    if scores:
        tables["loo"] = ensemble.loo_table(scores)
    quantities = [
        refits.tracked(r.spec, estimate) for r in results.values() for estimate in r.estimates.values()
    ]
    shown = list(dict.fromkeys(name for own in quantities for name in own))
    page = partial(
        comparison_page, tables, shown, weights == "stacking" if isinstance(weights, str) else False
    )
    progress("Writing the report", None)
    summary = output.publish(page, tables, folder, lang or first.language)
    converged = all(result.converged is not False for result in results.values())
    return Study(tables, converged, summary, pooled.estimates.get(ensemble.NAME))


def _named(runs: Sequence[RunLike] | Mapping[str, RunLike]) -> dict[str, RunLike]:
    """A folder goes by its own name, or by its path where two have the same."""
    if isinstance(runs, str | Path | Result) or len(runs) < 2:
        raise InputError("the options", "runs", "there is nothing to compare", "Give two runs or more.")
    if isinstance(runs, Mapping):
        named = {str(name): run for name, run in runs.items()}
    else:
        paths = [Path(run).resolve() for run in runs if not isinstance(run, Result)]
        if twice := [path for path in paths if paths.count(path) > 1]:
            raise InputError(twice[0], "", "this run is given twice", "Give each run once.")
        short = len({ensemble.NAME, *(path.name for path in paths)}) > len(paths)
        named = {
            f"run {i}" if isinstance(run, Result) else Path(run).resolve().name if short else str(run): run
            for i, run in enumerate(runs, 1)
        }
    if ensemble.NAME in named or len(named) < len(runs):
        remedy = f"Give each a name of its own, other than '{ensemble.NAME}'."
        raise InputError("the options", "runs", "the runs cannot be told apart by name", remedy)
    return named


def _overview(results: Mapping[str, Result], weights: Sequence[float] | None) -> pd.DataFrame:
    rows = [
        {
            "run": run,
            "name": result.spec.name,
            "model": result.spec.model,
            "last_year": refits.last_year(result.spec, result.data),
            "status": refits.own_status(result) if result.fit else "done",
            "simulated": result.spec.simulated,
        }
        for run, result in results.items()
    ]
    return pd.DataFrame(rows) if weights is None else pd.DataFrame(rows).assign(weight=weights)


def _joined(results: Mapping[str, Result], pooled: Findings) -> dict[str, pd.DataFrame]:
    sources, found = {**results, ensemble.NAME: pooled}, {}
    for name in _JOINED:
        parts = {run: own.tables[name] for run, own in sources.items() if len(own.tables.get(name, ()))}
        if parts:
            found[name] = pd.concat(parts, names=["run"]).reset_index("run").reset_index(drop=True)
    return found


def _advice(results: Mapping[str, Result], projection: pd.DataFrame) -> pd.DataFrame:
    """The projected catch in each run's year of advice, under the β that it advises."""
    parts = []
    for run, rows in projection[projection["quantity"] == "catch"].groupby("run", sort=False):
        result = results.get(run, next(iter(results.values())))
        advice = next(iter(completed(result).advice.values()))
        parts.append(rows[(rows["year"] == advice.year) & (rows["scenario"] == advice.scenario)])
    return pd.concat(parts, ignore_index=True)
