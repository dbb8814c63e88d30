"""Natural mortality split into predation (M2) and the rest (M1), and the tonnes eaten."""

import xarray as xr

from yearclass.models.age.quantities import with_units
from yearclass.models.equations import mean_survival

TONNES_PER_MILLION = 1e6


def predation_mortality(
    alpha: xr.DataArray, vulnerability: xr.DataArray, predator_biomass: xr.DataArray
) -> xr.DataArray:
    """Return M2 at age, summed over predators, from alpha per million tonnes and biomass in tonnes."""
    return xr.dot(alpha, vulnerability * predator_biomass / TONNES_PER_MILLION, dim="predator")


def predation_quantities(data: xr.Dataset, estimate: xr.Dataset) -> xr.Dataset:
    """Return M1 and M2 by year (unweighted means over ages), M1 at age, and the tonnes eaten.

    `estimate` is a posterior or a VPA with `predation_alpha` over `predator`.
    """
    m2 = predation_mortality(estimate["predation_alpha"], data["vulnerability"], data["predator_biomass"])
    m1 = estimate["m"] - m2
    # Predators feed all year, so they take their share of the year's mean numbers.
    mean_numbers = estimate["numbers"] * mean_survival(estimate["f"] + estimate["m"])
    quantities = {
        "m1": (m1.mean("age"), "per year"),
        "m2": (m2.mean("age"), "per year"),
        "m1_at_age": (m1, "per year"),
        "eaten": (xr.dot(m2 * mean_numbers, data["catch_weight"], dim="age"), "t"),
    }
    return with_units(quantities)
