"""The validated data of an egg-biomass forecast: `eggs` and `landings` (tonnes) by year, NaN in gaps.

A `recruitment_index` stands under the year of its survey.
"""

import numpy as np
import xarray as xr

from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.scale_checks import check_scale
from yearclass.data.source import Source, describe_reading
from yearclass.data.spec.advice import ProjectionCalendar
from yearclass.data.spec.egg_biomass import MAX_YEARS, MIN_YEARS, EggBiomassSpec
from yearclass.data.values import SpecValue, years_of


def read(spec: EggBiomassSpec, source: Source) -> xr.Dataset:
    """Read and check the eggs, the landings and any recruitment index."""
    tables = {"eggs": spec.data.eggs, "landings": spec.data.landings}
    if spec.data.eggs == spec.data.landings:
        remedy = 'Name each one\'s column, as in eggs = { file = "stock.csv", column = "eggs" }.'
        raise InputError(SPECIFICATION, "data", "eggs and landings are the same numbers", remedy)
    span = slice(*spec.data.years or (None,))
    series = {
        name: source.by_year(table).sortby("year").sel(year=span).dropna("year")
        for name, table in tables.items()
    }
    for name, values in series.items():
        SpecValue(source, f"data.{name}", tables[name]).check_range(values)
        source.mark_used(tables[name], values.notnull())
        check_scale(source, tables[name], values, "biomass" if name == "landings" else None, spec.units)
    remedy = "Leave the cell empty if there was no survey; otherwise give the detection limit."
    source.refuse(spec.data.eggs, series["eggs"] == 0, "eggs of 0 would mean that there is no stock", remedy)
    _check_overlap(spec, series["eggs"], series["landings"])
    known = np.concatenate([values["year"].values for values in series.values()])
    years = np.arange(known.min(), known.max() + 1)
    if len(years) > MAX_YEARS:
        cause = f"the data run from {years[0]} to {years[-1]}, and this model takes at most {MAX_YEARS} years"
        raise InputError(SPECIFICATION, "data", cause, "Check the years, or choose some with data.years.")
    eggs, landings = (values.reindex(year=years) for values in series.values())
    data = xr.Dataset(
        {
            "eggs": eggs.assign_attrs(units="egg units"),
            "landings": (landings * spec.units.tonnes).assign_attrs(units="t"),
        }
    )
    if spec.data.recruitment_index:
        data["recruitment_index"] = _recruitment_index(spec, source, data)
    _check_scored_years(spec, data)
    ProjectionCalendar.of(spec.management, int(years[0]), last_landings(data)).check_schedules(
        spec.management
    )
    return source.with_notes(data)


def _recruitment_index(spec: EggBiomassSpec, source: Source, data: xr.Dataset) -> xr.DataArray:
    table = spec.data.recruitment_index
    assert table is not None
    index = SpecValue(source, "data.recruitment_index", table).over(data["eggs"])
    remedy = "Leave the cell empty if there was no survey; otherwise give the detection limit."
    source.refuse(table, index == 0, "an index of 0 would mean that there are no recruits", remedy)
    if int(index.count()) < MIN_YEARS:
        cause = (
            f"it has {int(index.count())} values in the years of the eggs and landings, and needs {MIN_YEARS}"
        )
        raise source.error(table, "", cause, "Check its years, or remove data.recruitment_index.")
    return index.assign_attrs(units="as the index")


def last_landings(data: xr.Dataset) -> int:
    """Give the last year with landings. The egg survey may go on after it."""
    return int(data["landings"].dropna("year")["year"][-1])


def scored_years(spec: EggBiomassSpec, data: xr.Dataset) -> list[int]:
    """Choose the past years whose forecasts are scored, among those with enough data before them."""
    chosen, possible = spec.forecast.scored_years, _forecastable_years(spec, data)
    if isinstance(chosen, int):
        return possible[-chosen:] if chosen else []
    return [year for year in possible if chosen[0] <= year <= chosen[1]]


def describe_series(data: xr.Dataset) -> list[str]:
    """Describe the data set, with a line for each fact and then the warnings."""
    lines = [f"Years {int(data['year'][0])}-{int(data['year'][-1])}"]
    for name, unit in (("eggs", ""), ("landings", " t")):
        values = data[name]
        gaps = ", ".join(map(str, data["year"].values[values.isnull().values]))
        line = f"{name.capitalize()}: {float(values.min()):,.6g} to {float(values.max()):,.6g}{unit}"
        lines.append(line + (f"; none given for {gaps}" if gaps else ""))
    if "recruitment_index" in data:
        lines.append(f"Recruitment index: {years_of(data['recruitment_index'].notnull())}")
    if closed := ", ".join(map(str, data["year"].values[data["landings"].values == 0])):
        lines.append(f"No fishing (landings of 0) in {closed}")
    return lines + describe_reading(data)


def _forecastable_years(spec: EggBiomassSpec, data: xr.Dataset) -> list[int]:
    complete = ((data["eggs"] > 0) & (data["landings"] > 0)).values
    earlier = np.cumsum(complete) - complete
    return list(map(int, data["year"].values[earlier >= spec.years_needed]))


def _check_overlap(spec: EggBiomassSpec, eggs: xr.DataArray, landings: xr.DataArray) -> None:
    n_shared = len(np.intersect1d(eggs["year"], landings["year"].values[landings.values > 0]))
    if n_shared < spec.years_needed:
        cause = f"{n_shared} years have both eggs and landings above zero, and {spec.years_needed} are needed"
        remedy = "Check that the two series cover the same years, and check data.years and forecast.window."
        raise InputError(SPECIFICATION, "data", cause, remedy)


def _check_scored_years(spec: EggBiomassSpec, data: xr.Dataset) -> None:
    chosen, possible = spec.forecast.scored_years, _forecastable_years(spec, data)
    if isinstance(chosen, int) or set(chosen) <= set(possible):
        return
    cause = f"a scored year must lie within the data, after {spec.years_needed} years of eggs and landings"
    remedy = f"Choose years within {possible[0]}-{possible[-1]}." if possible else "Remove the key."
    raise InputError(SPECIFICATION, "forecast.scored_years", cause, remedy)
