"""Read all inputs of an age-structured assessment into one validated Dataset, in fish and tonnes."""

import numpy as np
import xarray as xr

from yearclass.data import limits
from yearclass.data.age.ageing_error import read_ageing_error
from yearclass.data.age.biology import read_biology
from yearclass.data.age.calendar import calendar_of
from yearclass.data.age.catch import read_catch, with_pooled_catch
from yearclass.data.age.components.covariates import read_covariates
from yearclass.data.age.components.larvae import read_larval_catch
from yearclass.data.age.components.predators import read_predators
from yearclass.data.age.components.releases import read_releases
from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.external_vpa import read_external_vpa
from yearclass.data.age.fleets import with_fleets
from yearclass.data.age.frasyr_results import read_frasyr_results
from yearclass.data.age.index_selectivity import read_index_selectivity
from yearclass.data.age.indices import read_indices
from yearclass.data.age.total_catch import account_for_catches, with_landings
from yearclass.data.age.vpa_settings import check_vpa
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.index_covariance import with_covariances
from yearclass.data.readers.units import stated_unit
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.management import check_management

# These hold where an index has no value.
_INDEX_DEFAULTS = {"index": np.nan, "index_log_sd": 0.0, "index_likelihood_weight": 1.0}
# Each of these takes the specification, the files and the stock so far, and gives further variables.
_FURTHER_READERS = (
    read_ageing_error,
    read_predators,
    read_external_vpa,
    read_index_selectivity,
    read_covariates,
    read_larval_catch,
    read_releases,
)


def read(spec: AgeSpec, source: Source) -> xr.Dataset:
    """Read and check the data that a specification names.

    Parameters
    ----------
    spec : AgeSpec
        The specification.
    source : Source
        The files beside it.

    Returns
    -------
    xarray.Dataset
        The variables that `AgeDataset` lists.
    """
    stock = read_catch(spec, source)
    ages = range(int(stock.ages[0]), int(stock.oldest_age.max()) + 1)
    _check_fbar_ages(spec, ages)
    indices = AgeDataset(read_indices(spec, source, ages, int(stock.years[0])))
    stock = stock.over_years(_years_with_indices(spec, source, stock, indices))
    stock = stock.assign(read_biology(spec, source, stock))
    stock = with_fleets(spec, source, stock) if spec.fleets else stock
    stock = with_pooled_catch(spec, source, with_landings(spec, source, stock))
    account_for_catches(spec, source, stock)

    catches = stock.dataset.sel(age=slice(None, ages[-1])).drop_vars("discards_at_age", errors="ignore")
    series = indices.dataset.reindex(year=stock.years)
    series = series.fillna({name: value for name, value in _INDEX_DEFAULTS.items() if name in series})
    series = with_covariances(spec, source, spec.indices, series)
    stock = AgeDataset(xr.merge([catches, series], join="exact", compat="equals"))
    for reader in _FURTHER_READERS:
        stock = AgeDataset(stock.dataset.merge(reader(spec, source, stock)))

    data = stock.dataset
    _check_catch_scaling(spec, stock)
    check_vpa(spec, data)
    check_management(spec, data)
    calendar_of(spec.management, data).check_schedules(spec.management)
    for name, variable in data.items():
        variable.attrs = {"units": AgeDataset.variables()[str(name)].units}
    if any(fleet.raise_to_landings for fleet in spec.fleets.values()):
        data.attrs["raised_to_landings"] = 1
    if spec.data.landings and (table := spec.data.catch_at_age):
        data.attrs["catch_unit_stated"] = int(stated_unit("numbers", source.headings(table)) is not None)
    return source.with_notes(data.assign_attrs(read_frasyr_results(spec, source, stock)))


def _check_fbar_ages(spec: AgeSpec, ages: range) -> None:
    if any(age not in ages for age in spec.stock.fbar_ages or ()):
        remedy = f"Give ages from {ages[0]} to {ages[-1]}."
        raise InputError(
            SPECIFICATION, "stock.fbar_ages", "names an age that the catches do not have", remedy
        )


def _check_catch_scaling(spec: AgeSpec, stock: AgeDataset) -> None:
    years = stock.years[stock.has_catch_at_age | stock.has_total_only]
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


def _years_with_indices(spec: AgeSpec, source: Source, stock: AgeDataset, indices: AgeDataset) -> np.ndarray:
    """Give the years from the first catch to the last catch or index."""
    last_catch = int(stock.years[-1])
    last = int(indices.years.max(initial=last_catch))
    if last - last_catch > limits.MAX_YEARS_AFTER_CATCH:
        name = str(indices.index_name.values[indices.index.values[-1] >= 0][0])
        cause = f"the index runs {last - last_catch} years past the last catch, in {last_catch}"
        remedy = f"Correct the year, or end the index sooner with indices.{name}.years."
        raise source.error(spec.indices[name].data, f"year {last}", cause, remedy)
    return np.arange(stock.years[0], last + 1)
