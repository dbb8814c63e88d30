"""The part of a stock that each series of an index follows."""

from typing import Any

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.results import DRAWS

# This keeps 0 / 0 out of a year without fishing, and is too small to change any other value.
_NO_FISHING = 1e-300


def index_weights(data: xr.Dataset) -> xr.Dataset:
    """Calculate what each series counts, over (year, series, age).

    A series follows the sum over ages of weight x N x exp(-f_share x F - m_share x M). Where it has a
    `reference`, each age is also multiplied by the fishery's selectivity: see `selection`.
    """
    stock = AgeDataset(data)
    follows, timing, first_age, last_age = (
        variable.values[:, None]
        for variable in (stock.follows, stock.timing, stock.first_age, stock.last_age)
    )
    weight, maturity, f_before, m_before = (
        variable.values[:, None]
        for variable in (stock.stock_weight, stock.maturity, stock.f_before_spawning, stock.m_before_spawning)
    )
    zeros = np.zeros((len(stock.years), len(follows), len(stock.ages)))
    selected, reference = (
        zeros if variable is None else variable.values
        for variable in (stock.selected_weight, stock.selected_reference)
    )
    is_ssb = follows == "ssb"
    is_selective = selected.any(axis=(0, 2))[:, None] | (follows == "exploitable_biomass")
    per_fish = np.select(
        [is_selective, is_ssb, follows == "biomass"], [selected, weight * maturity, weight], 1.0
    )
    variables = {
        "weight": per_fish * ((stock.ages >= first_age) & (stock.ages <= last_age)),
        "reference": reference,
        "f_share": np.where(is_ssb, f_before, timing),
        "m_share": np.where(is_ssb, m_before, timing),
    }
    dims = ("year", "series", "age")
    return xr.Dataset(
        {name: (dims, values) for name, values in variables.items()}, {dim: data[dim].values for dim in dims}
    )


def selection(f: Any, reference: Any) -> Any:
    """Calculate selectivity as F at age over a weighted sum of it, in NumPy or PyTensor with ages last."""
    return f / ((reference * f).sum(axis=-1, keepdims=True) + _NO_FISHING)


def indexed_abundance(data: xr.Dataset, estimate: xr.Dataset) -> xr.DataArray:
    """Calculate the fish or tonnes that each series follows, over (chain, draw, year, series)."""
    weights = index_weights(data).sel(year=estimate["year"])
    abundance = np.empty((*estimate["ssb"].shape, data.sizes["series"]))
    numbers, f, m = (estimate[name].values for name in ("numbers", "f", "m"))
    # Taking one series at a time, and only its ages, avoids an array of draws x years x ages x series.
    for s in range(data.sizes["series"]):
        weight, f_share, m_share = (weights[name].values[:, s] for name in ("weight", "f_share", "m_share"))
        ages = weight.any(axis=0)
        mortality = f[..., ages] * f_share[:, ages] + m[..., ages] * m_share[:, ages]
        alive = numbers[..., ages] * np.exp(-mortality)
        if (reference := weights["reference"].values[:, s, ages]).any():
            alive = alive * selection(f[..., ages], reference)
        abundance[..., s] = (alive * weight[:, ages]).sum(axis=-1)
    coords = {**estimate["ssb"].coords, "series": data["series"].values}
    return xr.DataArray(abundance, coords, dims=(*DRAWS, "year", "series"))
