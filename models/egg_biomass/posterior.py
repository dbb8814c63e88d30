"""From the model's variables to the posterior that users see, and new data from a draw of it."""

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.data.spec.egg_biomass import EggBiomassSpec
from yearclass.data.summaries import one_draw
from yearclass.models.egg_biomass.dynamics import (
    balanced_biomass,
    exploitation,
    long_run_sd,
    next_biomass,
    persisting,
)

PARAMETERS = (
    *("egg_conversion", "unfished_survival", "eggs_sd", "landings_sd"),
    *(f"{name}_{part}" for name in ("production", "f") for part in ("median", "persistence", "sd")),
)
_UNITS = {
    **dict.fromkeys(("biomass", "production", "catch", "production_median", "landings_fit"), "t"),
    **dict.fromkeys(("last_f", "f_median"), "per year"),
    "egg_conversion": "t per egg unit",
    "eggs_fit": "egg units",
}


def derive(spec: EggBiomassSpec, data: xr.Dataset, draws: xr.Dataset) -> xr.Dataset:
    production, f = (
        draws[name].copy(data=np.exp(draws[name].values)) for name in ("log_production", "log_f")
    )
    survival = draws["unfished_survival"]
    exploited = exploitation(f, survival) * (data["landings"] != 0)
    biomass = production.copy(data=_biomass(draws, production.values, exploited.values))
    found = xr.Dataset(
        {
            "biomass": biomass,
            "production": production,
            "catch": exploited * biomass,
            "exploitation_rate": exploited,
            "survival_rate": (survival - exploited).transpose(*DRAWS, "year"),
            "eggs_fit": biomass / draws["egg_conversion"],
            "eggs_fit_sd": xr.ones_like(biomass) * draws["eggs_sd"],
            "landings_fit": exploited * biomass,
            "landings_fit_sd": xr.ones_like(biomass) * draws["landings_sd"],
            # Next year's F follows from this one, also where the fishery was closed.
            "last_f": f.isel(year=-1, drop=True),
        }
    ).merge(draws.drop_vars(["log_production", "log_f"]))
    for name, variable in found.items():
        variable.attrs = {"units": _UNITS.get(str(name), "1")}
    return found.drop_attrs(deep=False)


def _biomass(draws: xr.Dataset, production: np.ndarray, exploited: np.ndarray) -> np.ndarray:
    survival, biomass = draws["unfished_survival"].values, np.empty_like(production)
    usual = exploitation(draws["f_median"].values, survival)
    biomass[..., 0] = balanced_biomass(usual, survival, production[..., 0])
    for t in range(1, biomass.shape[-1]):
        biomass[..., t] = next_biomass(
            biomass[..., t - 1], exploited[..., t - 1], survival, production[..., t]
        )
    return biomass


def simulate(
    spec: EggBiomassSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """New production, fishing and observations from a draw's parameters, with the same gaps and closures."""
    given = xr.Dataset({name: float(draw[name].item()) for name in PARAMETERS}, {"year": data["year"].values})
    for name in ("production", "f"):
        median, persistence, sd = (float(given[f"{name}_{part}"]) for part in ("median", "persistence", "sd"))
        series = [rng.normal(np.log(median), long_run_sd(sd, persistence))]
        while len(series) < data.sizes["year"]:
            series.append(rng.normal(persisting(series[-1], median, persistence), sd))
        given[f"log_{name}"] = ("year", series)
    truth = derive(spec, data, one_draw(given)).isel(chain=0, draw=0, drop=True)
    simulated = data.copy()
    for name in ("eggs", "landings"):
        values = truth[f"{name}_fit"].values * np.exp(rng.normal(0, truth[f"{name}_fit_sd"].values))
        simulated[name] = data[name].copy(data=np.where(data[name].isnull(), np.nan, values))
    return simulated, truth
