"""Read all inputs of an age-structured assessment into one validated Dataset, in fish and tonnes."""

import numpy as np
import xarray as xr

from yearclass.data import limits
from yearclass.data.age.biology import read_biology
from yearclass.data.age.catch import finish_catch, read_catch
from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.environment import read_environment
from yearclass.data.age.external_vpa import read_external_vpa
from yearclass.data.age.fleets import with_fleets
from yearclass.data.age.index_selectivity import read_index_selectivity
from yearclass.data.age.indices import read_indices
from yearclass.data.age.predators import read_predators
from yearclass.data.age.vpa_settings import check_vpa
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.readers.units import stated
from yearclass.data.scales import check_scale
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.management import check_management
from yearclass.data.values import Given


def read(spec: AgeSpec, source: Source) -> xr.Dataset:
    data = read_catch(spec, source)
    ages = range(int(data["age"][0]), int(data["oldest_age"].max()) + 1)
    _check_fbar(spec, ages)
    indices = read_indices(spec, source, ages, int(data["year"][0]))
    data = _with_index_years(spec, source, data, indices)
    data = data.assign(read_biology(spec, source, data))
    data = with_fleets(spec, source, data) if spec.fleets else data
    data = finish_catch(spec, source, data).sel(age=slice(None, ages[-1]))
    data = data.drop_vars("discards_at_age", errors="ignore")
    data["landings"] = _landings(spec, source, data)
    indices = indices.reindex(year=data["year"]).fillna({"index_log_sd": 0.0, "index": np.nan})
    data = xr.merge([data, indices, read_predators(spec, source, data)], join="exact", compat="equals")
    data = data.merge(read_external_vpa(spec, source, data))
    data = data.assign(read_index_selectivity(spec, source, data)).merge(read_environment(spec, source, data))
    _check_scaling(spec, data)
    check_vpa(spec, data)
    check_management(spec, data)
    for name, variable in data.items():
        variable.attrs = {"units": AgeDataset.variables()[str(name)].units}
    if any(fleet.raise_to_landings for fleet in spec.fleets.values()):
        data.attrs["raised_to_landings"] = 1
    if spec.data.landings and (table := spec.data.catch_at_age):
        data.attrs["catch_unit_stated"] = int(stated("numbers", source.headings(table)) is not None)
    return source.with_notes(data)


def _check_fbar(spec: AgeSpec, ages: range) -> None:
    if any(age not in ages for age in spec.stock.fbar_ages or ()):
        remedy = f"Give ages from {ages[0]} to {ages[-1]}."
        raise InputError(
            SPECIFICATION, "stock.fbar_ages", "names an age that the catches do not have", remedy
        )


def _check_scaling(spec: AgeSpec, data: xr.Dataset) -> None:
    years = data["year"].values[(data["catch_at_age"] > 0).any("age").values]
    spans, place = spec.errors.catch_scaling, "errors.catch_scaling"
    if any(first < years[0] or last > years[-1] for first, last in spans):
        remedy = f"Choose from {years[0]}-{years[-1]}."
        raise InputError(SPECIFICATION, place, "names a year without catches", remedy)
    if spans and all(any(first <= year <= last for first, last in spans) for year in years):
        cause = "with every year scaled, nothing gives the size of the stock"
        raise InputError(SPECIFICATION, place, cause, "Leave out the years whose catches can be trusted.")
    if spans and not spec.indices:
        cause = "without an index, nothing can tell the true catch from the reported one"
        raise InputError(SPECIFICATION, place, cause, "Add an index that spans scaled and other years.")


def _with_index_years(spec: AgeSpec, source: Source, data: xr.Dataset, indices: xr.Dataset) -> xr.Dataset:
    """The years after the last catch that have an index."""
    last_catch = int(data["year"][-1])
    last = int(indices["year"].values.max(initial=last_catch))
    if last - last_catch > limits.MAX_YEARS_AFTER_CATCH:
        name = str(indices["index_name"].values[indices["index"].values[-1] > 0][0])
        cause = f"the index runs {last - last_catch} years past the last catch, in {last_catch}"
        remedy = f"Correct the year, or end the index sooner with indices.{name}.years."
        raise source.error(spec.indices[name].data, f"year {last}", cause, remedy)
    years = np.arange(int(data["year"][0]), last + 1)
    oldest = data["oldest_age"].reindex(year=years, method="ffill")
    return data.reindex(year=years).assign(oldest_age=oldest)


def _landings(spec: AgeSpec, source: Source, data: xr.Dataset) -> xr.DataArray:
    unknown = xr.full_like(data["oldest_age"], np.nan, float)
    if spec.data.landings is None:
        return data.get("landings", unknown)
    landings = Given(source, "data.landings", spec.data.landings).over(unknown)
    check_scale(source, spec.data.landings, landings, "biomass", spec.units)
    # The model fits these as the total, and the share of it that is discarded changes from year to year.
    return landings * spec.units.tonnes + data.get("discards", xr.zeros_like(landings)).where(landings > 0, 0)
