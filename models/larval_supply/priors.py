"""The priors, and how each month's curve follows from the parameters that have them.

Eggs and catches differ a hundredfold between months, so months are pooled on ratios without a unit:
`relative_slope` is a x mean eggs / c, and `relative_bend` is b x mean eggs. Each month's size is its own
`supply_level`, the supply at mean eggs, which the catches fix well however they divide among the sources.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr

from yearclass.data.spec.larval_supply import LarvalSpec
from yearclass.data.spec.priors import Prior, lognormal
from yearclass.models.equations import Array
from yearclass.models.larval_supply.curves import bends, larvae, mean_eggs
from yearclass.models.quantities import errors_of

# For each ratio, the name of its between-month SD.
_SPREADS = {
    "relative_slope": "slope_month_sd",
    "relative_bend": "bend_month_sd",
    "relative_sd": "error_month_sd",
}


def is_pooled(spec: LarvalSpec, data: xr.Dataset) -> bool:
    """Return whether the months' curves are partially pooled in a hierarchical model."""
    return spec.supply.pooling == "partial" and data.sizes["month"] > 1


def layout(spec: LarvalSpec, data: xr.Dataset) -> tuple[dict[str, str], dict[str, list]]:
    """Return the dimension of each parameter that has one, and the labels along those dimensions."""
    months, areas = data["month"].values.tolist(), data["area"].values.tolist()
    coords = {"month": months, "area": areas}
    dims = {"supply_level": "month", "relative_slope": "area", "relative_bend": "area"}
    if len(months) > 1 and not is_pooled(spec, data):
        coords["month_area"] = [f"{month}, {area}" for month in months for area in areas]
        dims |= {"relative_slope": "month_area", "relative_bend": "month_area", "relative_sd": "month"}
    return dims, coords


def default_priors(spec: LarvalSpec, data: xr.Dataset) -> dict[str, Prior]:
    """Return the priors of the unitless ratios and of each month's supply level."""
    ratios = {"relative_sd": (lognormal(0.5, 0.7), lognormal(0.25, 0.5))}
    if spec.supply.curve != "constant":
        # Without density dependence, an area is as likely to supply more than distant waters as less.
        ratios["relative_slope"] = (lognormal(1.0, 1.5), lognormal(0.7, 0.5))
    if bends(spec.supply.curve):
        ratios["relative_bend"] = (lognormal(0.5, 1.0), lognormal(0.7, 0.5))
    dims, coords = layout(spec, data)
    priors: dict[str, Prior] = {}
    for name, (typical, spread) in ratios.items():
        keys = [f"{name}[{label}]" for label in coords[dims[name]]] if name in dims else [name]
        priors |= dict.fromkeys(keys, typical)
        if is_pooled(spec, data):
            priors[_SPREADS[name]] = spread
    positive = data["supply"].where(data["supply"] > 0)
    levels = positive.mean("year").fillna(positive.mean()).values
    for month, level in zip(coords["month"], levels, strict=True):
        priors[f"supply_level[{month}]"] = lognormal(float(level), 1.5)
    return priors | errors_of(spec).priors("index")


def monthly_curves(
    spec: LarvalSpec,
    data: xr.Dataset,
    parameter: Callable[[str], Array],
    standard_normal: Callable[[str, tuple[int, ...]], Array],
) -> dict[str, Array]:
    """Return slope and bend by month and area, and constant and error SD by month, for PyTensor or NumPy.

    `parameter` returns a parameter by name, and `standard_normal` the months' standardised deviations from
    it.
    """
    curve, typical_eggs = spec.supply.curve, mean_eggs(data).values

    def by_month(name: str, shape: tuple[int, ...]) -> Array:
        if is_pooled(spec, data):
            return parameter(name) * np.exp(parameter(_SPREADS[name]) * standard_normal(name, shape))
        return parameter(name).reshape(shape)

    # An area without eggs in some month has no slope then.
    per_egg = (typical_eggs > 0) / np.where(typical_eggs > 0, typical_eggs, 1.0)
    slope = (
        np.zeros_like(typical_eggs)
        if curve == "constant"
        else by_month("relative_slope", typical_eggs.shape) * per_egg
    )
    density_dependence = (
        {"bend": by_month("relative_bend", typical_eggs.shape) * per_egg} if bends(curve) else {}
    )
    level, sd = parameter("supply_level"), by_month("relative_sd", typical_eggs.shape[:1])
    constant = level / (1 + larvae(curve, typical_eggs, slope, density_dependence.get("bend")).sum(axis=1))
    sd = sd if spec.supply.error == "lognormal" else sd * level
    return density_dependence | {"slope": constant[:, None] * slope, "constant": constant, "error_sd": sd}
