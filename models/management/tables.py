"""From replicates to the tables of advice. The replicates of several assessments are pooled as one."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, fields

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import Advice
from yearclass.data.summaries import STATISTICS, statistics
from yearclass.models.management.loop import Paths
from yearclass.models.management.projection import Replicates
from yearclass.models.management.rules import Rule, scenario_name

PROJECTION = ["method", "scenario", "quantity", "year", *STATISTICS, "unit"]
REFERENCE_POINTS = ["method", "quantity", *STATISTICS, "unit"]
STATUS = ["method", "quantity", "year", *STATISTICS, "unit"]
# Without this a stock that sits on its target would count as under it half the time, by rounding.
_ROUNDING = 1e-9


def summary_rows(paths: Paths, units: Mapping[str, str], years: np.ndarray) -> pd.DataFrame:
    """A row for each quantity and year. A true-or-false quantity gives its chance."""
    rows = [
        statistics(values.mean(axis=1, keepdims=True) if values.dtype == bool else values)
        for values in paths.values()
    ]
    return pd.DataFrame(np.vstack(rows), columns=STATISTICS).assign(
        quantity=np.repeat(list(paths), len(years)),
        year=np.tile(years, len(paths)),
        unit=np.repeat([units.get(name, "1") for name in paths], len(years)),
    )


def events(replicates: Replicates, paths: Paths) -> Paths:
    """What happens in each year and replicate, under the names of its chance."""
    setup, points = replicates.setup, replicates.points_by_year(paths)
    size = paths[next(iter(setup.units))]
    managed = _years(replicates, paths) >= replicates.plan.advice_year
    return {
        "p_above_target": size > points.ssb_target * (1 - _ROUNDING),
        "p_above_limit": size > points.ssb_limit * (1 - _ROUNDING),
        "p_above_ban": size > points.ssb_ban * (1 - _ROUNDING),
        "p_ever_below_limit": np.logical_or.accumulate(
            (size < points.ssb_limit * (1 - _ROUNDING)) & managed[:, None]
        ),
        "p_overfishing": paths["f_over_target"] > 1 + _ROUNDING,
        setup.CAPPED: paths["capped"],
        **({"p_other_regime": paths["regime"] > 0} if "regime" in paths else {}),
    }


def _years(replicates: Replicates, paths: Paths) -> np.ndarray:
    return replicates.plan.last_year - np.arange(len(paths["catch"]))[::-1]


def projection_table(
    method: str, members: Sequence[Replicates], rules: Mapping[str, Rule] | None
) -> pd.DataFrame:
    """A single path has no interval and no chances."""
    shown, several = members[0].setup.units, sum(len(replicates.draws) for replicates in members) > 1
    scenarios, frames = [replicates.setup.scenarios(replicates, rules) for replicates in members], []
    for name in scenarios[0]:
        parts = []
        for replicates, own in zip(members, scenarios, strict=True):
            paths = replicates.paths(own[name])
            parts.append(
                {key: paths[key] for key in shown if key in paths}
                | (events(replicates, paths) if several else {})
            )
        pooled = (
            {
                key: np.hstack([part[key] for part in parts])
                for key in parts[0]
                if all(key in part for part in parts)
            }
            if parts[1:]
            else parts[0]
        )
        frames.append(
            summary_rows(pooled, shown, _years(members[0], pooled)).assign(method=method, scenario=name)
        )
    table = pd.concat(frames, ignore_index=True)[PROJECTION]
    if not members[0].setup.CHANCE_AS_MEDIAN:
        table.loc[~table["quantity"].isin(list(shown)), "median"] = np.nan
    return table


def reference_table(method: str, members: Sequence[Replicates]) -> pd.DataFrame:
    """A point that some draws lack, such as Fmax, is taken over the rest; if most lack it, it is left out."""
    found = [replicates.setup.reference_points() for replicates in members]
    picks = [replicates.draws if members[1:] else slice(None) for replicates in members]
    rows = []
    for name, (_, unit) in found[0].items():
        if all(name in own for own in found):
            draws = np.concatenate([own[name][0][pick] for own, pick in zip(found, picks, strict=True)])
            if draws.dtype == bool:
                rows.append([method, name, draws.mean(), np.nan, np.nan, np.nan, unit])
            elif np.isfinite(draws).mean() >= 0.5:
                rows.append([method, name, *statistics(draws[np.isfinite(draws)]), unit])
    return pd.DataFrame(rows, columns=REFERENCE_POINTS)


def status_table(method: str, status: Paths, years: np.ndarray, last_catch: int) -> pd.DataFrame:
    rows = summary_rows(status, {"spr": "%"}, years).assign(method=method)
    # F in a year without a catch is a guess.
    known = (rows["year"] <= last_catch) | rows["quantity"].str.startswith("ssb_")
    return rows.loc[known, STATUS].dropna(subset="mean")


def with_quadrants(status: xr.Dataset, stock: str, fishing: str) -> xr.Dataset:
    """With `quadrant`: the last year's chances by whether each of these two ratios is above its target."""
    large, heavy = status[stock].isel(year=-1).values >= 1, status[fishing].isel(year=-1).values > 1
    chances = [[np.mean((large == i) & (heavy == j)) for j in (False, True)] for i in (False, True)]
    return status.assign(quadrant=(("stock_above", "fishing_above"), chances))


def advice_table(members: Mapping[str, Sequence[Replicates]], projection: pd.DataFrame) -> pd.DataFrame:
    safe = {
        method: np.hstack([replicates.catch_at_target() for replicates in own])
        for method, own in members.items()
    }
    rows = [
        _advice(method, own[0], projection[projection["method"] == method], safe)
        for method, own in members.items()
    ]
    return advice_frame(rows)


def advice_frame(rows: Sequence[Advice]) -> pd.DataFrame:
    return pd.DataFrame(map(astuple, rows), columns=[field.name for field in fields(Advice)])


def _advice(
    method: str, replicates: Replicates, projection: pd.DataFrame, safe: Mapping[str, np.ndarray]
) -> Advice:
    """`safe` holds each method's catches at the target rate."""
    settings, calendar, advised = (
        replicates.setup.settings,
        replicates.setup.calendar,
        replicates.setup.advised,
    )
    table = projection.set_index(["scenario", "quantity", "year"])
    catch = table.loc[(advised, "catch", calendar.advice), [*STATISTICS, "unit"]]
    quota = catch["mean"] * (1 - _ROUNDING)
    too_much = [
        (safe[judge] < quota).mean() if len(safe.get(judge, ())) > 1 else np.nan
        for judge in (method, "bayes")
    ]
    risks = (
        table["mean"]
        .xs(calendar.risk, level="year")
        .unstack()
        .reindex(columns=["p_above_target", "p_ever_below_limit"])
    )
    meets = risks["p_above_target"] >= 1 - settings.risk
    if settings.limit_risk is not None:
        meets &= risks["p_ever_below_limit"] <= settings.limit_risk
    largest = max(
        (beta for beta in settings.every_beta if meets[scenario_name("beta", beta)]), default=np.nan
    )
    row: tuple = (
        method,
        calendar.advice,
        settings.advice_beta,
        *catch,
        *too_much,
        calendar.risk,
        *risks.loc[advised],
        largest,
    )
    return Advice(*row)
