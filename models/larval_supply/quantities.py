"""The expected supply, and each catch's division among the sources, for NumPy and PyTensor alike."""

import numpy as np
import xarray as xr

from yearclass.data.spec.larval_supply import DISTANT, LarvalSpec
from yearclass.models.equations import Array, joined
from yearclass.models.larval_supply.curves import larvae, mean_eggs
from yearclass.models.quantities import Values

CURVE_PARTS = ("slope", "bend", "constant", "error_sd")
_DIMS = {
    **dict.fromkeys(CURVE_PARTS, ("month", "area")),
    **dict.fromkeys(("mean_supply", "supply_share"), ("source",)),
    "monthly_supply": ("month", "source"),
    "annual_supply": ("year", "source"),
}


def dims(name: str, ndim: int) -> tuple[str, ...]:
    return _DIMS.get(name, ("year", "month"))[:ndim]


def coordinates(data: xr.Dataset) -> dict[str, list]:
    labels = {dim: data[dim].values.tolist() for dim in ("year", "month", "area")}
    return labels | {"source": [*labels["area"], DISTANT]}


def add_quantities(spec: LarvalSpec, data: xr.Dataset, v: Values) -> Values:
    """`v` holds each month's slope, bend, constant and error_sd."""
    lognormal, seen = spec.supply.error == "lognormal", data["supply"].notnull().values
    supply, factor = data["supply"].fillna(0).values, np.exp(v.get("supply_effect", np.zeros(seen.shape)))
    # Where the eggs are unknown no catch is fitted, and the expected supply is that at mean eggs.
    eggs = data["eggs"].fillna(mean_eggs(data)).values
    local = factor[..., None] * larvae(spec.supply.curve, eggs, v["slope"], v.get("bend"))
    v["supply_fit"] = factor * v["constant"] + local.sum(axis=-1)
    v["supply_fit_sd"] = v["error_sd"] / (np.ones(seen.shape) if lognormal else v["supply_fit"])
    v["expected_supply"] = v["supply_fit"].sum(axis=1)
    # Equations 12 and 13: a log-normal error falls on all sources alike, a normal one on the distant.
    local = local * (supply / (v["supply_fit"] + ~seen) if lognormal else 1.0 * seen)[..., None]
    sources: Array = joined([local, (supply - local.sum(axis=-1))[..., None]])
    v["monthly_supply"] = sources.sum(axis=0) / seen.sum(axis=0)[:, None]
    v["annual_supply"] = sources.sum(axis=1) + np.where(seen.all(axis=1), 0, np.nan)[:, None]
    v["mean_supply"] = v["monthly_supply"].sum(axis=0)
    v["supply_share"] = v["mean_supply"] / v["mean_supply"].sum()
    return v
