"""From the model's variables to the posterior that users see, and new data from a draw of it."""

import numpy as np
import xarray as xr

from yearclass.data.spec.egg_biomass import EggBiomassSpec
from yearclass.models.egg_biomass import recruitment
from yearclass.models.egg_biomass.dynamics import long_run_sd, simulate_ar1
from yearclass.models.egg_biomass.quantities import OBSERVED, PARAMETERS, SERIES, UNITS, add_quantities
from yearclass.models.quantities import (
    Values,
    as_draw,
    as_predictions,
    by_year,
    errors_of,
    labelled,
    replicated,
    where_observed,
)


def derive(spec: EggBiomassSpec, data: xr.Dataset, draws: xr.Dataset) -> xr.Dataset:
    return labelled(draws, UNITS, ("log_production", "log_f"))


def point_estimate(spec: EggBiomassSpec, data: xr.Dataset, given: Values) -> xr.Dataset:
    """A posterior of one draw, from the parameters, `log_production` and `log_f`."""
    return derive(spec, data, as_draw(add_quantities(data, dict(given)), by_year, data.coords))


def predict(
    spec: EggBiomassSpec, data: xr.Dataset, posterior: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    return as_predictions(replicated(spec, "eggs", posterior, rng), "eggs")


def simulate(
    spec: EggBiomassSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """New production, fishing and observations from a draw's parameters, with the same gaps and closures."""
    shapes = [name for key in OBSERVED.values() for name in errors_of(spec, key).priors(key)]
    given: Values = {name: float(draw[name].item()) for name in (*PARAMETERS, *shapes)}
    for name in SERIES:
        median, persistence, sd = (given[f"{name}_{part}"] for part in ("median", "persistence", "sd"))
        series = [rng.normal(np.log(median), long_run_sd(sd, persistence))]
        while len(series) < data.sizes["year"]:
            series.append(rng.normal(simulate_ar1(series[-1], median, persistence), sd))
        given[f"log_{name}"] = np.array(series)
    truth = point_estimate(spec, data, given).isel(chain=0, draw=0, drop=True)
    new = {name: replicated(spec, name, truth, rng, key) for name, key in OBSERVED.items()}
    if spec.data.recruitment_index:
        given |= {name: float(draw[name].item()) for name in recruitment.PARAMETERS}
        expected = recruitment.add_quantities(spec, data, given)["recruitment_index_fit"]
        new["recruitment_index"] = expected * rng.lognormal(0, given["recruitment_index_sd"], len(expected))
    return data.assign({name: where_observed(data[name], values) for name, values in new.items()}), truth
