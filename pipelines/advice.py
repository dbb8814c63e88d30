"""Reference points, projections and advice for an age-structured run, or a weighted ensemble of runs."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.results import Findings, Result
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.management import check_management
from yearclass.models.management import notes, tables
from yearclass.models.management.assumptions import Assessed
from yearclass.models.management.curves import comparison_of_curves
from yearclass.models.management.displays import curve_arrays, status_arrays
from yearclass.models.management.outlook import Outlook, Runs
from yearclass.models.management.rules import Rule
from yearclass.models.management.variance import variance_table

__all__ = ["advise", "ensemble"]

METHODS = ("bayes", "vpa")


def advise(result: Result, rules: Mapping[str, Rule] | None = None) -> Findings:
    """Advice from the posterior and from the VPA, as far as the run has them."""
    check_management(result.spec, result.data)
    found = {method: _outlook(result, method) for method in METHODS if method in result.estimates}
    outlooks = {method: outlook for method, outlook in found.items() if outlook}
    members = {method: [outlook.runs(result.spec.management.runs)] for method, outlook in outlooks.items()}
    findings = Findings(tables=_tables(members, rules))
    findings.tables["status"] = _joined(map(tables.status_table, outlooks.values()), tables.STATUS)
    findings.notes["advice"] = [notes.not_projected(method) for method in found if method not in outlooks]
    projection = findings.tables["projection"]
    for method, outlook in outlooks.items():
        findings.arrays[f"status_{method}"] = status_arrays(outlook)
        findings.arrays[f"curves_{method}"] = curve_arrays(outlook)
        findings.notes["advice"] += notes.warnings(outlook, projection[projection["method"] == method])
    if posterior := outlooks.get("bayes"):
        findings.tables["forecast_variance"] = variance_table(posterior)
    if vpa := outlooks.get("vpa"):
        findings.tables["recruitment_curves"] = comparison_of_curves(vpa.assessed, vpa.chosen)
    return findings


def ensemble(
    results: Sequence[Result], weights: Sequence[float], rules: Mapping[str, Rule] | None = None
) -> Findings:
    """The tables `projection`, `reference_points` and `advice` of several runs, as the method "ensemble".

    Each gives its posterior, or failing that its VPA, a share of the simulated futures in proportion to
    its weight, and keeps its own reference points. The first sets the number of futures and the risk.
    """
    shares = np.asarray(weights, dtype=float)
    if shares.shape != (len(results),) or not (np.isfinite(shares) & (shares >= 0)).all() or not shares.any():
        remedy = "Give one for each run, none negative and not all zero."
        raise InputError("the ensemble", "weights", "do not fit the runs", remedy)
    outlooks = [_member(result, i) for i, result in enumerate(results)]
    if len({(o.assessed.calendar, o.advised, frozenset(o.scenarios())) for o in outlooks}) > 1:
        remedy = "Give them the same last year and the same scenarios, with `yearclass project`."
        raise InputError("the ensemble", "", "the runs differ in their projected years or scenarios", remedy)
    edges = np.rint(np.cumsum([0.0, *shares]) / shares.sum() * outlooks[0].assessed.settings.runs)
    members = [outlooks[i].runs(int(count), i) for i, count in enumerate(np.diff(edges)) if count]
    return Findings(tables=_tables({"ensemble": members}, rules))


def _member(result: Result, position: int) -> Outlook:
    methods = [method for method in METHODS if method in result.estimates]
    outlook = _outlook(result, methods[0]) if methods and isinstance(result.spec, AgeSpec) else None
    if outlook is None:
        cause = "has no age-structured estimate to project"
        raise InputError("the ensemble", f"run {position + 1}", cause, "Leave it out.")
    return outlook


def _outlook(result: Result, method: str) -> Outlook | None:
    """None for estimates that cannot be carried forward, as a VPA made elsewhere may be."""
    assessed = Assessed(method, result.spec, result.data, result.estimates[method])
    recent = assessed.within((assessed.calendar.recent[0], assessed.calendar.first))
    reaches = assessed.years[-1] >= assessed.calendar.first - 1
    whole = all(np.isfinite(assessed.values(name)[:, recent]).all() for name in ("numbers", "f", "m"))
    return Outlook.of(assessed) if reaches and whole else None


def _tables(
    members: Mapping[str, Sequence[Runs]], rules: Mapping[str, Rule] | None
) -> dict[str, pd.DataFrame]:
    projected = (tables.projection_table(method, own, rules) for method, own in members.items())
    projection = _joined(projected, tables.PROJECTION)
    points = (tables.reference_table(method, own) for method, own in members.items())
    return {
        "reference_points": _joined(points, tables.REFERENCE_POINTS),
        "projection": projection,
        "advice": tables.advice_table(members, projection),
    }


def _joined(frames: Iterable[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return pd.concat(list(frames) or [pd.DataFrame(columns=columns)], ignore_index=True)
