"""The quantities derived from the parameters, production and F, for both NumPy and PyTensor."""

import numpy as np
import xarray as xr

from yearclass.models.egg_biomass.dynamics import equilibrium_biomass, exploitation, next_biomass
from yearclass.models.equations import joined
from yearclass.models.quantities import Values

SERIES = ("production", "f")
# The observations, and the key of `[errors]` that gives each one's likelihood.
OBSERVED = {"eggs": "index", "landings": "catch"}
PARAMETERS = (
    *("egg_conversion", "unfished_survival", "eggs_sd", "landings_sd"),
    *(f"{name}_{part}" for name in SERIES for part in ("median", "persistence", "sd")),
)
UNITS = {
    **dict.fromkeys(("biomass", "production", "catch", "production_median", "landings_fit"), "t"),
    **dict.fromkeys(("last_f", "f_median"), "per year"),
    "egg_conversion": "t per egg unit",
    "eggs_fit": "egg units",
}


def add_quantities(data: xr.Dataset, values: Values) -> Values:
    """Add biomass, catch and the expected observations to `values`, which holds parameters and states."""
    survival, f, zeros = values["unfished_survival"], np.exp(values["log_f"]), np.zeros(data.sizes["year"])
    values["production"] = np.exp(values["log_production"])
    # Landings of 0 mean a closure. The F series continues unobserved, as the F that would have applied.
    values["exploitation_rate"] = exploitation(f, survival) * (data["landings"].values != 0)
    values["survival_rate"] = survival - values["exploitation_rate"]
    production, exploited = values["production"], values["exploitation_rate"]
    biomass = [equilibrium_biomass(exploitation(values["f_median"], survival), survival, production[:1])]
    for t in range(1, len(zeros)):
        biomass.append(next_biomass(biomass[-1], exploited[t - 1 : t], survival, production[t : t + 1]))
    values["biomass"] = joined(biomass)
    values["catch"] = exploited * values["biomass"]
    values["eggs_fit"] = (
        values["biomass"] / values["egg_conversion"] * np.exp(values.get("catchability_effect", 0.0))
    )
    values["landings_fit"] = values["catch"]
    for name in OBSERVED:
        values[f"{name}_fit_sd"] = values[f"{name}_sd"] + zeros
    # Next year's F follows from this one, also where the fishery was closed.
    values["last_f"] = f[-1]
    return values
