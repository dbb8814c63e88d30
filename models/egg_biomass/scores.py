"""Rolling one-year forecasts, each made from earlier data alone, and their scores."""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import QUANTILES
from yearclass.data.spec.egg_biomass import EggBiomassSpec
from yearclass.models.classical.wada import egg_conversion
from yearclass.models.egg_biomass.forecast import bayesian_forecast, classical_forecast

# A baseline with a spread of its own: on CRPS, merely having one is enough to beat a point forecast.
BASELINE = "last_year_with_spread"
_NORMAL_QUANTILES = np.array([NormalDist().inv_cdf((i + 0.5) / 1000) for i in range(1000)])
# Draws, or one value, for the year after the data, by quantity and method.
Forecasts = dict[tuple[str, str], np.ndarray]
_MEANS = {
    "error_pct": "mean_error_pct",
    "crps": "crps",
    "log_crps": "log_crps",
    "inside_50": "coverage_50",
    "inside_90": "coverage_90",
}


def known_before(spec: EggBiomassSpec, data: xr.Dataset, year: int) -> tuple[EggBiomassSpec, xr.Dataset]:
    """What a forecaster of `year` had. A stated mean exploitation rate draws on later years, so it goes."""
    stock = spec.stock.model_copy(update={"mean_exploitation": None})
    forecast = spec.forecast.model_copy(update={"scored_years": 0})
    return spec.model_copy(update={"stock": stock, "forecast": forecast}), data.sel(year=slice(year - 1))


def outcomes(spec: EggBiomassSpec, data: xr.Dataset) -> pd.DataFrame:
    """What can be scored, in tonnes. Biomass is never seen, so the eggs at the stated conversion stand in."""
    found = {"landings": data["landings"], "egg_biomass": data["eggs"] * egg_conversion(spec)}
    return pd.DataFrame({name: series.where(series > 0).to_series() for name, series in found.items()})


def bayesian_forecasts(spec: EggBiomassSpec, posterior: xr.Dataset) -> Forecasts:
    found = bayesian_forecast(spec, posterior).isel(year=0)
    return {(name, "bayes"): found[name].values.ravel() for name in ("landings", "egg_biomass")}


def classical_forecasts(spec: EggBiomassSpec, data: xr.Dataset) -> Forecasts:
    """The paper's forecasts, and last year's values repeated."""
    found: Forecasts = {}
    classical = classical_forecast(spec, data).isel(year=0)
    found["landings", "classical"] = classical["status_quo_yield"].values.ravel()
    found["landings", "classical_mean_rate"] = classical["yield"].values.ravel()
    found["egg_biomass", "classical"] = classical["biomass"].values.ravel()
    for name, series in outcomes(spec, data).items():
        spread = np.sqrt((np.log(series).diff() ** 2).mean())
        found[name, "last_year"] = series.to_numpy()[-1:]
        found[name, BASELINE] = series.iloc[-1] * np.exp(spread * _NORMAL_QUANTILES)
    return found


def crps(draws: np.ndarray, outcome: float) -> float:
    """The continuous ranked probability score. For a point forecast it is the absolute error."""
    n = len(draws)
    half_mean_distance = np.sort(draws) @ (2 * np.arange(n) - n + 1) / n**2
    return float(np.abs(draws - outcome).mean() - half_mean_distance)


def score(draws: np.ndarray, outcome: float) -> dict[str, Any]:
    lower, q25, median, q75, upper = np.quantile(draws, [QUANTILES[0], 0.25, 0.5, 0.75, QUANTILES[1]])
    found = {
        "observed": outcome,
        "median": median,
        "error_pct": 100 * abs(median / outcome - 1),
        "crps": crps(draws, outcome),
        # The classical method can forecast less than nothing.
        "log_crps": crps(np.log(draws), np.log(outcome)) if draws.min() > 0 else np.nan,
    }
    intervals = {
        "lower": lower,
        "upper": upper,
        "inside_50": float(q25 <= outcome <= q75),
        "inside_90": float(lower <= outcome <= upper),
    }
    return found | (intervals if len(draws) > 1 else dict.fromkeys(intervals, np.nan))


def scorable(forecasts: Forecasts, outcome: pd.Series) -> list[str]:
    """A quantity is scored only if every method forecast it, so that all are judged on the same years."""
    unknown = {name for (name, _), draws in forecasts.items() if np.isnan(draws.sum() + outcome[name])}
    return [name for name in outcome.index if name not in unknown]


def year_scores(forecasts: Forecasts, outcome: pd.Series, converged: bool) -> list[dict[str, Any]]:
    return [
        {"method": method, "quantity": name, "year": int(outcome.name), **score(draws, outcome[name])}
        | {"converged": converged or method != "bayes"}
        for (name, method), draws in forecasts.items()
        if name in scorable(forecasts, outcome)
    ]


def mean_scores(rolling: pd.DataFrame) -> pd.DataFrame:
    """Each method's means, and its log CRPS less the baseline's with the standard error of that."""
    rows = []
    for quantity, scored in rolling.groupby("quantity", sort=False):
        baseline = scored[scored["method"] == BASELINE]["log_crps"].to_numpy()
        for method, own in scored.groupby("method", sort=False):
            difference = own["log_crps"] - baseline
            rows.append(
                {"method": method, "quantity": quantity, "years": len(own)}
                | {name: own[column].mean(skipna=False) for column, name in _MEANS.items()}
                | {"log_crps_difference": difference.mean(skipna=False)}
                | {"difference_se": difference.sem(skipna=False)}
                | {"not_converged": int((~own["converged"]).sum())}
            )
    return pd.DataFrame(rows)
