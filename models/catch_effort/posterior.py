"""From the model's variables to the posterior that users see, and new data from a draw of it."""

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
    return labelled(draws, units(spec), ("log_recruitment",))


def point_estimate(spec: CatchEffortSpec, data: xr.Dataset, given: Values) -> xr.Dataset:
    """A posterior of one draw, from the parameters and `log_recruitment`."""
    return derive(spec, data, as_draw(add_quantities(spec, data, dict(given)), by_year, data.coords))


def predict(
    spec: CatchEffortSpec, data: xr.Dataset, posterior: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    return as_predictions(replicated(spec, "cpue", posterior, rng), "cpue")


def simulate(
    spec: CatchEffortSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """New recruits and observations under the draw's parameters, with the same effort, losses and gaps."""
    from scipy.stats import truncnorm

    given: Values = {name: float(draw[name]) for name in (*PARAMETERS, *errors_of(spec).priors("index"))}
    sd, lost = given["recruitment_sd"], data["recruits_lost"].values
    centre = log_median(given["mean_recruitment"], sd)
    # There were more recruits than the preceding fishery took, by a margin that rounding cannot undo.
    least = (np.log(np.maximum(lost, 1e-300)) + 1e-9 - centre) / sd
    given["log_recruitment"] = centre + sd * truncnorm.rvs(least, np.inf, random_state=rng)
    cpue = replicated(spec, "cpue", point_estimate(spec, data, given), rng).values[0, 0]
    new = {"cpue": cpue, "catch": cpue * data["effort"].values}
    if spec.known.at_effort is not None:
        z = given["catchability"] * spec.known.at_effort + given["natural_mortality"]
        new["total_mortality"] = z * np.exp(Normal().replicate(rng, 0.0, spec.known.log_sd))
    simulated = data.assign({name: where_observed(data[name], values) for name, values in new.items()})
    return simulated, point_estimate(spec, simulated, given).isel(chain=0, draw=0, drop=True)
