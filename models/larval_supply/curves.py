"""The curves that give larval supply from an area's eggs.

`slope` is the paper's a, `bend` its density-dependence coefficient b, and `constant` its c, the supply from
distant waters.
"""

import numpy as np
import xarray as xr

from yearclass.data.spec.larval_supply import CURVES, ERRORS, LarvalSpec
from yearclass.models.equations import Array, recruits


def larvae(curve: str, eggs: Array, slope: Array, bend: Array) -> Array:
    """Return the supply from one area. The constant model is the linear one with a slope of zero."""
    return recruits(curve, eggs, slope, bend) if bends(curve) else slope * eggs


def bends(curve: str) -> bool:
    """Return whether the curve is density dependent, and so has the parameter `bend`."""
    return curve in ("ricker", "beverton_holt")


def candidates(data: xr.Dataset) -> list[tuple[str, str]]:
    """List the (curve, error) of every model to compare, omitting log-normal ones if a supply is 0."""
    errors = ERRORS[:1] if (data["supply"] <= 0).any() else ERRORS
    return [(curve, error) for error in errors for curve in CURVES]


def mean_eggs(data: xr.Dataset) -> xr.DataArray:
    """Return the mean eggs over the years, by month and area."""
    return data["eggs"].mean("year").fillna(0.0)


def response_curves(spec: LarvalSpec, data: xr.Dataset, estimate: xr.Dataset) -> xr.Dataset:
    """Return supply as a function of each area's eggs, with the other areas at their mean supply."""
    # About 250 draws per chain are enough for a figure's band.
    estimate = estimate.isel(draw=slice(None, None, max(1, estimate.sizes["draw"] // 250)))
    curve, slope, bend = spec.supply.curve, estimate["slope"], estimate.get("bend")
    eggs = data["eggs"].max("year") * xr.DataArray(np.linspace(0, 1, 40) ** 2, dims="point")
    mean_supply = larvae(curve, data["eggs"], slope, bend).mean("year")
    supply = larvae(curve, eggs, slope, bend) + estimate["constant"] + mean_supply.sum("area") - mean_supply
    return xr.Dataset({"eggs": eggs.assign_attrs(units="eggs"), "supply": supply.assign_attrs(units="t")})
