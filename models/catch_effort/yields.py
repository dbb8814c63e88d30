"""The equilibrium catch at each level of effort, in numbers and, given a growth curve, in weight."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.spec.catch_effort import CatchEffortSpec, Growth
from yearclass.data.summaries import STATISTICS, summarise
from yearclass.models.catch_effort.dynamics import recruits_left, sustainable_catch
from yearclass.models.equations import Array

# The curve runs to this multiple of the largest effort.
_MAX_EFFORT_MULTIPLE = 1.5
_POINTS = 61


def mean_weight(growth: Growth, z: Array) -> Array:
    """Return the mean weight of the equilibrium catch at total mortality `z`, in the growth curve's unit.

    This is Beverton and Holt's integral. With an exponent of 3 the series ends after their four terms.
    """
    from scipy.special import hyp2f1

    to_grow = np.exp(-growth.rate * (growth.recruitment_age - growth.age_at_zero))
    ratio = z / growth.rate
    return growth.asymptotic_weight * hyp2f1(-growth.weight_exponent, ratio, ratio + 1, to_grow)


def sustainable_catches(
    spec: CatchEffortSpec, data: xr.Dataset, estimates: Mapping[str, xr.Dataset]
) -> pd.DataFrame:
    """Tabulate equilibrium `catch` and `yield` by effort, without and with a preceding fishery."""
    grid = np.linspace(0, _MAX_EFFORT_MULTIPLE * float(data["effort"].max()), _POINTS)
    effort, frames = xr.DataArray(grid, {"effort": grid}), []
    for method, estimate in estimates.items():
        m, f = estimate["natural_mortality"], estimate["catchability"] * effort
        recruits = {"": estimate["mean_recruitment"]}
        if spec.preceding_fishery:
            recruits["_with_preceding"] = recruits_left(recruits[""], data["later_recruits_lost"].values[-1])
        weights = {("catch", "fish"): 1.0}
        if spec.growth:
            weights["yield", "t"] = mean_weight(spec.growth, f + m) * spec.units.tonnes_per_fish
        frames += [
            summarise(sustainable_catch(number, f, m) * weight)
            .to_dataframe()
            .reset_index()
            .assign(method=method, quantity=name + suffix, unit=unit)
            for (name, unit), weight in weights.items()
            for suffix, number in recruits.items()
        ]
    columns = ["method", "quantity", "effort", *STATISTICS, "unit"]
    return pd.concat(frames, ignore_index=True)[columns] if frames else pd.DataFrame(columns=columns)
