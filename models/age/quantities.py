"""What follows from numbers and mortality at age, for a VPA and a posterior alike."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.data.spec.age import AgeSpec
from yearclass.models.equations import Array, catch_fraction, spawning_survival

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


def fbar_ages(spec: AgeSpec, data: xr.Dataset) -> tuple[int, int]:
    return spec.stock.fbar_ages or (int(data["age"][0]), int(data["age"][-1]))


def fbar_attributes(spec: AgeSpec, data: xr.Dataset) -> dict[str, str]:
    return {"ages": "{}-{}".format(*fbar_ages(spec, data)), "weighting": "none"}


def spawning_biomass(data: xr.Dataset, numbers: Array, f: Array, m: Array) -> Array:
    alive = spawning_survival(f, m, data["f_before_spawning"].values, data["m_before_spawning"].values)
    return (numbers * alive * (data["stock_weight"].values * data["maturity"].values)).sum(axis=-1)


def stock_totals(spec: AgeSpec, data: xr.Dataset, numbers: Array, f: Array, m: Array) -> dict[str, Array]:
    """Each year's main quantities, from NumPy arrays or PyTensor variables over (..., year, age)."""
    first, last = (age - int(data["age"][0]) for age in fbar_ages(spec, data))
    catch = numbers * catch_fraction(f, m, spec.stock.catch_equation)
    return {
        "ssb": spawning_biomass(data, numbers, f, m),
        "biomass": (numbers * data["stock_weight"].values).sum(axis=-1),
        "recruitment": numbers[..., 0],
        "fbar": f[..., first : last + 1].sum(axis=-1) / (last + 1 - first),
        "catch": (catch * data["catch_weight"].values).sum(axis=-1),
    }


def stock_quantities(
    spec: AgeSpec, data: xr.Dataset, numbers: xr.DataArray, f: xr.DataArray, m: xr.DataArray
) -> xr.Dataset:
    """The common result of an age-structured method, from arrays over (chain, draw, year, age).

    `m` may lack chain and draw. Above a year's oldest age, `numbers` may be 0 with `f` that of the oldest.
    """
    numbers, f, m = xr.align(numbers, f, m)
    at_age = {"numbers": numbers, "f": f, "m": m.broadcast_like(numbers)}
    at_age = {name: values.transpose(*DRAWS, *AT_AGE) for name, values in at_age.items()}
    own = (
        data
        if numbers.indexes["year"].equals(data.indexes["year"])
        else data.sel(year=numbers["year"].values)
    )
    totals = stock_totals(spec, own, *(values.values for values in at_age.values()))
    by_year = {name: xr.DataArray(total, dims=(*DRAWS, "year")) for name, total in totals.items()}
    result = with_units({name: (values, UNITS[name]) for name, values in (at_age | by_year).items()})
    result["fbar"].attrs.update(fbar_attributes(spec, data))
    return result


def with_units(quantities: Mapping[str, tuple[xr.DataArray, str]]) -> xr.Dataset:
    """A result from each quantity's values and unit, without copying the values."""
    found = {k: v.copy(deep=False) for k, (v, _) in quantities.items()}
    for name, (_, unit) in quantities.items():
        found[name].attrs = {"units": unit}
    return xr.Dataset(found).transpose(*DRAWS, "year", "age")


def pooled_ages(spec: AgeSpec, data: xr.Dataset) -> np.ndarray:
    """1 where the catch at (year, age) includes fish of the last axis's age: its own, or a plus group's."""
    ages = data["age"].values
    is_plus = spec.stock.plus_group & (ages == data["oldest_age"].values[:, None])
    return ((ages[:, None] == ages) | (is_plus[..., None] & (ages[:, None] < ages))).astype(float)
