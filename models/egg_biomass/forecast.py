"""Forecasts of the next two years, from each posterior draw and by the classical method."""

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
    """Simulate one future for each draw. `landings` and `egg_biomass` include observation error."""
    rng = np.random.default_rng([spec.sampler.seed, int(posterior["year"][-1])])
    last = {str(name): draws.values for name, draws in posterior.isel(year=-1).transpose(*DRAWS, ...).items()}
    last["usual_rate"] = usual_rate(last)
    shape = (HORIZON, *last["biomass"].shape)
    production = [last["production"]]
    for ahead, noise in enumerate(rng.normal(size=shape)):
        production.append(next_production(production[-1], last, noise, ahead == 0))
    f = _simulate_series("f", last["last_f"], last, rng.normal(size=shape))
    forecast = _project_catches(
        spec, last, np.array(production[1:]), exploitation(f, last["unfished_survival"])
    )
    errors = {
        name: np.exp(
            errors_of(spec, key).fitted(key, posterior).replicate(rng, np.zeros(shape), last[f"{name}_sd"])
        )
        for name, key in reversed(OBSERVED.items())
    }
    forecast["landings"] = forecast["yield"] * errors["landings"]
    forecast["egg_biomass"] = (
        forecast["biomass"] / last["egg_conversion"] * errors["eggs"] * egg_conversion(spec)
    )
    coords = {dim: posterior[dim].values for dim in DRAWS} | {"year": _years_after(posterior)}
    variables = {name: (("year", *DRAWS), values) for name, values in forecast.items()}
    return with_units(xr.Dataset(variables, coords).transpose(*DRAWS, "year"))


def classical_forecast(spec: EggBiomassSpec, data: xr.Dataset) -> xr.Dataset:
    """Forecast with production and exploitation at their recent means, or NaN where the data have gaps."""
    table, stated = history(spec, data), constants(spec, data)
    last = {
        **table.iloc[-2],
        "unfished_survival": stated.unfished_survival,
        "usual_rate": stated.mean_exploitation,
    }
    production, rate = (
        np.full(HORIZON, table[f"forecast_{name}"].iloc[-1]) for name in ("production", "exploitation_rate")
    )
    forecast = pd.DataFrame(
        _project_catches(spec, last, production, rate), pd.Index(_years_after(data), name="year")
    )
    return with_units(one_draw(forecast.to_xarray()))


def forecast_table(forecasts: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """Tabulate the forecasts by method, without `egg_biomass`, which is used only for scoring."""
    return timeseries_table({m: f.drop_vars("egg_biomass", errors="ignore") for m, f in forecasts.items()})


def catch_limits(forecast: xr.Dataset) -> pd.DataFrame:
    """Tabulate the catch that has each given probability of exceeding the target exploitation rate."""
    limits = forecast["target_catch"].quantile(_RISKS, DRAWS).rename(quantile="p_above_target_rate")
    return limits.transpose("year", ...).to_dataframe("catch").reset_index().assign(unit="t")


def _years_after(series: xr.Dataset) -> np.ndarray:
    return int(series["year"][-1]) + 1 + np.arange(HORIZON)


def _simulate_series(
    name: str, value: np.ndarray, last: Mapping[str, np.ndarray], noise: np.ndarray
) -> np.ndarray:
    series = [value]
    for shock in noise:
        series.append(next_value(name, series[-1], last, shock))
    return np.array(series[1:])


def _project_catches(
    spec: EggBiomassSpec, last: Mapping[str, np.ndarray], production: np.ndarray, expected_rates: np.ndarray
) -> dict[str, np.ndarray]:
    """Project biomass and catch. Each fishing scenario leaves its own biomass for the second year."""
    survival = last["unfished_survival"]

    def biomass_under(rates: np.ndarray) -> np.ndarray:
        series = [last["biomass"]]
        for new_production, rate in zip(production, [last["exploitation_rate"], *rates], strict=False):
            series.append(next_biomass(series[-1], rate, survival, new_production))
        return np.array(series[1:])

    target = np.minimum(spec.management.target_rate or last["usual_rate"], survival)
    scenarios = {
        "yield": expected_rates,
        "status_quo_yield": np.array([last["exploitation_rate"]] * HORIZON),
        "target_catch": np.array([target] * HORIZON),
    }
    stock = {"biomass": biomass_under(expected_rates), "production": production}
    catches = {name: rates * biomass_under(rates) for name, rates in scenarios.items()}
    return stock | catches | {"exploitation_rate": expected_rates}
