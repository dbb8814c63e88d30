"""The egg production method: spawning biomass from a month's egg abundance. See docs/biology.md."""

import calendar
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeVar, get_args

import numpy as np
import pandas as pd

from yearclass.data.errors import InputError, suggest
from yearclass.data.units import TONNES
from yearclass.models.classical.arguments import BroadcastArguments, Numeric, NumericResult

__all__ = ["INSHORE", "OFFSHORE", "Spawning", "annual_ssb", "monthly_ssb"]

Outside = Literal["refuse", "clip", "extrapolate"]
Floats = TypeVar("Floats", float, np.ndarray)
_LABELS = ["year", "month", "area"]
_MEASURES = ["eggs", "temperature", "gonad_index"]
# Spawning females have a far higher gonad index, so a lower value must be a fraction and not a percentage.
_LEAST_GONAD_INDEX = 0.2


@dataclass(frozen=True)
class Spawning:
    """The regressions of batch fecundity and spawning interval for one spawning group.

    Parameters
    ----------
    fecundity : tuple of float
        Eggs per batch per gram of female: the intercept, the slope on temperature (°C) and the slope on the
        gonad index (%).
    interval : tuple of float
        Days between batches: the intercept and the slope on temperature.
    temperatures : tuple of float
        The lowest and highest temperature for which the two regressions hold.

    Examples
    --------
    >>> group = Spawning(fecundity=(-30, 12, 24), interval=(5.0, -0.2), temperatures=(8, 20))
    >>> group.batch_fecundity(temperature=15, gonad_index=4)
    246
    >>> group.spawning_interval(temperature=15)
    2.0
    """

    fecundity: tuple[float, float, float]
    interval: tuple[float, float]
    temperatures: tuple[float, float]

    def batch_fecundity(self, temperature: Floats, gonad_index: Floats) -> Floats:
        """Return the eggs per batch per gram of female."""
        return self.fecundity[0] + self.fecundity[1] * temperature + self.fecundity[2] * gonad_index

    def spawning_interval(self, temperature: Floats) -> Floats:
        """Return the days between two batches of one female."""
        return self.interval[0] + self.interval[1] * temperature


# Japanese anchovy, from supplement 7 of the FY2022 assessment of the Pacific stock.
OFFSHORE = Spawning(fecundity=(-30.4, 11.7, 23.5), interval=(5.30, -0.182), temperatures=(8.0, 20.2))
INSHORE = Spawning(fecundity=(-338.7, 27.4, 87.3), interval=(7.65, -0.234), temperatures=(15.0, 26.7))


def monthly_ssb(
    eggs: Numeric,
    temperature: Numeric,
    gonad_index: Numeric,
    days: Numeric,
    spawning: Spawning,
    *,
    female_share: Numeric = 0.5,
    outside: Outside = "refuse",
) -> NumericResult:
    """Calculate the spawning biomass that produces one month's eggs.

    Numbers, arrays, pandas objects and DataArrays are accepted. Labelled arguments are matched by label.

    Parameters
    ----------
    eggs : array_like
        The number of eggs spawned in the month. A month without eggs gives 0, and needs no temperature or
        gonad index.
    temperature : array_like
        Sea surface temperature in °C.
    gonad_index : array_like
        The females' gonadosomatic index, in percent.
    days : array_like
        The length of the month in days.
    spawning : Spawning
        The regressions of the spawning group, such as `INSHORE` or `OFFSHORE`.
    female_share : array_like, default 0.5
        The females' proportion of the spawning biomass.
    outside : {"refuse", "clip", "extrapolate"}, default "refuse"
        Whether a temperature outside the range of `spawning` is refused, moved to the nearer end of the
        range, or used as it is.

    Returns
    -------
    float, ndarray, Series, DataFrame or DataArray
        Tonnes of spawners of both sexes, in the form of the arguments.

    Raises
    ------
    InputError
        If a value is missing or out of range, or the arguments' shapes or labels differ.

    Examples
    --------
    >>> round(monthly_ssb(30e12, temperature=15, gonad_index=4, days=30, spawning=OFFSHORE))
    21497
    """
    if not isinstance(spawning, Spawning):
        remedy = "Pass INSHORE, OFFSHORE or your own Spawning(...)."
        raise InputError("monthly_ssb()", "spawning", f"{spawning!r} is not a Spawning", remedy)
    measures = dict(zip(_MEASURES, (eggs, temperature, gonad_index), strict=True))
    arguments = BroadcastArguments("monthly_ssb", **measures, days=days, female_share=female_share)
    arguments.require(
        "eggs", arguments["eggs"] >= 0, "zero or more", "Correct it, or leave out an unsurveyed month."
    )
    arguments.require("days", (arguments["days"] > 0) & (arguments["days"] <= 31), "above 0 and at most 31")
    arguments.require(
        "female_share", (arguments["female_share"] > 0) & (arguments["female_share"] <= 1), "a share"
    )
    no_eggs, gonads = arguments["eggs"] == 0, arguments["gonad_index"]
    wanted = f"a percentage from {_LEAST_GONAD_INDEX:g} to 100"
    remedy = "Give one for every month with eggs; 4% is 4."
    arguments.require(
        "gonad_index", (gonads >= _LEAST_GONAD_INDEX) & (gonads <= 100), wanted, remedy, unless=no_eggs
    )
    degrees = _usable_temperature(arguments, spawning, outside)
    fecundity, interval = spawning.batch_fecundity(degrees, gonads), spawning.spawning_interval(degrees)
    wanted = "one at which batch fecundity and the spawning interval are above zero"
    arguments.require("temperature", (fecundity > 0) & (interval > 0), wanted, unless=no_eggs)
    spawning_females = arguments["eggs"] / np.where(no_eggs, 1.0, fecundity) / arguments["days"]
    grams = spawning_females * interval / arguments["female_share"]
    return arguments.labelled(np.where(no_eggs, 0.0, grams * TONNES["g"]))


