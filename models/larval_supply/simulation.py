"""Simulated catches from the eggs that were observed."""

import numpy as np
import xarray as xr

from yearclass.data.spec.larval_supply import LarvalSpec
from yearclass.models.larval_supply.posterior import point_estimate
from yearclass.models.larval_supply.priors import default_priors, monthly_curves
from yearclass.models.quantities import errors_of, where_observed


def predict(
    spec: LarvalSpec, data: xr.Dataset, posterior: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    """Draw supply from the posterior predictive distribution, with each month as one series."""
    fit, errors = posterior["supply_fit"], errors_of(spec).fitted("index", posterior, trailing=2)
    error = errors.replicate(rng, np.zeros(fit.shape), posterior["error_sd"].values[..., None, :])
    supply = fit.copy(
        data=fit.values * np.exp(error) if spec.supply.error == "lognormal" else fit.values + error
    )
    return xr.Dataset(
        {"index": supply.rename(month="series").assign_coords(series=fit["month"].values.astype(str))}
    )


def simulate(
    spec: LarvalSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """Return simulated data with the gaps of `data`, and the truth, from one posterior draw.

    The draw gives the parameters that have priors. The months' deviations from them are drawn anew.
    """
    curves = monthly_curves(
        spec, data, lambda name: draw[name].values, lambda _, shape: rng.normal(size=shape)
    )
    names = dict.fromkeys(key.partition("[")[0] for key in default_priors(spec, data))
    given = draw[list(names)].drop_vars(["chain", "draw"], errors="ignore")

    def truth(observed: xr.Dataset) -> xr.Dataset:
        return point_estimate(spec, observed, curves).isel(chain=0, draw=0, drop=True).assign(given)

    supply = predict(spec, data, truth(data), rng)["index"]
    simulated = data.assign(supply=where_observed(data["supply"], supply))
    return simulated, truth(simulated)
