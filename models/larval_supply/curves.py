"""Supply from eggs, and its division among the sources. A posterior and a point estimate share these."""

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.data.spec.larval_supply import CURVES, DISTANT, ERRORS, LarvalSpec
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


def supply_quantities(spec: LarvalSpec, data: xr.Dataset, curves: xr.Dataset) -> xr.Dataset:
    """`curves` (slope, bend, constant and error_sd, by draw and month) with all that follows from them."""
    lognormal, supply = spec.supply.error == "lognormal", data["supply"]
    # Where the eggs are unknown no catch is fitted, and the expected supply is that at mean eggs.
    eggs = data["eggs"].fillna(mean_eggs(data))
    local = larvae(spec.supply.curve, eggs, curves["slope"], curves.get("bend"))
    fit = local.sum("area") + curves["constant"]
    # Equations 12 and 13: a log-normal error falls on all sources alike, a normal one on the distant.
    local = local * (supply / fit if lognormal else supply * 0 + 1)
    sources = [*data["area"].values.tolist(), DISTANT]

    def with_distant(areas: xr.DataArray, whole: xr.DataArray) -> xr.DataArray:
        distant = (whole - areas.sum("area", skipna=False)).expand_dims(area=[DISTANT])
        return xr.concat([areas, distant], "area").rename(area="source").assign_coords(source=sources)

    by_month = with_distant(local.sum("year") / supply.count("year"), supply.mean("year"))
    by_year = with_distant(local.sum("month"), supply.sum("month"))
    mean = by_month.sum("month")
    found = {
        "slope": (curves["slope"], "t per egg"),
        "constant": (curves["constant"], "t"),
        "error_sd": (curves["error_sd"], "1" if lognormal else "t"),
        "supply_fit": (fit, "t"),
        "supply_fit_sd": (curves["error_sd"] / (xr.ones_like(fit) if lognormal else fit), "1"),
        "expected_supply": (fit.sum("month"), "t"),
        "monthly_supply": (by_month, "t"),
        "annual_supply": (by_year.where(supply.notnull().all("month")), "t"),
        "mean_supply": (mean, "t"),
        "supply_share": (mean / mean.sum("source"), "1"),
    }
    if bends(spec.supply.curve):
        found["bend"] = (curves["bend"], "per egg")
    result = xr.Dataset({name: v.drop_attrs().assign_attrs(units=unit) for name, (v, unit) in found.items()})
    for name in {"slope", "bend", "constant", "error_sd", "mean_supply", "supply_share"} & set(found):
        result[name].attrs["parameter"] = 1
    return result.transpose(*DRAWS, "year", "month", "area", "source")


def response_curves(spec: LarvalSpec, data: xr.Dataset, estimate: xr.Dataset) -> xr.Dataset:
    """Supply against each area's eggs, the other areas giving what they do on average. For the figures."""
    # A band needs no more draws than this.
    estimate = estimate.isel(draw=slice(None, None, max(1, estimate.sizes["draw"] // 250)))
    curve, slope, bend = spec.supply.curve, estimate["slope"], estimate.get("bend")
    eggs = data["eggs"].max("year") * xr.DataArray(np.linspace(0, 1, 40) ** 2, dims="point")
    usual = larvae(curve, data["eggs"], slope, bend).mean("year")
    supply = larvae(curve, eggs, slope, bend) + estimate["constant"] + usual.sum("area") - usual
    return xr.Dataset({"eggs": eggs.assign_attrs(units="eggs"), "supply": supply.assign_attrs(units="t")})
