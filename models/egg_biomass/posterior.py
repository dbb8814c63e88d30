"""The labelled posterior of the egg-biomass model, its predictions, and simulated data."""

import numpy as np
import xarray as xr

from yearclass.data.spec.egg_biomass import EggBiomassSpec
from yearclass.models.egg_biomass import recruitment
from yearclass.models.egg_biomass.dynamics import ar1_mean, stationary_sd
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
    """Label the sampled variables with their units, leaving out the log-scale states."""
    return labelled(draws, UNITS, ("log_production", "log_f"))


def point_estimate(spec: EggBiomassSpec, data: xr.Dataset, given: Values) -> xr.Dataset:
    """Return a posterior of one draw, from the parameters, `log_production` and `log_f`."""
    return derive(spec, data, as_draw(add_quantities(data, dict(given)), by_year, data.coords))


def predict(
    spec: EggBiomassSpec, data: xr.Dataset, posterior: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    """Draw the eggs of every year from the posterior predictive distribution."""
    return as_predictions(replicated(spec, "eggs", posterior, rng), "eggs")


def simulate(
    spec: EggBiomassSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """Simulate production, F and observations from a draw's parameters, keeping gaps and closures."""
    shapes = [name for key in OBSERVED.values() for name in errors_of(spec, key).priors(key)]
    parameters: Values = {name: float(draw[name].item()) for name in (*PARAMETERS, *shapes)}
    for name in SERIES:
        median, persistence, sd = (parameters[f"{name}_{part}"] for part in ("median", "persistence", "sd"))
        series = [rng.normal(np.log(median), stationary_sd(sd, persistence))]
        while len(series) < data.sizes["year"]:
            series.append(rng.normal(ar1_mean(series[-1], median, persistence), sd))
        parameters[f"log_{name}"] = np.array(series)
    truth = point_estimate(spec, data, parameters).isel(chain=0, draw=0, drop=True)
    observations = {name: replicated(spec, name, truth, rng, key) for name, key in OBSERVED.items()}
    if spec.data.recruitment_index:
        parameters |= {name: float(draw[name].item()) for name in recruitment.PARAMETERS}
        expected = recruitment.add_quantities(spec, data, parameters)["recruitment_index_fit"]
        observations["recruitment_index"] = expected * rng.lognormal(
            0, parameters["recruitment_index_sd"], len(expected)
        )
    return data.assign(
        {name: where_observed(data[name], values) for name, values in observations.items()}
    ), truth
