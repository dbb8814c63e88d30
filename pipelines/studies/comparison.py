"""Runs side by side, and their ensemble."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.results import Result, StepResults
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
    """Set runs side by side, and optionally pool them into an ensemble.

    Runs that were fitted to the same observations are also compared by leave-one-out cross-validation.

    Parameters
    ----------
    runs : sequence or mapping of str, Path or Result
        Two or more runs or run folders. A mapping gives them names.
    out : str or Path, optional
        The folder for the report and the tables. Without it nothing is written.
    weights : sequence of float, "equal" or "stacking", optional
        The weights by which the runs are pooled into an ensemble, which is then projected.
    lang : {"en", "ja"}, optional
        The report's language. By default it is the first run's.
    progress : callable, optional
        Called with the name of each stage and the proportion of it that is done.

    Returns
    -------
    Study
        Its `tables` include `runs`, `timeseries`, `advice` and `loo`, as far as the runs have them.
        `ensemble` holds the pooled draws.

    Examples
    --------
    >>> from yearclass.pipelines import assess, compare
    >>> base = assess("bigeye", bayes=False)
    >>> lower_z = assess("bigeye", bayes=False, changes={"known": {"total_mortality": 1.0}})
    >>> compare({"base": base, "lower Z": lower_z}).tables["runs"]["run"].tolist()
    ['base', 'lower Z']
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
    first, pooled = next(iter(results.values())), StepResults()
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
        refits.annual_quantities(result.spec, estimate)
        for result in results.values()
        for estimate in result.estimates.values()
    ]
    shown = list(dict.fromkeys(name for names in quantities for name in names))
    page = partial(
        comparison_page, tables, shown, weights == "stacking" if isinstance(weights, str) else False
    )
    progress("Writing the report", None)
    summary = output.publish(page, tables, folder, lang or first.language)
    converged = all(result.converged is not False for result in results.values())
    return Study(tables, converged, summary, pooled.estimates.get(ensemble.NAME))


def _named(runs: Sequence[RunLike] | Mapping[str, RunLike]) -> dict[str, RunLike]:
    """Name the runs. A folder is called by its name, or by its path if two folders share a name."""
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
            "status": refits.run_status(result) if result.fit else "done",
            "simulated": result.spec.simulated,
        }
        for run, result in results.items()
    ]
    return pd.DataFrame(rows) if weights is None else pd.DataFrame(rows).assign(weight=weights)


def _joined(results: Mapping[str, Result], pooled: StepResults) -> dict[str, pd.DataFrame]:
    sources, tables = {**results, ensemble.NAME: pooled}, {}
    for name in _JOINED:
        parts = {
            run: source.tables[name] for run, source in sources.items() if len(source.tables.get(name, ()))
        }
        if parts:
            tables[name] = pd.concat(parts, names=["run"]).reset_index("run").reset_index(drop=True)
    return tables


def _advice(results: Mapping[str, Result], projection: pd.DataFrame) -> pd.DataFrame:
    """Return the projected catch in each run's advice year, under its advised β."""
    parts = []
    for run, rows in projection[projection["quantity"] == "catch"].groupby("run", sort=False):
        result = results.get(run, next(iter(results.values())))
        advice = next(iter(completed(result).advice.values()))
        parts.append(rows[(rows["year"] == advice.year) & (rows["scenario"] == advice.scenario)])
    return pd.concat(parts, ignore_index=True)
