"""The larval-supply model. docs/larval-supply.md gives its equations."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from yearclass.data.spec.larval_supply import LarvalSpec
from yearclass.data.spec.priors import Prior
from yearclass.models.larval_supply.curves import larvae
from yearclass.models.larval_supply.priors import layout, monthly_curves
from yearclass.models.parameters import parameter


def build(spec: LarvalSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> pm.Model:
    dims, coords = layout(spec, data)
    t, m = np.nonzero(data["supply"].notnull().values)
    cells = [
        f"{year} {month}" for year, month in zip(data["year"].values[t], data["month"].values[m], strict=True)
    ]
    with pm.Model(coords=coords | {"supply_cell": cells}) as model:
        curves = monthly_curves(
            spec,
            data,
            lambda name: parameter(name, priors, dims.get(name)),
            # One month's data say little about its curve, and then departures mix best standardised.
            lambda name, shape: pm.Normal(f"{name}_departure_", shape=shape),
        )
        for name, value in curves.items():
            pm.Deterministic(name, value, dims=("month", "area")[: value.ndim])
        bend = curves["bend"][m] if "bend" in curves else None
        local = larvae(spec.supply.curve, pt.as_tensor(data["eggs"].values[t, m]), curves["slope"][m], bend)
        expected, sd = curves["constant"][m] + local.sum(axis=1), curves["error_sd"][m]
        # Both are densities of the supply itself, not of its logarithm, so that LOO can compare them.
        observed = {"observed": data["supply"].values[t, m], "dims": "supply_cell"}
        if spec.supply.error == "lognormal":
            pm.LogNormal("supply", pt.log(expected), sd, **observed)
        else:
            pm.Normal("supply", expected, sd, **observed)
    return model
