"""The egg-production method: spawning biomass from the eggs of a month. See docs/biology.md."""

import calendar
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from yearclass.data.errors import InputError, suggest
from yearclass.data.units import TONNES
from yearclass.models.classical.arguments import Arguments

__all__ = ["INSHORE", "OFFSHORE", "Spawning", "annual_ssb", "monthly_ssb"]

Outside = Literal["refuse", "clip", "extrapolate"]
_LABELS = ["year", "month", "area"]
_MEASURES = ["eggs", "temperature", "gonad_index"]
# Females that spawn have far larger gonads, so a lower value is a share and not a percentage.
_LEAST_GONAD_INDEX = 0.2


@dataclass(frozen=True)
class Spawning:
    """How the females of one spawning group respond to temperature (°C) and gonad index (%)."""

    # Eggs in one batch for each gram of female: intercept, slope on temperature, slope on gonad index.
    fecundity: tuple[float, float, float]
    # Days between batches: intercept, slope on temperature.
    interval: tuple[float, float]
    # The lowest and highest temperature for which the two lines hold.
    temperatures: tuple[float, float]

    def batch_fecundity(self, temperature: Any, gonad_index: Any) -> Any:
        return self.fecundity[0] + self.fecundity[1] * temperature + self.fecundity[2] * gonad_index

    def spawning_interval(self, temperature: Any) -> Any:
        return self.interval[0] + self.interval[1] * temperature


# Japanese anchovy, from supplement 7 of the FY2022 assessment of the Pacific stock.
OFFSHORE = Spawning(fecundity=(-30.4, 11.7, 23.5), interval=(5.30, -0.182), temperatures=(8.0, 20.2))
INSHORE = Spawning(fecundity=(-338.7, 27.4, 87.3), interval=(7.65, -0.234), temperatures=(15.0, 26.7))


def monthly_ssb(
    eggs: Any,
    temperature: Any,
    gonad_index: Any,
    days: Any,
    spawning: Spawning,
    *,
    female_share: Any = 0.5,
    outside: Outside = "refuse",
) -> Any:
    """Tonnes of spawners, both sexes, that lay `eggs` (a plain count) in a month of `days` days.

    A temperature beyond the range of `spawning` is refused, moved to the nearer end ("clip") or used as
    it is ("extrapolate"). A month without eggs gives 0, and needs no temperature or gonad index.
    """
    if not isinstance(spawning, Spawning):
        remedy = "Pass INSHORE, OFFSHORE or your own Spawning(...)."
        raise InputError("monthly_ssb()", "spawning", f"{spawning!r} is not a Spawning", remedy)
    measures = dict(zip(_MEASURES, (eggs, temperature, gonad_index), strict=True))
    given = Arguments("monthly_ssb", **measures, days=days, female_share=female_share)
    given.require("eggs", given["eggs"] >= 0, "zero or more", "Correct it, or leave out an unsurveyed month.")
    given.require("days", (given["days"] > 0) & (given["days"] <= 31), "above 0 and at most 31")
    given.require("female_share", (given["female_share"] > 0) & (given["female_share"] <= 1), "a share")
    barren, gonads = given["eggs"] == 0, given["gonad_index"]
    wanted, remedy = (
        f"a percentage from {_LEAST_GONAD_INDEX:g} to 100",
        "Give one for every month with eggs; 4% is 4.",
    )
    given.require(
        "gonad_index", (gonads >= _LEAST_GONAD_INDEX) & (gonads <= 100), wanted, remedy, unless=barren
    )
    degrees = _usable_temperature(given, spawning, outside)
    fecundity, interval = spawning.batch_fecundity(degrees, gonads), spawning.spawning_interval(degrees)
    wanted = "one at which batch fecundity and the spawning interval are above zero"
    given.require("temperature", (fecundity > 0) & (interval > 0), wanted, unless=barren)
    spawning_females = given["eggs"] / np.where(barren, 1.0, fecundity) / given["days"]
    grams = spawning_females * interval / given["female_share"]
    return given.labelled(np.where(barren, 0.0, grams * TONNES["g"]))


def _usable_temperature(given: Arguments, spawning: Spawning, outside: str) -> np.ndarray:
    if outside not in get_args(Outside):
        raise InputError("monthly_ssb()", "outside", "unknown rule", suggest(str(outside), get_args(Outside)))
    degrees, (low, high) = given["temperature"], spawning.temperatures
    if outside == "refuse":
        remedy = 'Correct the value, or pass outside="clip" or outside="extrapolate".'
        inside = (degrees >= low) & (degrees <= high)
        given.require("temperature", inside, f"within {low:g}-{high:g} °C", remedy, unless=given["eggs"] == 0)
    return np.clip(degrees, low, high) if outside == "clip" else degrees


def annual_ssb(
    survey: pd.DataFrame,
    areas: Mapping[Any, Spawning],
    *,
    female_share: float = 0.5,
    outside: Outside = "refuse",
) -> pd.DataFrame:
    """Each year's SSB in tonnes: the sum over areas, in the month when that sum is largest.

    `survey` has the columns year, month, area, eggs, temperature and gonad_index, and `areas` gives each
    area's formulas. The result has, by year, `ssb`, the peak `month`, and the `areas` surveyed in it.
    """
    rows = _checked(survey, areas)
    rows["days"] = [calendar.monthrange(year, month)[1] for year, month, _ in rows.index]
    by_area = [
        monthly_ssb(
            **{name: part[name] for name in (*_MEASURES, "days")},
            spawning=areas[area],
            female_share=female_share,
            outside=outside,
        )
        for area, part in rows.groupby("area", observed=True, sort=False)
    ]
    months = pd.concat(by_area).groupby(["year", "month"]).agg(ssb="sum", areas="size").reset_index()
    return months.loc[months.groupby("year")["ssb"].idxmax()].set_index("year")[["ssb", "month", "areas"]]


def _checked(survey: pd.DataFrame, areas: Mapping[Any, Spawning]) -> pd.DataFrame:
    """The survey's measures by year, month and area."""
    function = "annual_ssb()"
    for name in (*_LABELS, *_MEASURES):
        if name not in survey.columns:
            remedy = f"Name the columns {', '.join((*_LABELS, *_MEASURES))}."
            raise InputError(function, "survey", f"no column '{name}'", remedy)
    if survey.empty:
        raise InputError(function, "survey", "no rows", "Give a row for each year, month and area.")
    dates = Arguments("annual_ssb", year=survey["year"], month=survey["month"])
    dates.require("year", np.isin(dates["year"], np.arange(1, 10_000)), "a calendar year")
    dates.require("month", np.isin(dates["month"], np.arange(1, 13)), "a whole number from 1 to 12")
    for area in survey["area"].drop_duplicates().tolist():
        if area not in areas:
            remedy = f"Add it to `areas`, which has {', '.join(map(repr, areas))}."
            raise InputError(function, "areas", f"no formulas for area {area!r}", remedy)
    rows = survey.assign(**{name: dates[name].astype(int) for name in ("year", "month")})
    repeated = rows[rows.duplicated(_LABELS)]
    if len(repeated):
        place = "survey at " + ", ".join(f"{name} {repeated[name].iloc[0]}" for name in _LABELS)
        raise InputError(function, place, "a second row", "Keep one row for each year, month and area.")
    return rows.set_index(_LABELS)[_MEASURES].copy()
