"""What an assessment means by its recent years, and by the trend over them."""

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS

RECENT_YEARS = 5
RECENT = ("biomass", "ssb", "catch", "f_over_target", "exploitation")


def draws_last(values: xr.DataArray) -> np.ndarray:
    led = values.transpose(..., *DRAWS).values.astype(float)
    return led.reshape(*led.shape[:-2], -1)


def rate_of_change(ssb: xr.DataArray) -> np.ndarray:
    """Each draw's yearly rate of change over the last years, by a line through the logarithms."""
    last = ssb.isel(year=slice(-RECENT_YEARS, None))
    return np.expm1(np.polyfit(last["year"].values, np.log(draws_last(last) + 1e-300), 1)[0])
