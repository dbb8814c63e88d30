"""The next two years, from each posterior draw and by the classical method."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.data.spec.egg_biomass import EggBiomassSpec
from yearclass.data.summaries import one_draw, timeseries_table
from yearclass.models.classical.wada import constants, egg_conversion, history, with_units
from yearclass.models.egg_biomass.dynamics import exploitation, next_biomass, next_production, next_value
from yearclass.models.egg_biomass.management import usual_rate
from yearclass.models.egg_biomass.quantities import OBSERVED
from yearclass.models.quantities import errors_of

HORIZON = 2
_RISKS = (0.05, 0.1, 0.25, 0.5)


def bayesian_forecast(spec: EggBiomassSpec, posterior: xr.Dataset) -> xr.Dataset:
    """One future for each draw. `landings` and `egg_biomass` are as they will be observed, with error."""
    rng = np.random.default_rng([spec.sampler.seed, int(posterior["year"][-1])])
    last = {str(name): draws.values for name, draws in posterior.isel(year=-1).transpose(*DRAWS, ...).items()}
    last["usual_rate"] = usual_rate(last)
    shape = (HORIZON, *last["biomass"].shape)
    production = [last["production"]]
    for ahead, noise in enumerate(rng.normal(size=shape)):
        production.append(next_production(production[-1], last, noise, ahead == 0))
    f = _future("f", last["last_f"], last, rng.normal(size=shape))
    found = _outlook(spec, last, np.array(production[1:]), exploitation(f, last["unfished_survival"]))
    errors = {
        name: np.exp(
            errors_of(spec, key).fitted(key, posterior).replicate(rng, np.zeros(shape), last[f"{name}_sd"])
        )
        for name, key in reversed(OBSERVED.items())
    }
    found["landings"] = found["yield"] * errors["landings"]
    found["egg_biomass"] = found["biomass"] / last["egg_conversion"] * errors["eggs"] * egg_conversion(spec)
    coords = {dim: posterior[dim].values for dim in DRAWS} | {"year": _years_after(posterior)}
    variables = {name: (("year", *DRAWS), values) for name, values in found.items()}
    return with_units(xr.Dataset(variables, coords).transpose(*DRAWS, "year"))


def classical_forecast(spec: EggBiomassSpec, data: xr.Dataset) -> xr.Dataset:
    """Production and exploitation stay at their recent means. NaN where a gap leaves those unknown."""
    table, given = history(spec, data), constants(spec, data)
    last = {
        **table.iloc[-2],
        "unfished_survival": given.unfished_survival,
        "usual_rate": given.mean_exploitation,
    }
    production, rate = (
        np.full(HORIZON, table[f"forecast_{name}"].iloc[-1]) for name in ("production", "exploitation_rate")
    )
    found = pd.DataFrame(_outlook(spec, last, production, rate), pd.Index(_years_after(data), name="year"))
    return with_units(one_draw(found.to_xarray()))


def forecast_table(forecasts: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """`egg_biomass` serves the scores alone."""
    return timeseries_table({m: f.drop_vars("egg_biomass", errors="ignore") for m, f in forecasts.items()})


def catch_limits(forecast: xr.Dataset) -> pd.DataFrame:
    """A quota is set before the biomass is known: the catch, for each chance of exceeding the target rate."""
    limits = forecast["target_catch"].quantile(_RISKS, DRAWS).rename(quantile="p_above_target_rate")
    return limits.transpose("year", ...).to_dataframe("catch").reset_index().assign(unit="t")


def _years_after(found: xr.Dataset) -> np.ndarray:
    return int(found["year"][-1]) + 1 + np.arange(HORIZON)


def _future(name: str, value: np.ndarray, last: Mapping[str, np.ndarray], noise: np.ndarray) -> np.ndarray:
    series = [value]
    for shock in noise:
        series.append(next_value(name, series[-1], last, shock))
    return np.array(series[1:])


def _outlook(
    spec: EggBiomassSpec, last: Mapping[str, np.ndarray], production: np.ndarray, expected_rates: np.ndarray
) -> dict[str, np.ndarray]:
    """Each way of fishing leaves its own biomass for the second year."""
    survival = last["unfished_survival"]

    def biomass_under(rates: np.ndarray) -> np.ndarray:
        series = [last["biomass"]]
        for new, rate in zip(production, [last["exploitation_rate"], *rates], strict=False):
            series.append(next_biomass(series[-1], rate, survival, new))
        return np.array(series[1:])

    target = np.minimum(spec.management.target_rate or last["usual_rate"], survival)
    ways = {
        "yield": expected_rates,
        "status_quo_yield": np.array([last["exploitation_rate"]] * HORIZON),
        "target_catch": np.array([target] * HORIZON),
    }
    stock = {"biomass": biomass_under(expected_rates), "production": production}
    catches = {name: rates * biomass_under(rates) for name, rates in ways.items()}
    return stock | catches | {"exploitation_rate": expected_rates}
