"""Simulated catches from the eggs that were observed."""

import numpy as np
import xarray as xr

from yearclass.data.spec.larval_supply import LarvalSpec
from yearclass.data.summaries import one_draw
from yearclass.models.larval_supply.curves import supply_quantities
from yearclass.models.larval_supply.priors import default_priors, monthly_curves


def simulate(
    spec: LarvalSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """New data in the pattern of `data`, and the truth, from one draw (without chain and draw).

    The draw gives the parameters that have priors. The months' departures from them are new.
    """
    found = monthly_curves(
        spec, data, lambda name: draw[name].values, lambda _, shape: rng.normal(size=shape)
    )
    curves = xr.Dataset(
        {name: (("month", "area")[: value.ndim], value) for name, value in found.items()},
        {"month": data["month"], "area": data["area"]},
    )
    simulated, truth = observe(spec, data, curves, rng)
    names = dict.fromkeys(key.partition("[")[0] for key in default_priors(spec, data))
    return simulated, truth.assign(draw[list(names)].drop_vars(["chain", "draw"], errors="ignore"))


def observe(
    spec: LarvalSpec, data: xr.Dataset, curves: xr.Dataset, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """New data and the truth from each month's slope, bend, constant and error_sd."""
    fit = supply_quantities(spec, data, one_draw(curves))["supply_fit"].values[0, 0]
    error = rng.normal(0, curves["error_sd"].values, fit.shape)
    supply = fit * np.exp(error) if spec.supply.error == "lognormal" else fit + error
    simulated = data.assign(supply=data["supply"].copy(data=supply).where(data["supply"].notnull()))
    return simulated, supply_quantities(spec, simulated, one_draw(curves)).isel(chain=0, draw=0, drop=True)
