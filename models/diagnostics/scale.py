"""Whether the data determine the scale of an age-structured stock.

The last years of any assessment are uncertain, but the cohorts that have passed through the fishery usually
fix the size of the stock in earlier years. If even the best-known year has a very wide interval, the catches
have left no trace in the data, and the stock's size comes from the priors.
"""

import xarray as xr

from yearclass.data.results import DRAWS, Result
from yearclass.data.spec.age import AgeSpec

# On real stocks the narrowest 90% interval of SSB spans a factor of 1.4 to 4.4.
MAX_INTERVAL_FACTOR = 8.0


def narrowest_interval(ssb: xr.DataArray) -> float:
    """Return the least ratio, in any year, of the upper to the lower bound of the 90% interval."""
    lower, upper = ssb.quantile([0.05, 0.95], DRAWS, skipna=False)
    return float((upper / lower.where(lower > 0)).min())


def undetermined_scale(result: Result) -> float | None:
    """Return the factor that the narrowest interval of SSB spans, if it is too wide for advice."""
    if not isinstance(result.spec, AgeSpec) or "bayes" not in result.estimates:
        return None
    factor = narrowest_interval(result.estimates["bayes"]["ssb"])
    return factor if factor > MAX_INTERVAL_FACTOR else None
