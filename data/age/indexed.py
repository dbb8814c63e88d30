"""The part of a stock that each series of an index follows."""

from typing import Any

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS

# Keeps 0 / 0 out of a year without fishing, and changes no other value.
_NO_FISHING = 1e-300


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


def selection(f: Any, reference: Any) -> Any:
    """F at age over a weighted sum of it. The last axis is that of the ages; NumPy or PyTensor."""
    return f / ((reference * f).sum(axis=-1, keepdims=True) + _NO_FISHING)


def indexed_abundance(data: xr.Dataset, estimate: xr.Dataset) -> xr.DataArray:
    """The fish or tonnes that each series follows, over (chain, draw, year, series)."""
    weights = index_weights(data).sel(year=estimate["year"])
    abundance = np.empty((*estimate["ssb"].shape, data.sizes["series"]))
    numbers, f, m = (estimate[name].values for name in ("numbers", "f", "m"))
    # A series at a time, and only its own ages: all at once would hold draws x cells x series.
    for s in range(data.sizes["series"]):
        weight, f_share, m_share = (weights[name].values[:, s] for name in ("weight", "f_share", "m_share"))
        a = weight.any(axis=0)
        alive = numbers[..., a] * np.exp(-(f[..., a] * f_share[:, a] + m[..., a] * m_share[:, a]))
        if (reference := weights["reference"].values[:, s, a]).any():
            alive = alive * selection(f[..., a], reference)
        abundance[..., s] = (alive * weight[:, a]).sum(axis=-1)
    coords = {**estimate["ssb"].coords, "series": data["series"].values}
    return xr.DataArray(abundance, coords, dims=(*DRAWS, "year", "series"))
