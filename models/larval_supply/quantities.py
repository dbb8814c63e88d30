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
    """Return the names of the dimensions of a quantity that has `ndim` of them."""
    return _DIMS.get(name, ("year", "month"))[:ndim]


def coordinates(data: xr.Dataset) -> dict[str, list]:
    """Return the labels of every dimension. The sources are the areas and distant waters."""
    labels = {dim: data[dim].values.tolist() for dim in ("year", "month", "area")}
    return labels | {"source": [*labels["area"], DISTANT]}


def add_quantities(spec: LarvalSpec, data: xr.Dataset, values: Values) -> Values:
    """Add the expected supply and its sources to `values`, which holds each month's `CURVE_PARTS`."""
    lognormal, seen = spec.supply.error == "lognormal", data["supply"].notnull().values
    supply = data["supply"].fillna(0).values
    factor = np.exp(values.get("supply_effect", np.zeros(seen.shape)))
    # Where the eggs are unknown no catch is fitted, and the expected supply is that at mean eggs.
    eggs = data["eggs"].fillna(mean_eggs(data)).values
    local = factor[..., None] * larvae(spec.supply.curve, eggs, values["slope"], values.get("bend"))
    values["supply_fit"] = factor * values["constant"] + local.sum(axis=-1)
    values["supply_fit_sd"] = values["error_sd"] / (
        np.ones(seen.shape) if lognormal else values["supply_fit"]
    )
    values["expected_supply"] = values["supply_fit"].sum(axis=1)
    # By the paper's equations 12 and 13, a log-normal error scales all sources alike, and a normal error is
    # assigned to distant waters.
    local = local * (supply / (values["supply_fit"] + ~seen) if lognormal else 1.0 * seen)[..., None]
    sources: Array = joined([local, (supply - local.sum(axis=-1))[..., None]])
    values["monthly_supply"] = sources.sum(axis=0) / seen.sum(axis=0)[:, None]
    values["annual_supply"] = sources.sum(axis=1) + np.where(seen.all(axis=1), 0, np.nan)[:, None]
    values["mean_supply"] = values["monthly_supply"].sum(axis=0)
    values["supply_share"] = values["mean_supply"] / values["mean_supply"].sum()
    return values
