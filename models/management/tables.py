"""The tables of advice: projection.csv, reference_points.csv, status.csv and advice.csv.

A table can pool the replicates of several assessments, which are then the `members` of an ensemble.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, fields

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import Advice
from yearclass.data.summaries import STATISTICS, statistics
from yearclass.models.management.beta_choice import projected_measures
from yearclass.models.management.loop import Paths
from yearclass.models.management.measures import (
    ROUNDING,
    largest_beta,
    performance_table,
    projection_events,
    stated_goals,
)
from yearclass.models.management.projection import ProjectionSetup, Replicates
from yearclass.models.management.rules import Rule

PROJECTION_COLUMNS = ["method", "scenario", "quantity", "year", *STATISTICS, "unit"]
REFERENCE_POINT_COLUMNS = ["method", "quantity", *STATISTICS, "unit"]
STATUS_COLUMNS = ["method", "quantity", "year", *STATISTICS, "unit"]


def empty_tables() -> dict[str, pd.DataFrame]:
    """Give the tables that every run with advice has, without rows."""
    return {
        "reference_points": pd.DataFrame(columns=REFERENCE_POINT_COLUMNS),
        "projection": pd.DataFrame(columns=PROJECTION_COLUMNS),
        "advice": advice_frame([]),
        "closed_loop": performance_table({}),
    }


def _summary_columns(paths: Paths, units: Mapping[str, str], years: np.ndarray) -> dict[str, np.ndarray]:
    """Summarise each quantity in each year over the replicates. A Boolean quantity gives its probability."""
    summaries = [
        statistics(values.mean(axis=1, keepdims=True) if values.dtype == bool else values)
        for values in paths.values()
    ]
    return {
        "quantity": np.repeat(list(paths), len(years)),
        "year": np.tile(years, len(paths)),
        **dict(zip(STATISTICS, np.vstack(summaries).T, strict=True)),
        "unit": np.repeat([units.get(name, "1") for name in paths], len(years)),
    }


def scenario_rows(
    method: str, scenario: str, members: Sequence[Replicates], projections: Sequence[Paths]
) -> pd.DataFrame:
    """Give one scenario's rows of projection.csv, from each member's projected years.

    A single replicate has no interval and no probabilities.
    """
    setup, has_risks = members[0].setup, sum(len(replicates.draws) for replicates in members) > 1
    parts = []
    for replicates, projected in zip(members, projections, strict=True):
        paths = replicates.with_past(projected)
        events = projection_events(replicates, paths) if has_risks else {}
        parts.append({name: paths[name] for name in setup.units if name in paths} | events)
    pooled = parts[0]
    if len(parts) > 1:
        common = [name for name in parts[0] if all(name in part for part in parts)]
        pooled = {name: np.hstack([part[name] for part in parts]) for name in common}
    columns = _summary_columns(pooled, setup.units, members[0].years(pooled))
    if not setup.PROBABILITY_AS_MEDIAN:
        columns["median"][~np.isin(columns["quantity"], list(setup.units))] = np.nan
    return pd.DataFrame({"method": method, "scenario": scenario, **columns})


def projection_table(
    method: str, members: Sequence[Replicates], rules: Mapping[str, Rule] | None
) -> pd.DataFrame:
    """Run every scenario on every member, and tabulate the pooled replicates."""
    scenarios = [(replicates, replicates.setup.scenarios(replicates, rules)) for replicates in members]
    frames = (
        scenario_rows(method, name, members, [member.project(by_name[name]) for member, by_name in scenarios])
        for name in scenarios[0][1]
    )
    return pd.concat(frames, ignore_index=True)


def reference_table(method: str, members: Sequence[Replicates]) -> pd.DataFrame:
    """Summarise the reference points, weighting the members by their replicates.

    A point that some draws lack, such as Fmax, is summarised over the rest. If most lack it, it is left out.
    """
    quantities = [replicates.setup.reference_points() for replicates in members]
    selections = [replicates.draws if len(members) > 1 else slice(None) for replicates in members]
    rows = []
    for name, (_, unit) in quantities[0].items():
        if not all(name in member for member in quantities):
            continue
        draws = np.concatenate(
            [member[name][0][selection] for member, selection in zip(quantities, selections, strict=True)]
        )
        if draws.dtype == bool:
            rows.append([method, name, draws.mean(), np.nan, np.nan, np.nan, unit])
        elif np.isfinite(draws).mean() >= 0.5:
            rows.append([method, name, *statistics(draws[np.isfinite(draws)]), unit])
    return pd.DataFrame(rows, columns=REFERENCE_POINT_COLUMNS)


def status_table(method: str, status: Paths, years: np.ndarray, last_catch_year: int) -> pd.DataFrame:
    """Summarise the stock's past status by year."""
    rows = pd.DataFrame({"method": method, **_summary_columns(status, {"spr": "%"}, years)})
    # The data say next to nothing about F in a year without a catch.
    is_known = (rows["year"] <= last_catch_year) | rows["quantity"].str.startswith("ssb_")
    return rows.loc[is_known, STATUS_COLUMNS].dropna(subset="mean")


def with_quadrants(status: xr.Dataset, stock_ratio: str, fishing_ratio: str) -> xr.Dataset:
    """Add `quadrant`, the last year's probabilities of the four quadrants of the Kobe plot."""
    stock_above = status[stock_ratio].isel(year=-1).values >= 1
    fishing_above = status[fishing_ratio].isel(year=-1).values > 1
    probabilities = [
        [np.mean((stock_above == i) & (fishing_above == j)) for j in (False, True)] for i in (False, True)
    ]
    return status.assign(quadrant=(("stock_above", "fishing_above"), probabilities))


def advice_table(members: Mapping[str, Sequence[Replicates]], projection: pd.DataFrame) -> pd.DataFrame:
    """Give each method's advised catch and its risks, from the members' replicates by method."""
    catch_at_target = {
        method: np.hstack([replicates.catch_at_target() for replicates in method_members])
        for method, method_members in members.items()
    }
    return advice_frame(
        _advice(method, first.setup, projection[projection["method"] == method], catch_at_target)
        for method, (first, *_) in members.items()
    )


def advice_frame(rows: Iterable[Advice]) -> pd.DataFrame:
    """Turn rows of advice into advice.csv's table."""
    return pd.DataFrame(map(astuple, rows), columns=[field.name for field in fields(Advice)])


def _advice(
    method: str, setup: ProjectionSetup, projection: pd.DataFrame, catch_at_target: Mapping[str, np.ndarray]
) -> Advice:
    settings, calendar = setup.settings, setup.calendar
    advised = projection[(projection["scenario"] == setup.advised) & (projection["year"] == calendar.advice)]
    catch = advised[advised["quantity"] == "catch"].iloc[0]

    def p_overfishing(judge: str) -> float:
        safe_catches = catch_at_target.get(judge, np.zeros(0))
        too_high = safe_catches < catch["mean"] * (1 - ROUNDING)
        return float(too_high.mean()) if len(safe_catches) > 1 else np.nan

    risks = projected_measures(projection, settings, calendar.risk)
    return Advice(
        method=method,
        year=calendar.advice,
        beta=settings.advice_beta,
        **{name: catch[name] for name in (*STATISTICS, "unit")},
        p_overfishing=p_overfishing(method),
        p_overfishing_by_posterior=p_overfishing("bayes"),
        risk_year=calendar.risk,
        p_above_target=risks[settings.advice_beta]["p_above_target"],
        p_ever_below_limit=risks[settings.advice_beta]["p_ever_below_limit"],
        largest_beta=largest_beta(risks, stated_goals(settings)),
    )
