"""A fit to the data of some years ago, projected under the catches that were really taken."""

from typing import Any

import xarray as xr

from yearclass.data.results import Result
from yearclass.pipelines.family import family_of
from yearclass.pipelines.forecast import forecast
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
    peeled = Result(spec=spec, data=then, priors={}, estimates={method: estimate})
    if (paths := forecast(peeled, method, max(end, last + 1), catches, REPLICATES)) is None:
        return xr.Dataset()
    sizes = (
        paths[family.MONITORED[0]]
        .sel(year=slice(last + 1, end))
        .rename(replicate="draw")
        .expand_dims("chain")
    )
    found = refits.quantiles(xr.Dataset({"size": sizes}))
    return found if sizes.sizes["draw"] > 1 else found.where(found["statistic"] == "median")
