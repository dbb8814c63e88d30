"""Runs to the tables of advice. The runs of several assessments are pooled as one."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from yearclass.data.results import QUANTILES
from yearclass.data.summaries import STATISTICS
from yearclass.models.management.outlook import Outlook, Runs
from yearclass.models.management.projection import UNITS, Paths
from yearclass.models.management.rules import Rule, scenario_name

PROJECTION = ["method", "scenario", "quantity", "year", *STATISTICS, "unit"]
REFERENCE_POINTS = ["method", "quantity", *STATISTICS, "unit"]
STATUS = ["method", "quantity", "year", *STATISTICS, "unit"]
ADVICE = ["method", "year", "beta", *STATISTICS, "unit", "p_overfishing", "p_overfishing_by_posterior"]
ADVICE += ["risk_year", "p_above_target", "p_ever_below_limit", "largest_beta"]


def statistics(values: np.ndarray) -> np.ndarray:
    """Mean, median, lower and upper along the last axis. One value has no interval."""
    count = values.shape[-1]
    # One sort is several times quicker than np.quantile's selection.
    ordered, position = np.sort(values), np.array([0.5, *QUANTILES]) * (count - 1)
    below, above = (ordered[..., bound(position).astype(int)] for bound in (np.floor, np.ceil))
    quantiles = below + (above - below) * (position % 1)
    if count == 1:
        quantiles[..., 1:] = np.nan
    return np.concatenate([values.mean(axis=-1, keepdims=True), quantiles], axis=-1)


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


def projection_table(method: str, members: Sequence[Runs], rules: Mapping[str, Rule] | None) -> pd.DataFrame:
    calendar = members[0].outlook.assessed.calendar
    years = np.arange(calendar.last_catch, calendar.last + 1)
    scenarios, frames = [runs.outlook.scenarios(rules) for runs in members], []
    for name in scenarios[0]:
        parts = [
            _with_risks(runs, runs.paths(own[name]), years >= calendar.advice)
            for runs, own in zip(members, scenarios, strict=True)
        ]
        pooled = (
            {key: np.hstack([part[key] for part in parts]) for key in parts[0]} if parts[1:] else parts[0]
        )
        frames.append(summary_rows(pooled, UNITS, years).assign(method=method, scenario=name))
    return pd.concat(frames, ignore_index=True)[PROJECTION]


def _with_risks(runs: Runs, paths: Paths, managed: np.ndarray) -> Paths:
    points, ssb = runs.futures.points, paths["ssb"]
    return {name: paths[name] for name in UNITS} | {
        "p_above_target": ssb > points.ssb_target,
        "p_above_limit": ssb > points.ssb_limit,
        "p_above_ban": ssb > points.ssb_ban,
        "p_ever_below_limit": np.logical_or.accumulate((ssb < points.ssb_limit) & managed[:, None]),
        "p_overfishing": paths["f_over_target"] > 1 + 1e-9,
        "p_capped": paths["capped"],
    }


def reference_table(method: str, members: Sequence[Runs]) -> pd.DataFrame:
    """A point that some draws lack, such as Fmax, is taken over the rest; if most lack it, it is left out."""
    found = [runs.outlook.reference.quantities for runs in members]
    picks = [runs.draws if members[1:] else slice(None) for runs in members]
    rows = []
    for name, (_, unit) in found[0].items():
        if all(name in own for own in found):
            draws = np.concatenate([own[name][0][pick] for own, pick in zip(found, picks, strict=True)])
            if np.isfinite(draws).mean() >= 0.5:
                rows.append([method, name, *statistics(draws[np.isfinite(draws)]), unit])
    return pd.DataFrame(rows, columns=REFERENCE_POINTS)


def status_table(outlook: Outlook) -> pd.DataFrame:
    assessed = outlook.assessed
    rows = summary_rows(outlook.status, {"spr": "%"}, assessed.years).assign(method=assessed.method)
    # F in a year without a catch is a guess.
    known = (rows["year"] <= assessed.calendar.last_catch) | (rows["quantity"] == "ssb_over_target")
    return rows.loc[known, STATUS].dropna(subset="mean")


def advice_table(members: Mapping[str, Sequence[Runs]], projection: pd.DataFrame) -> pd.DataFrame:
    """A row for each method. `p_overfishing` is the chance that its mean catch, as a quota, is too much."""
    safe = {method: np.hstack([runs.catch_at_target() for runs in own]) for method, own in members.items()}
    rows = []
    for method, own in members.items():
        outlook = own[0].outlook
        settings, calendar = outlook.assessed.settings, outlook.assessed.calendar
        table = projection[projection["method"] == method].set_index(["scenario", "quantity", "year"])
        catch = table.loc[(outlook.advised, "catch", calendar.advice), STATISTICS]
        quota = catch["mean"] * (1 - 1e-9)
        too_much = [(safe[judge] < quota).mean() if judge in safe else np.nan for judge in (method, "bayes")]
        risks = table["mean"].xs(calendar.risk, level="year").unstack()
        meets = risks["p_above_target"] >= 1 - settings.risk
        if settings.limit_risk is not None:
            meets &= risks["p_ever_below_limit"] <= settings.limit_risk
        betas = [
            beta for beta in (*settings.betas, settings.advice_beta) if meets[scenario_name("beta", beta)]
        ]
        advised = risks.loc[outlook.advised, ["p_above_target", "p_ever_below_limit"]]
        row = [method, calendar.advice, settings.advice_beta, *catch, "t", *too_much, calendar.risk, *advised]
        rows.append([*row, max(betas, default=np.nan)])
    return pd.DataFrame(rows, columns=ADVICE)
