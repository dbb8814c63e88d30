"""The curves that give the supply from an area's eggs."""

import numpy as np
import xarray as xr

from yearclass.data.spec.larval_supply import CURVES, ERRORS, LarvalSpec
from yearclass.models.equations import Array, recruits


def larvae(curve: str, eggs: Array, slope: Array, bend: Array) -> Array:
    """The supply from one area. The constant-only model is the line with a slope of zero."""
    return recruits(curve, eggs, slope, bend) if bends(curve) else slope * eggs


def bends(curve: str) -> bool:
    return curve in ("ricker", "beverton_holt")


def candidates(data: xr.Dataset) -> list[tuple[str, str]]:
    """The curve and error of the six models and the two baselines; no log-normal ones if a supply is 0."""
    errors = ERRORS[:1] if (data["supply"] <= 0).any() else ERRORS
    return [(curve, error) for error in errors for curve in CURVES]


def mean_eggs(data: xr.Dataset) -> xr.DataArray:
    """By month and area."""
    return data["eggs"].mean("year").fillna(0.0)


def response_curves(spec: LarvalSpec, data: xr.Dataset, estimate: xr.Dataset) -> xr.Dataset:
    """Supply against each area's eggs, the other areas giving what they do on average. For the figures."""
    # A band needs no more draws than this.
    estimate = estimate.isel(draw=slice(None, None, max(1, estimate.sizes["draw"] // 250)))
    curve, slope, bend = spec.supply.curve, estimate["slope"], estimate.get("bend")
    eggs = data["eggs"].max("year") * xr.DataArray(np.linspace(0, 1, 40) ** 2, dims="point")
    usual = larvae(curve, data["eggs"], slope, bend).mean("year")
    supply = larvae(curve, eggs, slope, bend) + estimate["constant"] + usual.sum("area") - usual
    return xr.Dataset({"eggs": eggs.assign_attrs(units="eggs"), "supply": supply.assign_attrs(units="t")})
