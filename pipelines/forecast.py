"""Forecasts without a harvest rule, from which the tests of forecast skill start."""

from collections.abc import Mapping
from dataclasses import replace

import xarray as xr

from yearclass.data.results import Result
from yearclass.data.spec.advice import MAX_PROJECTED_YEARS
from yearclass.models.management.forecast import forecast_paths, without_later_knowledge
from yearclass.models.management.projection import ProjectionSetup
from yearclass.pipelines.family import family_of


def forecast(
    result: Result,
    method: str,
    last_year: int,
    catches: Mapping[int, float] | None = None,
    replicates: int = 2000,
) -> xr.Dataset | None:
    """Project one method's estimates up to `last_year`, or give None if they cannot be projected.

    The years in `catches` take those catches, in tonnes or fish, and the others are fished at the current
    rate. Without `catches`, F follows the fitted random walk of an age-structured model. The result has the
    quantities of projection.csv and `capped` over (year, replicate). No reference points are calculated for a
    stock with ages, and no value or year that the `management` table gives is used.
    """
    setup = forecast_setup(result, method, last_year, replicates)
    return None if setup is None else forecast_paths(setup, last_year, replicates, catches)


def forecast_setup(result: Result, method: str, last_year: int, replicates: int) -> ProjectionSetup | None:
    """Prepare one method's estimates for a forecast that knows nothing of later years."""
    # Counted from the first year of the data, these are enough years whenever the catches end.
    years = min(last_year - int(result.data["year"][0]) + 1, MAX_PROJECTED_YEARS)
    settings = without_later_knowledge(result.spec.management, years, replicates)
    spec = result.spec.model_copy(update={"management": settings})
    alone = replace(result, spec=spec, estimates={method: result.estimates[method]})
    return family_of(spec.model).projection_setups(alone).get(method)
