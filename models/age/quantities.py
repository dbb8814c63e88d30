"""What follows from numbers and mortality at age, for a VPA and a posterior alike."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.data.spec.age import AgeSpec
from yearclass.models.equations import TINY, Array, catch_fraction, spawning_survival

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


def index_weights(data: xr.Dataset) -> xr.Dataset:
    """What each series counts: X = sum over ages of weight x N x exp(-f_share x F - m_share x M).

    Where a series has a `reference`, the fish count only as far as they are selected: see `selection`.
    """
    follows, timing, first, last = (
        data[name].values[:, None] for name in ("follows", "timing", "first_age", "last_age")
    )
    weight, maturity, f_before, m_before = (
        data[name].values[:, None]
        for name in ("stock_weight", "maturity", "f_before_spawning", "m_before_spawning")
    )
    none, spawning = np.zeros((data.sizes["year"], len(follows), data.sizes["age"])), follows == "ssb"
    selected, reference = (
        data[name].values if name in data else none for name in ("selected_weight", "selected_reference")
    )
    per_fish = np.select(
        [spawning, follows == "biomass", follows == "exploitable_biomass"],
        [weight * maturity, weight, selected],
        1.0,
    )
    weights = {
        "weight": per_fish * ((data["age"].values >= first) & (data["age"].values <= last)),
        "reference": reference,
        "f_share": np.where(spawning, f_before, timing),
        "m_share": np.where(spawning, m_before, timing),
    }
    dims = ("year", "series", "age")
    return xr.Dataset(
        {name: (dims, own) for name, own in weights.items()}, {dim: data[dim].values for dim in dims}
    )


def selection(f: Array, reference: Array) -> Array:
    """F at age over a weighted sum of it. The last axis is that of the ages."""
    return f / ((reference * f).sum(axis=-1, keepdims=True) + TINY)


def indexed_abundance(data: xr.Dataset, estimate: xr.Dataset) -> xr.DataArray:
    """The fish or tonnes that each series follows, over (chain, draw, year, series)."""
    weights = index_weights(data).sel(year=estimate["year"])
    abundance = np.empty((*estimate["ssb"].shape, data.sizes["series"]))
    numbers, f, m = (estimate[name].values for name in ("numbers", "f", "m"))
    # A series at a time, and only its own ages: all at once would hold draws x cells x series.
    for s in range(data.sizes["series"]):
        weight, f_share, m_share = (weights[name].values[:, s] for name in ("weight", "f_share", "m_share"))
        a = weight.any(axis=0)
        alive = numbers[..., a] * spawning_survival(f[..., a], m[..., a], f_share[:, a], m_share[:, a])
        if (reference := weights["reference"].values[:, s, a]).any():
            alive = alive * selection(f[..., a], reference)
        abundance[..., s] = (alive * weight[:, a]).sum(axis=-1)
    coords = {**estimate["ssb"].coords, "series": data["series"].values}
    return xr.DataArray(abundance, coords, dims=(*DRAWS, "year", "series"))


def pooled_ages(spec: AgeSpec, data: xr.Dataset) -> np.ndarray:
    """1 where the catch at (year, age) includes fish of the last axis's age: its own, or a plus group's."""
    ages = data["age"].values
    is_plus = spec.stock.plus_group & (ages == data["oldest_age"].values[:, None])
    return ((ages[:, None] == ages) | (is_plus[..., None] & (ages[:, None] < ages))).astype(float)
