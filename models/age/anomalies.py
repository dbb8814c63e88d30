"""The survival anomaly as fish: those lost or gained that catch and M do not explain."""

import numpy as np
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.models.equations import survival

# With less, the bend in `bounded_gain` would be a corner.
_LEAST_LIMIT = 0.05


def gain_limit(data: xr.Dataset) -> float:
    """The most that the anomaly can add to log survival: no more fish can be spared than were to die."""
    return max(float(data["natural_mortality"].values.min(axis=1).mean()), _LEAST_LIMIT)


def unexplained_gain(spec: AgeSpec, data: xr.Dataset, posterior: xr.Dataset) -> xr.DataArray:
    """Tonnes by year, at that year's stock weights. A loss is negative."""
    survivors = posterior["numbers"].values * survival(posterior["f"].values, posterior["m"].values)
    # Without a plus group the oldest fish leave the stock, whatever the anomaly.
    staying = slice(None) if spec.stock.plus_group else slice(None, -1)
    tonnes = (survivors * data["stock_weight"].values)[..., staying].sum(axis=-1)
    anomaly = posterior["survival_anomaly"]
    return anomaly.copy(data=tonnes * np.expm1(anomaly.values)).assign_attrs(units="t")
