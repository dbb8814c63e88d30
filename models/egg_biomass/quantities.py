"""All that follows from the parameters, production and F, for NumPy and PyTensor alike."""

import numpy as np
import xarray as xr

from yearclass.models.egg_biomass.dynamics import balanced_biomass, exploitation, next_biomass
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


def add_quantities(data: xr.Dataset, v: Values) -> Values:
    survival, f, none = v["unfished_survival"], np.exp(v["log_f"]), np.zeros(data.sizes["year"])
    v["production"] = np.exp(v["log_production"])
    # Landings of 0 are a closed fishery. F then goes on unseen, as what would have been.
    v["exploitation_rate"] = exploitation(f, survival) * (data["landings"].values != 0)
    v["survival_rate"] = survival - v["exploitation_rate"]
    new, exploited = v["production"], v["exploitation_rate"]
    biomass = [balanced_biomass(exploitation(v["f_median"], survival), survival, new[:1])]
    for t in range(1, len(none)):
        biomass.append(next_biomass(biomass[-1], exploited[t - 1 : t], survival, new[t : t + 1]))
    v["biomass"] = joined(biomass)
    v["catch"] = exploited * v["biomass"]
    v["eggs_fit"] = v["biomass"] / v["egg_conversion"] * np.exp(v.get("catchability_effect", 0.0))
    v["landings_fit"] = v["catch"]
    for name in OBSERVED:
        v[f"{name}_fit_sd"] = v[f"{name}_sd"] + none
    # Next year's F follows from this one, also where the fishery was closed.
    v["last_f"] = f[-1]
    return v