def _usable_temperature(arguments: BroadcastArguments, spawning: Spawning, outside: str) -> np.ndarray:
    if outside not in get_args(Outside):
        raise InputError("monthly_ssb()", "outside", "unknown rule", suggest(str(outside), get_args(Outside)))
    degrees, (low, high) = arguments["temperature"], spawning.temperatures
    if outside == "refuse":
        remedy = 'Correct the value, or pass outside="clip" or outside="extrapolate".'
        inside = (degrees >= low) & (degrees <= high)
        arguments.require(
            "temperature", inside, f"within {low:g}-{high:g} °C", remedy, unless=arguments["eggs"] == 0
        )
    return np.clip(degrees, low, high) if outside == "clip" else degrees


def annual_ssb[Area: Hashable](
    survey: pd.DataFrame,
    areas: Mapping[Area, Spawning],
    *,
    female_share: float = 0.5,
    outside: Outside = "refuse",
) -> pd.DataFrame:
    """Calculate each year's SSB as the sum over areas, in the month when that sum is largest.

    Parameters
    ----------
    survey : DataFrame
        One row for each year, month and area, with the columns `year`, `month`, `area`, `eggs`, `temperature`
        and `gonad_index`. The units are those of `monthly_ssb`.
    areas : mapping
        The `Spawning` regressions of each area.
    female_share : float, default 0.5
        The females' proportion of the spawning biomass.
    outside : {"refuse", "clip", "extrapolate"}, default "refuse"
        What to do with a temperature outside an area's range, as in `monthly_ssb`.

    Returns
    -------
    DataFrame
        By year: `ssb` in tonnes, the peak `month`, and the number of `areas` surveyed in that month.

    Raises
    ------
    InputError
        If a column or an area's regressions are missing, a row is repeated, or a value is out of range.

    Examples
    --------
    >>> import pandas as pd
    >>> survey = pd.DataFrame({"year": 2021, "month": [4, 6], "area": "I", "eggs": [10e12, 30e12]})
    >>> annual = annual_ssb(survey.assign(temperature=15, gonad_index=4), {"I": OFFSHORE})
    >>> int(annual.loc[2021, "month"]), round(annual.loc[2021, "ssb"])
    (6, 21497)
    """
    rows = _validated_survey(survey, areas)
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


def _validated_survey[Area: Hashable](survey: pd.DataFrame, areas: Mapping[Area, Spawning]) -> pd.DataFrame:
    """Check the survey, and return its measurements indexed by year, month and area."""
    function = "annual_ssb()"
    for name in (*_LABELS, *_MEASURES):
        if name not in survey.columns:
            remedy = f"Name the columns {', '.join((*_LABELS, *_MEASURES))}."
            raise InputError(function, "survey", f"no column '{name}'", remedy)
    if survey.empty:
        raise InputError(function, "survey", "no rows", "Give a row for each year, month and area.")
    dates = BroadcastArguments("annual_ssb", year=survey["year"], month=survey["month"])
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
