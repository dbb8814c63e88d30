"""Default priors. They are centred on the data given, so a retrospective fit uses no later information."""

import numpy as np
import xarray as xr

from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.spec.egg_biomass import EggBiomassSpec
from yearclass.data.spec.priors import Prior, beta, lognormal
from yearclass.models.classical.wada import constants
from yearclass.models.egg_biomass import recruitment
from yearclass.models.quantities import errors_of

# This gives an SD of 0.07 at a survival of 0.5, about the effect of changing Z by 0.4 in a short-lived fish.
_SURVIVAL_WEIGHT = 50


def default_priors(spec: EggBiomassSpec, data: xr.Dataset) -> dict[str, Prior]:
    """Return the priors, centred on the classical method's constants."""
    _check_fixed(spec)
    survival, rough = constants(spec, data).unfished_survival, rough_stock(spec, data)
    typical = np.exp(np.log(rough).mean())
    return {
        "egg_conversion": lognormal(constants(spec, data).egg_conversion, 0.3),
        "unfished_survival": beta(_SURVIVAL_WEIGHT * survival, _SURVIVAL_WEIGHT * (1 - survival)),
        "production_median": lognormal(float(typical["production"]), 1.0),
        "production_persistence": beta(3, 2),
        "production_sd": lognormal(0.5, 0.5),
        "f_median": lognormal(float(typical["f"]), 1.0),
        "f_persistence": beta(3, 2),
        "f_sd": lognormal(0.3, 0.5),
        "eggs_sd": lognormal(0.25, 0.4),
        "landings_sd": lognormal(0.1, 0.3),
        **(recruitment.default_priors(data) if spec.data.recruitment_index else {}),
        **errors_of(spec).priors("index"),
        **errors_of(spec, "catch").priors("catch"),
    }


def rough_stock(spec: EggBiomassSpec, data: xr.Dataset) -> xr.Dataset:
    """Approximate biomass, production and F by year, assuming exact eggs and equilibrium."""
    stated = constants(spec, data)
    biomass = stated.egg_conversion * _log_interpolated(data["eggs"])
    share = (_log_interpolated(data["landings"]) / biomass / stated.unfished_survival).clip(max=0.9)
    production = biomass * (1 - stated.unfished_survival * (1 - share))
    return xr.Dataset({"biomass": biomass, "production": production, "f": -np.log1p(-share)})


def _log_interpolated(series: xr.DataArray) -> xr.DataArray:
    years, known = series["year"].values, series.values > 0
    return series.copy(data=np.exp(np.interp(years, years[known], np.log(series.values[known]))))


def _check_fixed(spec: EggBiomassSpec) -> None:
    """Refuse a value fixed at the edge of its range, which is a valid prior but gives a degenerate model."""
    for name, prior in spec.priors.items():
        persistence = name.endswith("_persistence")
        if prior.value == 1 and (persistence or name == "unfished_survival"):
            raise InputError(
                SPECIFICATION, f"priors.{name}", "at 1 there is no long-run level", "Fix it below 1."
            )
        if prior.value == 0 and not persistence:
            raise InputError(SPECIFICATION, f"priors.{name}", "it cannot be 0", "Fix it above 0.")
