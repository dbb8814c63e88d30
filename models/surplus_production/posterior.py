"""The labelled posterior of the surplus production model, its predictions, and simulated data."""

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS, QUANTILES
from yearclass.data.spec.surplus_production import SurplusSpec
from yearclass.data.summaries import summarise
from yearclass.models.index_errors import CorrelatedErrors
from yearclass.models.quantities import Values, as_draw, errors_of, labelled, replicated, where_observed
from yearclass.models.surplus_production import dynamics
from yearclass.models.surplus_production.dynamics import SHAPES, growth_rate, next_depletion
from yearclass.models.surplus_production.quantities import PARAMETERS, UNITS, add_quantities, dims


def derive(spec: SurplusSpec, data: xr.Dataset, draws: xr.Dataset) -> xr.Dataset:
    """Label the sampled variables with their units, leaving out the log-scale states."""
    return labelled(draws, UNITS, ("log_depletion", "catch_error"))


def point_estimate(spec: SurplusSpec, data: xr.Dataset, given: Values) -> xr.Dataset:
    """Return a posterior of one draw, from the parameters, `log_depletion` and any `catch_error`."""
    return derive(spec, data, as_draw(add_quantities(spec, data, dict(given)), dims, data.coords))


def predict(
    spec: SurplusSpec, data: xr.Dataset, posterior: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    """Draw every index in every year from the posterior predictive distribution."""
    return xr.Dataset({"index": _replicated_index(spec, data, posterior, rng)})


def _replicated_index(
    spec: SurplusSpec, data: xr.Dataset, estimate: xr.Dataset, rng: np.random.Generator
) -> xr.DataArray:
    if correlated := CorrelatedErrors.of(data):
        fit, sd = estimate["index_fit"], estimate["index_fit_sd"]
        mean, remaining_sd = correlated.given(
            correlated.draw(rng, fit.shape[:-2]), np.log(fit.values), sd.values
        )
        estimate = estimate.assign(
            index_fit=fit.copy(data=np.exp(mean)), index_fit_sd=sd.copy(data=remaining_sd)
        )
    return replicated(spec, "index", estimate, rng)


def production_curve(estimate: xr.Dataset) -> xr.Dataset:
    """Return expected surplus production as a function of biomass, summarised over the draws."""
    max_biomass = max(
        float(estimate["K"].quantile(QUANTILES[1])), float(estimate["biomass"].median(DRAWS).max())
    )
    grid = np.linspace(max_biomass * 1e-6, max_biomass, 121)
    biomass = xr.DataArray(grid, {"biomass": grid})
    return summarise(biomass * growth_rate(biomass / estimate["K"], estimate["r"], estimate["shape"]))


def simulate(
    spec: SurplusSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """Simulate new process and observation errors from the draw's parameters, keeping the data's gaps."""
    names = (*PARAMETERS, *errors_of(spec).priors("index"))
    parameters = {name: draw[name].values for name in names if name in draw}
    parameters["log_depletion"], catch = _simulate_stock(spec, data, draw, rng)
    errors = errors_of(spec, "catch").fitted("catch", draw)
    parameters["catch_error"] = errors.replicate(rng, np.zeros_like(catch), spec.data.catch_log_sd or 0)
    simulated = data.assign(catch=where_observed(data["catch"], catch * np.exp(-parameters["catch_error"])))
    truth = point_estimate(spec, simulated, parameters).isel(chain=0, draw=0, drop=True)
    return simulated.assign(
        index=where_observed(data["index"], _replicated_index(spec, data, truth, rng))
    ), truth


def _simulate_stock(
    spec: SurplusSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return log depletion and catches of a stock that is fished at the draw's exploitation rates.

    A draw from the prior has no rates, so its stock gives the real catches as far as it can.
    """
    capacity, r = float(draw["K"]), float(draw["r"])
    sd = float(draw["process_variance"] ** 0.5 if "process_variance" in draw else draw["process_sd"])
    shape = float(draw["shape"]) if "shape" in draw else SHAPES[spec.production.curve]
    rates = draw["exploitation_rate"].values if "exploitation_rate" in draw else None
    expected, path = float(draw["initial_depletion"]), []
    for t, catch in enumerate(data["catch"].fillna(0).values):
        depletion = expected * np.exp(rng.normal(0, sd))
        intended = catch / capacity if rates is None else rates[t] * depletion
        caught = min(intended, dynamics.highest_rate(depletion, r, shape) * depletion)
        path.append((np.log(depletion), caught * capacity))
        expected = next_depletion(depletion, caught, r, shape)
    log_depletion, catches = np.array(path).T
    return log_depletion, catches
