"""Reference points, projections and advice for a run of any family, or a weighted ensemble of runs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.results import Findings, Note, Result
from yearclass.data.spec.age import AgeSpec
from yearclass.models.management import closed_loop, tables
from yearclass.models.management.age.findings import age_findings
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.pooled.projection import PooledProjectionSetup
from yearclass.models.management.projection import ProjectionSetup, Replicates
from yearclass.models.management.rules import Rule
from yearclass.pipelines.family import family_of

__all__ = ["advise", "ensemble"]

# Beside those of `_tables`.
_TABLES = (
    "status",
    "advice_sensitivity",
    "forecast_variance",
    "recruitment_curves",
    "closed_loop",
    "larval_tradeoff",
)
_WITHHELD = Note(
    "No reference points or advice are given, since the specification has management.advice = false. "
    "`yearclass project RUN --set advice=true` works them out.",
    "設定が management.advice = false のため、管理基準値と漁獲量は算定していない。"
    "`yearclass project RUN --set advice=true` で算定できる。",
    "advice_withheld",
)


def advise(result: Result, rules: Mapping[str, Rule] | None = None) -> Findings:
    """Advice from the posterior and from the classical method, as far as the run has them."""
    if isinstance(result.spec, AgeSpec) and not result.spec.management.advice:
        # A run that had advice must not keep the tables of it.
        emptied = {name: result.tables[name].iloc[:0] for name in _TABLES if name in result.tables}
        return Findings(tables=_tables({}, None) | emptied, notes={"advice": [_WITHHELD]})
    found = projection_setups(result)
    members = {method: [setup.replicates(setup.settings.runs)] for method, setup in found.items() if setup}
    findings = Findings(tables=_tables(members, rules))
    projection = findings.tables["projection"]
    parts = [
        _findings(own[0].setup, projection[projection["method"] == method]) for method, own in members.items()
    ]
    findings.add(closed_loop.findings(result, {method: own[0] for method, own in members.items()}))
    for name in dict.fromkeys(name for part in parts for name in part.tables):
        findings.tables[name] = pd.concat(
            [p.tables[name] for p in parts if name in p.tables], ignore_index=True
        )
    findings.arrays |= {name: arrays for part in parts for name, arrays in part.arrays.items()}
    findings.notes["advice"] = [_not_projected(method) for method in found if method not in members]
    findings.notes["advice"] += [note for part in parts for note in part.notes["advice"]]
    return findings


def projection_setups(result: Result) -> dict[str, ProjectionSetup | None]:
    """By method. None for estimates that cannot be carried forward; empty for a family without advice."""
    return family_of(result.spec.model).projection_setups(result)


def _findings(setup: ProjectionSetup, projection: pd.DataFrame) -> Findings:
    if isinstance(setup, AgeProjectionSetup):
        return age_findings(setup, projection)
    assert isinstance(setup, PooledProjectionSetup)
    return setup.findings(projection)


def _not_projected(method: str) -> Note:
    en, ja = ("Bayesian", "ベイズ推定") if method == "bayes" else ("VPA", "VPA")
    return Note(
        f"{en} advice: none is given, since the estimates have gaps or do not reach the last years.",
        f"{ja}の管理方策：推定値に欠測があるか直近の年に届かないため、算出していない。",
        "not_projected",
    )


def ensemble(
    results: Sequence[Result], weights: Sequence[float], rules: Mapping[str, Rule] | None = None
) -> Findings:
    """The tables `projection`, `reference_points` and `advice` of several runs, as the method "ensemble".

    Each gives its posterior, or failing that its VPA, a share of the simulated futures in proportion to
    its weight, and keeps its own reference points. The first sets the number of futures and the risk.
    There are no tables if one of them withholds its advice.
    """
    shares = np.asarray(weights, dtype=float)
    if shares.shape != (len(results),) or not (np.isfinite(shares) & (shares >= 0)).all() or not shares.any():
        remedy = "Give one for each run, none negative and not all zero."
        raise InputError("the ensemble", "weights", "do not fit the runs", remedy)
    if any(isinstance(r.spec, AgeSpec) and not r.spec.management.advice for r in results):
        return Findings(notes={"advice": [_WITHHELD]})
    found = [_member(result, i) for i, result in enumerate(results)]
    if len({_projected(setup) for setup in found}) > 1:
        remedy = "Give them the same last year and the same scenarios, with `yearclass project`."
        raise InputError("the ensemble", "", "the runs differ in their projected years or scenarios", remedy)
    edges = np.rint(np.cumsum([0.0, *shares]) / shares.sum() * found[0].settings.runs)
    members = [found[i].replicates(int(count), i) for i, count in enumerate(np.diff(edges)) if count]
    return Findings(tables=_tables({"ensemble": members}, rules))


def _member(result: Result, position: int) -> ProjectionSetup:
    first = {method: result.estimates[method] for method in ("bayes", "vpa") if method in result.estimates}
    alone = replace(result, estimates=dict(list(first.items())[:1]))
    setup = next(iter(projection_setups(alone).values()), None) if isinstance(result.spec, AgeSpec) else None
    if setup is None:
        cause = "has no age-structured estimate to project"
        raise InputError("the ensemble", f"run {position + 1}", cause, "Leave it out.")
    return setup


def _projected(setup: ProjectionSetup) -> tuple:
    """What the members of an ensemble must agree on."""
    calendar = replace(setup.calendar, current=setup.calendar.recent)
    return calendar, setup.advised, frozenset(setup.scenarios(setup.replicates(1)))


def _tables(
    members: Mapping[str, Sequence[Replicates]], rules: Mapping[str, Rule] | None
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
