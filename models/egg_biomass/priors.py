"""Default priors. Levels are centred on the data in hand, so a fit to fewer years knows nothing later."""

import numpy as np
import xarray as xr

from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.spec.egg_biomass import EggBiomassSpec
from yearclass.data.spec.priors import Prior, beta, lognormal
from yearclass.models.classical.wada import constants
from yearclass.models.egg_biomass import recruitment
from yearclass.models.quantities import errors_of

# An SD of 0.07 at a survival of one half: about what a step of 0.4 in Z does to a short-lived fish.
_SURVIVAL_WEIGHT = 50


def default_priors(spec: EggBiomassSpec, data: xr.Dataset) -> dict[str, Prior]:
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
    """Biomass, production and F in every year, as if the eggs were exact and the stock in balance."""
    given = constants(spec, data)
    biomass = given.egg_conversion * _filled(data["eggs"])
    share = (_filled(data["landings"]) / biomass / given.unfished_survival).clip(max=0.9)
    production = biomass * (1 - given.unfished_survival * (1 - share))
    return xr.Dataset({"biomass": biomass, "production": production, "f": -np.log1p(-share)})


def _filled(series: xr.DataArray) -> xr.DataArray:
    years, known = series["year"].values, series.values > 0
    return series.copy(data=np.exp(np.interp(years, years[known], np.log(series.values[known]))))


def _check_fixed(spec: EggBiomassSpec) -> None:
    """A fixed value at the very edge of a parameter's range passes for a prior, but gives no model."""
    for name, prior in spec.priors.items():
        persistence = name.endswith("_persistence")
        if prior.value == 1 and (persistence or name == "unfished_survival"):
            raise InputError(
                SPECIFICATION, f"priors.{name}", "at 1 there is no long-run level", "Fix it below 1."
            )
        if prior.value == 0 and not persistence:
            raise InputError(SPECIFICATION, f"priors.{name}", "it cannot be 0", "Fix it above 0.")
