"""Rolling one-year forecasts, each made from earlier data alone, and their scores."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import QUANTILES
from yearclass.data.spec.egg_biomass import EggBiomassSpec
from yearclass.models.classical.wada import egg_conversion
from yearclass.models.diagnostics.forecast import crps
from yearclass.models.egg_biomass.forecast import bayesian_forecast, classical_forecast

# The baseline is probabilistic, because any reasonable spread would beat a point forecast on CRPS.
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
    """Return the inputs available before `year`, dropping a stated mean exploitation rate as hindsight."""
    stock = spec.stock.model_copy(update={"mean_exploitation": None})
    forecast = spec.forecast.model_copy(update={"scored_years": 0})
    return spec.model_copy(update={"stock": stock, "forecast": forecast}), data.sel(year=slice(year - 1))


def outcomes(spec: EggBiomassSpec, data: xr.Dataset) -> pd.DataFrame:
    """Return the observations to score against, in tonnes. Converted eggs stand for biomass."""
    observed = {"landings": data["landings"], "egg_biomass": data["eggs"] * egg_conversion(spec)}
    return pd.DataFrame({name: series.where(series > 0).to_series() for name, series in observed.items()})


def bayesian_forecasts(spec: EggBiomassSpec, posterior: xr.Dataset) -> Forecasts:
    """Return the posterior predictive draws for the year after the data."""
    forecast = bayesian_forecast(spec, posterior).isel(year=0)
    return {(name, "bayes"): forecast[name].values.ravel() for name in ("landings", "egg_biomass")}


def classical_forecasts(spec: EggBiomassSpec, data: xr.Dataset) -> Forecasts:
    """Return the paper's forecasts, and the naive forecasts that repeat last year's values."""
    forecasts: Forecasts = {}
    classical = classical_forecast(spec, data).isel(year=0)
    forecasts["landings", "classical"] = classical["status_quo_yield"].values.ravel()
    forecasts["landings", "classical_mean_rate"] = classical["yield"].values.ravel()
    forecasts["egg_biomass", "classical"] = classical["biomass"].values.ravel()
    for name, series in outcomes(spec, data).items():
        spread = np.sqrt((np.log(series).diff() ** 2).mean())
        forecasts[name, "last_year"] = series.to_numpy()[-1:]
        forecasts[name, BASELINE] = series.iloc[-1] * np.exp(spread * _NORMAL_QUANTILES)
    return forecasts


def score(draws: np.ndarray, outcome: float) -> dict[str, float]:
    """Score one forecast, given as draws or as a single value, against its outcome."""
    lower, q25, median, q75, upper = np.quantile(draws, [QUANTILES[0], 0.25, 0.5, 0.75, QUANTILES[1]])
    scores = {
        "observed": outcome,
        "median": median,
        "error_pct": 100 * abs(median / outcome - 1),
        "crps": float(crps(draws, outcome, fair=False)),
        # The classical method can forecast a negative value.
        "log_crps": float(crps(np.log(draws), np.log(outcome), fair=False)) if draws.min() > 0 else np.nan,
    }
    intervals = {
        "lower": lower,
        "upper": upper,
        "inside_50": float(q25 <= outcome <= q75),
        "inside_90": float(lower <= outcome <= upper),
    }
    return scores | (intervals if len(draws) > 1 else dict.fromkeys(intervals, np.nan))


def scorable(forecasts: Forecasts, outcome: pd.Series) -> list[str]:
    """Return the quantities that every method forecast, so that all methods are scored on the same years."""
    unknown = {name for (name, _), draws in forecasts.items() if np.isnan(draws.sum() + outcome[name])}
    return [name for name in outcome.index if name not in unknown]


def year_scores(forecasts: Forecasts, outcome: pd.Series, converged: bool) -> list[dict[str, object]]:
    """Return a row of scores for each method and quantity in one year."""
    return [
        {"method": method, "quantity": name, "year": int(outcome.name), **score(draws, outcome[name])}
        | {"converged": converged or method != "bayes"}
        for (name, method), draws in forecasts.items()
        if name in scorable(forecasts, outcome)
    ]


def mean_scores(rolling: pd.DataFrame) -> pd.DataFrame:
    """Tabulate each method's mean scores, and its log CRPS minus the baseline's with a standard error."""
    rows = []
    for quantity, scored in rolling.groupby("quantity", sort=False):
        baseline = scored[scored["method"] == BASELINE]["log_crps"].to_numpy()
        for method, method_rows in scored.groupby("method", sort=False):
            difference = method_rows["log_crps"] - baseline
            rows.append(
                {"method": method, "quantity": quantity, "years": len(method_rows)}
                | {name: method_rows[column].mean(skipna=False) for column, name in _MEANS.items()}
                | {"log_crps_difference": difference.mean(skipna=False)}
                | {"difference_se": difference.sem(skipna=False)}
                | {"not_converged": int((~method_rows["converged"]).sum())}
            )
    return pd.DataFrame(rows)
