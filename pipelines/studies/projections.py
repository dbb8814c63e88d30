"""Forecasts of stock size from a peel, with and without knowledge of the later catches."""

from collections.abc import Mapping

import xarray as xr

from yearclass.data.results import DRAWS, Result
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.base import Spec
from yearclass.models.diagnostics.forecast import LEVELS
from yearclass.pipelines.family import family_of
from yearclass.pipelines.forecast import forecast
from yearclass.pipelines.studies import refits
from yearclass.pipelines.studies.jobs import Groups

YEARS_AHEAD = 5
REPLICATES = 2000


def catches_taken(result: Result, method: str) -> dict[int, float]:
    """Return the catch by year as a method sees it, which includes any unreported catch that it estimates."""
    catches = family_of(result.spec.model).annual_catches(result.data)
    if (multiplier := result.estimates[method].get("catch_multiplier")) is not None:
        catches = catches * multiplier.median(DRAWS)
    return {int(year): float(catch) for year, catch in catches.to_series().dropna().items()}


def size_forecast(
    spec: Spec,
    data: xr.Dataset,
    estimate: xr.Dataset,
    method: str,
    catches: Mapping[int, float] | None = None,
) -> xr.Dataset:
    """Return quantiles of the stock's `size` over (level, year), from the terminal year to `YEARS_AHEAD` on.

    The years in `catches` take those catches. Without `catches`, F follows the fitted random walk, or stays
    at its current rate in a model without ages. The result is empty if the method cannot be projected.
    """
    family, terminal = family_of(spec.model), refits.last_year(spec, data)
    if not family.HAS_ADVICE:
        return xr.Dataset()
    if catches is None and not isinstance(spec, AgeSpec):
        catches = {}
    peeled = Result(spec=spec, data=data, priors={}, estimates={method: estimate})
    if (paths := forecast(peeled, method, terminal + YEARS_AHEAD, catches, REPLICATES)) is None:
        return xr.Dataset()
    name = family.MONITORED[0]
    projected = paths[name].sel(year=slice(terminal + 1, None))
    # Where an index runs ahead of the catches, the first years after them are estimated and not projected.
    estimated = estimate[name].sel(year=slice(terminal, int(projected["year"][0]) - 1))
    parts = [estimated.quantile(LEVELS, DRAWS), projected.quantile(LEVELS, "replicate")]
    sizes = xr.concat([part.reset_coords(drop=True) for part in parts], "year")
    return xr.Dataset({"size": sizes.rename(quantile="level")})


def both_forecasts(
    spec: Spec, data: xr.Dataset, estimate: xr.Dataset, method: str, catches: Mapping[int, float]
) -> Groups:
    """Return the forecast that is `conditional` on the catches taken, and the `unconditional` one."""
    return {
        "conditional": size_forecast(spec, data, estimate, method, catches),
        "unconditional": size_forecast(spec, data, estimate, method),
    }
