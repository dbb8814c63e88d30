"""The validated data of a catch-effort assessment.

By year: `catch` (fish), `effort`, `cpue` (NaN where it is not fitted) and `recruits_lost` to a preceding
fishery. `later_recruits_lost` goes on from the year after the last, and its final value holds for ever.
"""

import math

import numpy as np
import xarray as xr

from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.scale_checks import check_scale
from yearclass.data.source import Source, describe_reading
from yearclass.data.spec.advice import ProjectionCalendar
from yearclass.data.spec.catch_effort import MAX_YEARS, CatchEffortSpec, PrecedingFishery
from yearclass.data.yearly import amounts, every_year, refuse_zero, span_of

MIN_YEARS = 4


def read(spec: CatchEffortSpec, source: Source) -> xr.Dataset:
    """Read and check the catch, the effort and any preceding fishery."""
    refuse_zero(spec.priors)
    tables = spec.data
    if tables.catch == tables.effort:
        remedy = 'Name each one\'s column, as in effort = { file = "fishery.csv", column = "hooks" }.'
        raise InputError(SPECIFICATION, "data", "catch and effort are the same numbers", remedy)
    effort = amounts(source, tables.effort, "effort", tables.years)
    source.mark_used(tables.effort, effort.notnull())
    check_scale(source, tables.effort, effort, None, spec.units)
    effort = every_year(effort, source.path(tables.effort), "effort", MAX_YEARS) * tables.effort_scale
    catch = _read_catch(spec, source, effort) * spec.units.fish
    data = xr.Dataset(
        {
            "catch": catch.assign_attrs(units="fish"),
            "effort": effort.assign_attrs(units=tables.effort_unit),
            "cpue": _cpue(spec, source, catch, effort).assign_attrs(units=f"fish per {tables.effort_unit}"),
        }
    )
    years = effort["year"].values
    recruits_lost = np.zeros(len(years) + 1)
    if spec.preceding_fishery:
        recruits_lost = _recruits_lost(spec, spec.preceding_fishery, source, years)
    data["recruits_lost"] = ("year", recruits_lost[: len(years)], {"units": "fish"})
    data["later_recruits_lost"] = ("years_ahead", recruits_lost[len(years) :], {"units": "fish"})
    if spec.known.total_mortality:
        data["total_mortality"] = ((), spec.known.total_mortality, {"units": "per year"})
    ProjectionCalendar.of(spec.management, int(years[0]), int(years[-1])).check_schedules(spec.management)
    return source.with_notes(data)


def describe(spec: CatchEffortSpec, data: xr.Dataset) -> list[str]:
    """Describe the data set, with a line for each fact and then the warnings."""
    lines = [
        f"{name.capitalize()} {span_of(data[name])}: {float(data[name].min()):,.6g} to "
        f"{float(data[name].max()):,.6g} ({data[name].attrs['units']})"
        for name in ("catch", "effort")
    ]
    lines.append(f"CPUE fitted in {int(data['cpue'].count())} years, {span_of(data['cpue'])}")
    known = ", ".join(f"{key} {value:g}" for key, value in spec.known.model_dump(exclude_none=True).items())
    lines.append(f"Known from elsewhere: {known}")
    before = spec.data.effort_before
    lines.append(f"Steady effort of {before:g} before the first year" if before else "Unfished at the start")
    if spec.preceding_fishery:
        lines.append(
            f"A preceding fishery takes up to {float(data['recruits_lost'].max()):,.0f} recruits a year"
        )
    return lines + describe_reading(data)


def _read_catch(spec: CatchEffortSpec, source: Source, effort: xr.DataArray) -> xr.DataArray:
    table = spec.data.catch
    catch = amounts(source, table, "catch", spec.data.years)
    check_scale(source, table, catch, "numbers", spec.units)
    unexplained = (catch > 0) & ~(effort.reindex_like(catch) > 0)
    remedy = "Give the year's effort, or leave the year out with data.years."
    source.refuse(table, unexplained, "there is a catch but no effort", remedy)
    source.mark_used(table, effort.notnull())
    return catch.reindex_like(effort)


def _cpue(spec: CatchEffortSpec, source: Source, catch: xr.DataArray, effort: xr.DataArray) -> xr.DataArray:
    cpue = (catch / effort.where(effort > 0)).sel(year=slice(*spec.data.cpue_years or (None,)))
    remedy = "Leave the cell empty if the catch is not known, or leave the year out with data.cpue_years."
    source.refuse(
        spec.data.catch, cpue == 0, "fishing with no catch would mean that there is no stock", remedy
    )
    if (n_years := int(cpue.count())) < MIN_YEARS:
        cause = f"{n_years} years have both catch and effort, and {MIN_YEARS} are needed"
        raise InputError(
            SPECIFICATION, "data", cause, "Check the files' years, data.years and data.cpue_years."
        )
    return cpue.reindex_like(effort)


def _recruits_lost(
    spec: CatchEffortSpec, fishery: PrecedingFishery, source: Source, years: np.ndarray
) -> np.ndarray:
    """Calculate the recruits lost each year, from the first year until the loss has become steady.

    A lag of 1.5 years, for example, puts half of a catch on each of two years.
    """
    file, what = source.path(fishery.catch), "preceding fishery's catch"
    catch = amounts(source, fishery.catch, what)
    catch = every_year(catch, file, what, 10 * MAX_YEARS)
    check_scale(source, fishery.catch, catch, "biomass", spec.units)
    catch_years, needed = catch["year"].values, math.ceil(years[-1] - fishery.years_before)
    if catch_years[-1] < needed:
        cause = (
            f"the {what} ends in {catch_years[-1]}, but that of {needed} bears on the recruits of {years[-1]}"
        )
        raise InputError(file, "", cause, "Add the years, with 0 if that fishery has stopped.")
    source.mark_used(fishery.catch, catch["year"] >= math.floor(years[0] - fishery.years_before))
    future = float(catch[-1]) if fishery.future_catch is None else fishery.future_catch
    recruited = np.arange(years[0], max(catch_years[-1], years[-1]) + math.ceil(fishery.years_before) + 2)
    lagged = np.interp(
        recruited - fishery.years_before,
        [catch_years[0] - 1, *catch_years, catch_years[-1] + 1],
        [0, *catch.values, future],
    )
    fish = lagged * spec.units.tonnes / (fishery.mean_weight * spec.units.tonnes_per_fish)
    return np.asarray(fish * math.exp(-fishery.natural_mortality * fishery.years_before))
