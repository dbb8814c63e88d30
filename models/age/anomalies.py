"""The survival anomaly as fish: those lost or gained that catch and M do not explain."""

import numpy as np
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.models.equations import Array

# With less, the bend in `bounded_gain` would be a corner.
_LEAST_LIMIT = 0.05


def gain_limit(data: xr.Dataset) -> float:
    """The most that the anomaly can add to log survival: no more fish can be spared than were to die."""
    return max(float(data["natural_mortality"].values.min(axis=1).mean()), _LEAST_LIMIT)


def unexplained_gain(spec: AgeSpec, data: xr.Dataset, survivors: Array, anomaly: Array) -> Array:
    """Tonnes by year, at that year's stock weights, from the expected survivors at age. A loss is below 0."""
    # Without a plus group the oldest fish leave the stock, whatever the anomaly.
    staying = slice(None) if spec.stock.plus_group else slice(None, -1)
    return (survivors * data["stock_weight"].values)[..., staying].sum(axis=-1) * np.expm1(anomaly)
