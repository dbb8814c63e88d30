"""The quantities that follow from numbers and mortality at age, for a VPA and a posterior alike."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.results import DRAWS
from yearclass.data.spec.age import AgeSpec
from yearclass.models.age.dynamics import spawning_biomass
from yearclass.models.equations import Array, catch_fraction

AT_AGE = ("year", "age")
UNITS = {
    "numbers": "fish",
    "f": "per year",
    "m": "per year",
    "ssb": "t",
    "biomass": "t",
    "recruitment": "fish",
    "fbar": "per year",
    "catch": "t",
}


def fbar_ages(spec: AgeSpec, dataset: xr.Dataset) -> tuple[int, int]:
    """Return the first and the last age over which F is averaged."""
    ages = AgeDataset(dataset).ages
    return spec.stock.fbar_ages or (int(ages[0]), int(ages[-1]))


def fbar_attributes(spec: AgeSpec, dataset: xr.Dataset) -> dict[str, str]:
    """Return the attributes that say how Fbar is defined."""
    return {"ages": "{}-{}".format(*fbar_ages(spec, dataset)), "weighting": "none"}


def fbar(spec: AgeSpec, data: AgeDataset, f: Array) -> Array:
    """Average F, whose last axis is the age, over the ages of Fbar."""
    first, last = (age - int(data.ages[0]) for age in fbar_ages(spec, data.dataset))
    return f[..., first : last + 1].sum(axis=-1) / (last + 1 - first)


def stock_totals(spec: AgeSpec, data: AgeDataset, numbers: Array, f: Array, m: Array) -> dict[str, Array]:
    """Return each year's main quantities, from NumPy arrays or PyTensor variables over (..., year, age)."""
    catch = numbers * catch_fraction(f, m, spec.stock.catch_equation)
    return {
        "ssb": spawning_biomass(data, numbers, f, m),
        "biomass": (numbers * data.stock_weight.values).sum(axis=-1),
        "recruitment": numbers[..., 0],
        "fbar": fbar(spec, data, f),
        "catch": (catch * data.catch_weight.values).sum(axis=-1),
    }


def stock_quantities(
    spec: AgeSpec, dataset: xr.Dataset, numbers: xr.DataArray, f: xr.DataArray, m: xr.DataArray
) -> xr.Dataset:
    """Make the result that all age-structured methods share, from arrays over (chain, draw, year, age).

    `m` may lack chain and draw. Above a year's oldest age, `numbers` may be 0 with `f` that of the oldest.
    """
    numbers, f, m = xr.align(numbers, f, m)
    at_age = {"numbers": numbers, "f": f, "m": m.broadcast_like(numbers)}
    at_age = {name: values.transpose(*DRAWS, *AT_AGE) for name, values in at_age.items()}
    if not numbers.indexes["year"].equals(dataset.indexes["year"]):
        dataset = dataset.sel(year=numbers["year"].values)
    totals = stock_totals(spec, AgeDataset(dataset), *(values.values for values in at_age.values()))
    by_year = {name: xr.DataArray(total, dims=(*DRAWS, "year")) for name, total in totals.items()}
    result = with_units({name: (values, UNITS[name]) for name, values in (at_age | by_year).items()})
    result["fbar"].attrs.update(fbar_attributes(spec, dataset))
    return result


def with_units(quantities: Mapping[str, tuple[xr.DataArray, str]]) -> xr.Dataset:
    """Make a result from each quantity's values and unit, without copying the values."""
    variables = {name: values.copy(deep=False) for name, (values, _) in quantities.items()}
    for name, (_, unit) in quantities.items():
        variables[name].attrs = {"units": unit}
    return xr.Dataset(variables).transpose(*DRAWS, "year", "age")


def pooled_ages(spec: AgeSpec, data: AgeDataset) -> np.ndarray:
    """Return 1 where the catch at (year, age) includes fish of the last axis's age, as a plus group does."""
    ages = data.ages
    is_plus_group = spec.stock.plus_group & (ages == data.oldest_age.values[:, None])
    return ((ages[:, None] == ages) | (is_plus_group[..., None] & (ages[:, None] < ages))).astype(float)
