"""Checks that the `vpa` table of a specification suits its data."""

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.spec.age import AgeSpec


def catch_years(data: xr.Dataset) -> np.ndarray:
    """Give the years from the first with a catch at age to the last."""
    caught = np.flatnonzero((stock := AgeDataset(data)).has_catch_at_age)
    return stock.years[caught[0] : caught[-1] + 1] if len(caught) else caught


def check_vpa(spec: AgeSpec, data: xr.Dataset) -> None:
    """Refuse a method or ages that these data do not allow."""
    settings, stock, years = spec.vpa, AgeDataset(data), catch_years(data)
    if settings.method == "none" or settings.external or not len(years):
        return
    if settings.method == "predation" and not spec.predators:
        remedy = "Add a table `predators.NAME`, or choose another method."
        raise InputError(SPECIFICATION, "vpa.method", "the predation VPA needs a predator", remedy)
    if settings.method not in ("auto", "untuned") and not spec.indices:
        remedy = 'Add a table `indices.NAME`, or set method = "untuned".'
        raise InputError(SPECIFICATION, "vpa.method", "a tuned VPA needs an index", remedy)
    _check_ages(spec, int(stock.ages[0]), int(stock.oldest_age.sel(year=years[-1])))


def _check_ages(spec: AgeSpec, youngest: int, oldest: int) -> None:
    settings = spec.vpa
    first, last = settings.tuned_ages or (youngest, oldest - 1)
    n_free = last - first + 1 if settings.method == "all_ages" or settings.tuned_ages else 1
    if settings.tuned_ages and not youngest <= first <= last < oldest:
        remedy = f"Choose ages from {youngest} to {oldest - 1}; the oldest takes its F from the next."
        raise InputError(SPECIFICATION, "vpa.tuned_ages", "names an age that cannot be tuned", remedy)
    if settings.selectivity is not None and len(settings.selectivity) != oldest - youngest:
        remedy = f"Give a value for each age from {youngest} to {oldest - 1}; the oldest follows the next."
        raise InputError(SPECIFICATION, "vpa.selectivity", "does not fit the ages", remedy)
    if settings.start and len(settings.start) not in (1, n_free):
        remedy = f", or one for each age from {first} to {last}." if n_free > 1 else "."
        if settings.method == "auto" and not settings.tuned_ages:
            remedy = ', or set method = "all_ages" to give one for each age but the oldest.'
        raise InputError(
            SPECIFICATION, "vpa.start", "has the wrong number of values", f"Give one value{remedy}"
        )
