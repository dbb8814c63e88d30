"""The validated data of a surplus production model.

`catch` (tonnes) by year, NaN only in a last year that has an index alone; `index` and its known error
`index_log_sd` by year and series; and `index_correlation_root` if an index has a covariance between years.
"""

import numpy as np
import xarray as xr

from yearclass.data import limits
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.index_covariance import check_result_folder, with_covariances
from yearclass.data.scale_checks import check_scale
from yearclass.data.source import Source, describe_reading
from yearclass.data.spec.advice import ProjectionCalendar
from yearclass.data.spec.base import Table
from yearclass.data.spec.surplus_production import BiomassIndex, SurplusSpec
from yearclass.data.values import WIDEST_ERROR
from yearclass.data.yearly import amounts, every_year, listed, refuse_zero, span_of

MIN_YEARS = 5


def read(spec: SurplusSpec, source: Source) -> xr.Dataset:
    """Read and check the catches and the indices."""
    refuse_zero(spec.priors)
    if {"process_sd", "process_variance"} <= set(spec.priors):
        cause = "there are priors for both process_sd and process_variance"
        raise InputError(SPECIFICATION, "priors", cause, "Keep one of them.")
    file = source.path(spec.data.catch)
    catch = amounts(source, spec.data.catch, "catch", spec.data.years)
    source.mark_used(spec.data.catch, catch.notnull())
    check_scale(source, spec.data.catch, catch, "biomass", spec.units)
    catch = every_year(catch, file, "catch", limits.MAX_YEARS) * spec.units.tonnes
    if not (catch > 0).any():
        raise InputError(
            file, "", "every catch is 0, which leaves no scale for the stock", "Check the column."
        )
    first, last = int(catch["year"][0]), int(catch["year"][-1])
    indices = [_read_index(spec, name, source, first, last) for name in spec.indices]
    years = np.arange(first, max(last, *(int(index["year"][-1]) for index in indices)) + 1)
    data = xr.concat([index.reindex(year=years) for index in indices], "series").transpose("year", "series")
    data = with_covariances(spec, source, spec.indices, data.assign_coords(series=list(spec.indices)))
    data["catch"] = catch.reindex(year=years).assign_attrs(units="t")
    if (n_years := int(data["index"].notnull().any("series").sum())) < MIN_YEARS:
        cause = f"{n_years} years have an index, and {MIN_YEARS} are needed"
        raise InputError(
            SPECIFICATION, "indices", cause, "Check that indices and catches cover the same years."
        )
    ProjectionCalendar.of(spec.management, first, last).check_schedules(spec.management)
    return source.with_notes(data)


def last_catch(data: xr.Dataset) -> int:
    """Give the last year with a catch. An index may go on for one more."""
    return int(data["catch"].dropna("year")["year"][-1])


def describe(spec: SurplusSpec, data: xr.Dataset) -> list[str]:
    """Describe the data set, with a line for each fact and then the warnings."""
    catch, error = data["catch"], spec.data.catch_log_sd
    lines = [
        f"Surplus production, curve {spec.production.curve}",
        f"Catch {span_of(catch)}: {float(catch.min()):,.6g} to {float(catch.max()):,.6g} t, "
        + (f"with a log SD of {error:g}" if error else "taken as exact"),
    ]
    for name, index in spec.indices.items():
        values, known = data["index"].sel(series=name), data["index_log_sd"].sel(series=name)
        errors = [f"known log SD up to {float(known.max()):.3g}"] * bool(known.max() > 0)
        errors += ["correlated between years"] * bool(index.covariance_table)
        errors += ["SD estimated"] * index.estimate_sd
        kind = "absolute, t" if index.absolute else "relative"
        lines.append(
            f"Index {name} ({kind}): {int(values.count())} values, {span_of(values)}; {', '.join(errors)}"
        )
    if catch[-1].isnull():
        lines.append(f"{int(catch['year'][-1])} has an index and no catch")
    return lines + describe_reading(data)


def _read_index(spec: SurplusSpec, name: str, source: Source, first: int, last: int) -> xr.Dataset:
    index = spec.indices[name]
    check_result_folder(source, name, index)
    if index.data == spec.data.catch:
        remedy = 'Name each one\'s column, as in data = { file = "stock.csv", column = "cpue" }.'
        raise InputError(SPECIFICATION, f"indices.{name}.data", "these numbers are the catches", remedy)
    values = amounts(source, index.data, "index", index.years)
    if spec.data.years:
        values = values.sel(year=slice(*spec.data.years))
    remedy = "Leave the cell empty if there was no survey; otherwise give the detection limit."
    source.refuse(index.data, values == 0, "an index of 0 would mean that there is no stock", remedy)
    outside = (values["year"] < first) | (values["year"] > last + 1)
    cause = f"an index must lie within the years of the catches, {first}-{last}, or in the year after"
    source.refuse(index.data, outside, cause, f"Add the catches, or set indices.{name}.years.")
    if values.size < (needed := 1 if index.absolute else 2):
        cause = f"it has {values.size} values within the catches' years, and needs {needed}"
        raise InputError(SPECIFICATION, f"indices.{name}", cause, "Check the years, or remove the index.")
    check_scale(source, index.data, values, "biomass" if index.absolute else None, spec.units)
    source.mark_used(index.data, values.notnull())
    known = _known_error(index, values, source)
    return xr.Dataset({"index": values * (spec.units.tonnes if index.absolute else 1), "index_log_sd": known})


def _known_error(index: BiomassIndex, values: xr.DataArray, source: Source) -> xr.DataArray:
    """Convert an index's `cv`, `log_sd` or `standard_error` to a log-scale SD for each value."""
    given = index.cv or index.log_sd or index.standard_error or 0.0
    if isinstance(given, Table):
        known = amounts(source, given, "error").reindex_like(values)
        source.mark_used(given, values.notnull())
        known = known / values if index.standard_error else known
        if gaps := known["year"].values[known.isnull().values].tolist():
            cause = "the index has a value but no error"
            raise InputError(source.path(given), f"year {listed(gaps)}", cause, "Give one for every value.")
        remedy = "Give it as a share, such as 0.2 for 20%, and not in the index's own unit."
        source.refuse(
            given, known > WIDEST_ERROR, "the error is too large for a CV or a log-scale SD", remedy
        )
        exact = (known == 0) & (not index.estimate_sd)
        source.refuse(given, exact, "the error is 0", "Correct it, or set estimate_sd = true.")
    else:
        known = xr.full_like(values, given, dtype=float)
    return known.copy(data=np.sqrt(np.log1p(known.values**2))) if index.cv or index.standard_error else known
