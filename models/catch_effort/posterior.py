"""The labelled posterior of the catch-effort model, its predictions, and simulated data."""

import numpy as np
import xarray as xr

from yearclass.data.spec.catch_effort import CatchEffortSpec
from yearclass.models.catch_effort.dynamics import log_median
from yearclass.models.catch_effort.quantities import PARAMETERS, add_quantities, units
from yearclass.models.observation import Normal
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


def derive(spec: CatchEffortSpec, data: xr.Dataset, draws: xr.Dataset) -> xr.Dataset:
    """Label the sampled variables with their units, leaving out the log-scale states."""
    return labelled(draws, units(spec), ("log_recruitment",))


def point_estimate(spec: CatchEffortSpec, data: xr.Dataset, given: Values) -> xr.Dataset:
    """Return a posterior of one draw, from the parameters and `log_recruitment`."""
    return derive(spec, data, as_draw(add_quantities(spec, data, dict(given)), by_year, data.coords))


def predict(
    spec: CatchEffortSpec, data: xr.Dataset, posterior: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    """Draw CPUE in every year from the posterior predictive distribution."""
    return as_predictions(replicated(spec, "cpue", posterior, rng), "cpue")


def simulate(
    spec: CatchEffortSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """Simulate recruits and observations from a draw, with the same effort, losses and gaps."""
    from scipy.stats import truncnorm

    parameters: Values = {name: float(draw[name]) for name in (*PARAMETERS, *errors_of(spec).priors("index"))}
    sd, lost = parameters["recruitment_sd"], data["recruits_lost"].values
    centre = log_median(parameters["mean_recruitment"], sd)
    # Recruitment exceeds the loss to the preceding fishery, by a margin that rounding cannot remove.
    lower_bound = (np.log(np.maximum(lost, 1e-300)) + 1e-9 - centre) / sd
    parameters["log_recruitment"] = centre + sd * truncnorm.rvs(lower_bound, np.inf, random_state=rng)
    cpue = replicated(spec, "cpue", point_estimate(spec, data, parameters), rng).values[0, 0]
    observations = {"cpue": cpue, "catch": cpue * data["effort"].values}
    if spec.known.at_effort is not None:
        z = parameters["catchability"] * spec.known.at_effort + parameters["natural_mortality"]
        observations["total_mortality"] = z * np.exp(Normal().replicate(rng, 0.0, spec.known.log_sd))
    simulated = data.assign(
        {name: where_observed(data[name], values) for name, values in observations.items()}
    )
    return simulated, point_estimate(spec, simulated, parameters).isel(chain=0, draw=0, drop=True)
