"""The larval-supply model. docs/larval-supply.md gives its equations."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from yearclass.data.spec.larval_supply import LarvalSpec
from yearclass.data.spec.priors import Prior
from yearclass.models.larval_supply.priors import layout, monthly_curves
from yearclass.models.larval_supply.quantities import add_quantities, coordinates, dims
from yearclass.models.parameters import ModelVariables, effect, likelihood_in_model, parameter
from yearclass.models.quantities import errors_of
from yearclass.models.variables import observe


def build(spec: LarvalSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> pm.Model:
    """Build the model of monthly supply as a function of each area's eggs."""
    along, coords = layout(spec, data)
    t, m = np.nonzero(data["supply"].notnull().values)
    cells = [
        f"{year} {month}" for year, month in zip(data["year"].values[t], data["month"].values[m], strict=True)
    ]
    with pm.Model(coords=coordinates(data) | coords | {"supply_cell": cells}) as model:
        curves = monthly_curves(
            spec,
            data,
            lambda name: parameter(name, priors, along.get(name)),
            # One month's data say little about its curve, so the non-centred form mixes best.
            lambda name, shape: pm.Normal(f"{name}_departure_", dims=("month", "area")[: len(shape)]),
        )
        values = ModelVariables({"supply_effect": effect("supply_effect", ("year", "month"))}, dims)
        for name, value in curves.items():
            values[name] = value
        expected = add_quantities(spec, data, values)["supply_fit"][t, m]
        logged = spec.supply.error == "lognormal"
        mean, supply = pt.log(expected) if logged else expected, data["supply"].values[t, m]
        errors = likelihood_in_model(errors_of(spec), "index", priors)
        # Both are densities of the supply itself, not of its logarithm, so that LOO can compare them.
        observe("supply", errors, mean, values["error_sd"][m], supply, dims="supply_cell", logged=logged)
    return model
