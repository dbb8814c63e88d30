"""The recent years of an assessment, and the trend in SSB over them."""

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS

RECENT_YEARS = 5
# The quantities that the summary gives for those years.
RECENT = ("biomass", "ssb", "catch", "f_over_target", "exploitation")


def draws_last(values: xr.DataArray) -> np.ndarray:
    """Give the values with all chains' draws along one last axis."""
    array = values.transpose(..., *DRAWS).values.astype(float)
    return array.reshape(*array.shape[:-2], -1)


def rate_of_change(ssb: xr.DataArray) -> np.ndarray:
    """Calculate each draw's yearly rate of change in the recent years, by regressing log SSB on year."""
    last = ssb.isel(year=slice(-RECENT_YEARS, None))
    return np.expm1(np.polyfit(last["year"].values, np.log(draws_last(last) + 1e-300), 1)[0])
