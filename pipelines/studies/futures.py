"""A fit to the data of some years ago, projected under the catches that were really taken."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from yearclass.data.results import Result
from yearclass.models.management.loop import Scenario, project
from yearclass.pipelines import advice
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import refits

YEARS_AHEAD = 5
REPLICATES = 2000


def projected(spec: Any, then: xr.Dataset, estimate: xr.Dataset, method: str, now: xr.Dataset) -> xr.Dataset:
    """Quantiles of the stock's `size` in the years after `then`; empty if the method cannot project.

    Of the data as they are `now`, only the catches are used.
    """
    family = family_of(spec.model)
    if not family.HAS_ADVICE:
        return xr.Dataset()
    last = refits.last_year(spec, then)
    end = min(last + YEARS_AHEAD, refits.last_year(spec, now))
    taken = family.annual_catches(now)
    catches = {int(year): float(catch) for year, catch in taken.to_series().dropna().loc[:end].items()}
    sizes = family.project_known_catches(Result(spec=spec, data=then, priors={}), estimate, method, catches)
    if sizes is None:
        return xr.Dataset()
    sizes = sizes.sel(year=slice(last + 1, end)).rename(replicate="draw").expand_dims("chain")
    found = refits.quantiles(xr.Dataset({"size": sizes}))
    return found if sizes.sizes["draw"] > 1 else found.where(found["statistic"] == "median")


def project_pooled(
    then: Result, estimate: xr.Dataset, method: str, catches: dict[int, float]
) -> xr.DataArray | None:
    """For a family whose projection takes nothing but years and scenarios from the `management` table."""
    settings = type(then.spec.management)(years=YEARS_AHEAD + 3)
    spec = then.spec.model_copy(update={"management": settings})
    if (
        setup := advice.projection_setups(replace(then, spec=spec, estimates={method: estimate})).get(method)
    ) is None:
        return None
    replicates = setup.replicates(REPLICATES)
    end = replicates.stock.year + YEARS_AHEAD
    plan = replace(replicates.plan, advice_year=end + 1, last_year=end, interim_catch=catches)
    sizes = project(replicates.stock, plan, Scenario(None))[family_of(spec.model).MONITORED[0]]
    return xr.DataArray(sizes, {"year": replicates.stock.year + np.arange(len(sizes))}, ("year", "replicate"))
