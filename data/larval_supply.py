"""The validated data set of a larval-supply analysis.

Over (year, month): supply, the catch plus the offset in tonnes; NaN where it or a source's eggs are unknown.
Over (year, month, area): eggs, summed over the months that feed that catch; NaN where unknown.
Over (year, month, survey_area): survey_eggs, the same for every area in the file.
Over (egg_year, egg_month, area): surveyed_eggs, each month's own, up to the year after the last catch.
Over year: surveys_filled and catches_without_eggs, both counts. Annual data have the one month "all".
"""

from pathlib import Path

import numpy as np
import xarray as xr

from yearclass.data.errors import SPECIFICATION, InputError, suggest
from yearclass.data.source import Source, describe_reading
from yearclass.data.spec.base import Table
from yearclass.data.spec.larval_supply import (
    ALL,
    DISTANT,
    MAX_AREAS,
    MAX_SOURCES,
    LarvalDataSettings,
    LarvalSpec,
)
from yearclass.data.values import SpecValue

_MONTHS = np.arange(1, 13)


def read(spec: LarvalSpec, source: Source) -> xr.Dataset:
    """Read and check the larval catches, and the eggs that precede each."""
    settings = spec.data
    monthly = "month" in source.columns(settings.catch)
    if not monthly:
        _refuse_monthly_settings(spec, source)
    labels = ["year", "month"] if monthly else ["year"]
    catch = _fitted_catch(settings, _read_table(source, settings.catch, labels), source.path(settings.catch))
    counts = _read_table(source, settings.eggs, [*labels, "area"])
    counts = counts.assign_coords(area=counts["area"].values.astype(str))
    areas = _source_areas(settings, counts["area"].values.tolist(), source.path(settings.eggs))
    # The year before the first catch feeds its early months, and the year after can fill a December.
    counts = counts.reindex(year=np.arange(int(catch["year"][0]) - 1, int(catch["year"][-1]) + 2))
    if monthly:
        counts = counts.reindex(month=_MONTHS)
        filled = fill_missed_surveys(counts, settings.no_spawning)
        sums = running_sums(filled, settings.egg_months)
        n_filled = (counts.isnull() & filled.notnull()).sel(area=areas).sum(["month", "area"])
    else:
        filled, n_filled = counts.expand_dims(month=[ALL], axis=1), xr.zeros_like(counts["year"])
        sums = filled
    sums = sums.reindex_like(catch)
    eggs = sums.sel(area=areas)
    known = eggs.notnull().all("area")
    # Months after the last survey are still to come, even those in which no eggs are expected.
    order = np.arange(filled.size // filled.sizes["area"]).reshape(filled.shape[:2])
    latest = order[counts.sel(area=areas).notnull().any("area").values.reshape(order.shape)].max(initial=0)
    surveyed = filled.sel(area=areas).where((order <= latest)[..., None])
    data = xr.Dataset(
        {
            "supply": ((catch + settings.offset) * spec.units.tonnes).where(known).assign_attrs(units="t"),
            "eggs": eggs.assign_attrs(units="eggs"),
            "survey_eggs": sums.rename(area="survey_area").assign_attrs(units="eggs"),
            "surveyed_eggs": surveyed.rename(year="egg_year", month="egg_month").assign_attrs(units="eggs"),
            "surveys_filled": n_filled.sel(year=catch["year"]).assign_attrs(units="1"),
            "catches_without_eggs": (catch.notnull() & ~known).sum("month").assign_attrs(units="1"),
        }
    )
    _check_supply(spec, data, source)
    source.mark_used(settings.catch, data["supply"].notnull())
    source.mark_used(settings.eggs, counts.notnull())
    return source.with_notes(data)


def fill_missed_surveys(counts: xr.DataArray, no_spawning: dict[str, tuple[int, ...]]) -> xr.DataArray:
    """Fill a gap with zero out of season, or else with the geometric mean of the months on either side."""
    for area, months in no_spawning.items():
        is_out_of_season = (counts["area"] == area) & counts["month"].isin(months)
        counts = counts.where(counts.notnull() | ~is_out_of_season, 0.0)
    return counts.fillna((_earlier(counts, 1) * _earlier(counts, -1)) ** 0.5)


def running_sums(counts: xr.DataArray, months: int) -> xr.DataArray:
    """Add up the counts of so many months, ending with each month."""
    return sum((_earlier(counts, lag) for lag in range(1, months)), counts)


def _earlier(counts: xr.DataArray, months: int) -> xr.DataArray:
    """Lag counts over (year, month, area) by so many months, across the turn of the year."""
    series = xr.DataArray(counts.values.reshape(-1, counts.sizes["area"]), dims=("time", "area"))
    return counts.copy(data=series.shift(time=months).values.reshape(counts.shape))


def seasons(spec: LarvalSpec, data: xr.Dataset) -> dict[str, list[int]]:
    """List the months of each season. By default, a season is a quarter with several fitted months."""
    if spec.supply.seasons is not None:
        return {name: list(months) for name, months in spec.supply.seasons.items()}
    fitted = data["month"].values.tolist()
    quarters = [[month for month in quarter.tolist() if month in fitted] for quarter in _MONTHS.reshape(4, 3)]
    return {f"months {q[0]}-{q[-1]}": q for q in quarters if 1 < len(q) < len(fitted)}


def is_monthly(data: xr.Dataset) -> bool:
    """Tell whether the data are by month, and not annual."""
    return data["month"].values.tolist() != [ALL]


def _read_table(source: Source, table: Table, labels: list[str]) -> xr.DataArray:
    values = source.array(table, labels)
    SpecValue(source, "data", table).check_range(values)
    return values


def _refuse_monthly_settings(spec: LarvalSpec, source: Source) -> None:
    settings = spec.data
    if "month" in source.columns(settings.eggs):
        remedy = "Give both tables by month, or both by year."
        raise InputError(
            source.path(settings.catch), "header", "no column 'month', which the eggs have", remedy
        )
    monthly_keys = {
        "data.months": settings.months,
        "data.no_spawning": settings.no_spawning,
        "data.egg_months": settings.egg_months != LarvalDataSettings.model_fields["egg_months"].default,
        "supply.seasons": spec.supply.seasons,
    }
    for key, value in monthly_keys.items():
        if value:
            raise InputError(SPECIFICATION, key, "the data are annual", "Remove it, or give data by month.")


def _fitted_catch(settings: LarvalDataSettings, catch: xr.DataArray, path: Path) -> xr.DataArray:
    catch = catch.sel(year=slice(*settings.years or (None,)))
    if not (catch > 0).any():
        raise InputError(path, "", "no catch in the years analysed", "Check the table and data.years.")
    first, last = int(catch["year"][0]), int(catch["year"][-1])
    catch = catch.reindex(year=np.arange(first, last + 1))
    if "month" not in catch.dims:
        return catch.expand_dims(month=[ALL], axis=1)
    return catch.reindex(
        month=sorted(settings.months or catch["month"].values[(catch > 0).any("year").values])
    )


def _source_areas(settings: LarvalDataSettings, surveyed: list[str], path: Path) -> list[str]:
    for key, names in (("data.areas", settings.areas or ()), ("data.no_spawning", settings.no_spawning)):
        for name in names:
            if name not in surveyed:
                raise InputError(
                    SPECIFICATION, key, f"the eggs have no area '{name}'", suggest(name, surveyed)
                )
    areas = list(settings.areas or surveyed)
    if len(surveyed) > MAX_AREAS:
        raise InputError(path, "column area", f"more than {MAX_AREAS} areas", "Merge some.")
    if len(areas) > MAX_SOURCES:
        cause = f"{len(areas)} areas are more than the {MAX_SOURCES} that can be told apart"
        raise InputError(SPECIFICATION, "data.areas", cause, "List the areas that supply the fishery.")
    for name in {DISTANT, ALL} & set(areas):
        raise InputError(path, f"area {name}", "the results use that name for a total", "Rename the area.")
    return areas


def _check_supply(spec: LarvalSpec, data: xr.Dataset, source: Source) -> None:
    catch, supply = spec.data.catch, data["supply"] if is_monthly(data) else data["supply"].squeeze("month")
    leave_out = " Or leave the month out of data.months." if is_monthly(data) else ""
    # One more than the parameters of the largest model: a and b for each area, c and the SD.
    needed = 2 * data.sizes["area"] + 3
    cause = f"fewer than {needed} years have both a catch and the eggs of every area"
    remedy = f"Add years, or list fewer data.areas. Months without eggs go in data.no_spawning.{leave_out}"
    _refuse_months(source, catch, supply.count("year") < needed, cause, remedy)
    is_constant = supply.max("year") == supply.min("year")
    _refuse_months(
        source, catch, is_constant, "the catch is the same in every year", f"Check the table.{leave_out}"
    )
    has_no_eggs = ~(data["eggs"].where(supply.notnull()) > 0).any(["year", "month"])
    remedy = "Leave the area out of data.areas."
    source.refuse(spec.data.eggs, has_no_eggs, "no eggs in the months fitted", remedy)
    if spec.supply.error == "lognormal":
        remedy = (
            "Set data.offset to the least supply worth fishing, or leave the cell blank if it is unknown."
        )
        source.refuse(catch, supply == 0, "a catch of zero has no logarithm", remedy)
    fitted = data["month"].values.tolist()
    for name, months in seasons(spec, data).items():
        key = f"supply.seasons.{name}"
        if name in (ALL, *map(str, _MONTHS)):
            raise InputError(SPECIFICATION, key, "the results use that name already", "Rename the season.")
        if not set(months) <= set(fitted):
            raise InputError(SPECIFICATION, key, "has a month that is not fitted", f"Choose from {fitted}.")


def _refuse_months(source: Source, table: Table, bad: xr.DataArray, cause: str, remedy: str) -> None:
    """Raise an error about whole months, which have no single cell to name."""
    if bad.any():
        place = f"month {', '.join(map(str, bad['month'].values[bad.values]))}" if bad.ndim else ""
        raise InputError(source.path(table), place, cause, remedy)


def describe(spec: LarvalSpec, data: xr.Dataset) -> list[str]:
    """Describe the data set, with a line for each fact and then the warnings."""
    months = ", ".join(map(str, data["month"].values))
    lines = [
        f"Years {int(data['year'][0])}-{int(data['year'][-1])}, "
        + (f"months {months}" if is_monthly(data) else "annual"),
        f"Supply: {int(data['supply'].count())} catches, each plus {spec.data.offset:g} {spec.units.biomass}",
        f"Sources: {', '.join(data['area'].values)}, and distant waters",
    ]
    if others := [area for area in data["survey_area"].values if area not in data["area"].values]:
        lines.append(f"For correlations only: {', '.join(others)}")
    if is_monthly(data):
        filled = int(data["surveys_filled"].sum())
        lines.append(f"Eggs: sums over {spec.data.egg_months} months; {filled} missed surveys filled")
    if dropped := int(data["catches_without_eggs"].sum()):
        lines.append(f"Left out because their eggs are unknown: {dropped} catches")
    pooling = f", pooling of months: {spec.supply.pooling}" if data.sizes["month"] > 1 else ""
    lines.append(f"Model: {spec.supply.curve} with {spec.supply.error} error{pooling}")
    return lines + describe_reading(data)
