"""Scores of forecasts: of the stock against a later estimate, and of observations that were hidden."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

# The probabilities of the quantiles by which a forecast of the stock is given: 0.05, 0.10, ..., 0.95.
LEVELS = np.arange(1, 20) / 20
# The position in `LEVELS` of the median and of the bounds of the 90% interval.
BOUNDS = {"lower": 0, "median": 9, "upper": 18}
# Ratios to the later estimate are at least this, or a stock that dies out would have an infinite score.
_MIN_RATIO = 0.01
# This is 2 / (1 - 0.9), which makes the interval score of a 90% interval a proper scoring rule.
_MISS_PENALTY = 20


def _log_ratios(forecasts: pd.DataFrame) -> list[pd.Series]:
    ratios = (forecasts[name] / forecasts["later_estimate"] for name in BOUNDS)
    return [np.log(ratio.clip(lower=_MIN_RATIO)) for ratio in ratios]


def interval_scores(forecasts: pd.DataFrame) -> pd.Series:
    """Return the interval score on the log scale: the width, plus a penalty for the size of any miss."""
    lower, _, upper = _log_ratios(forecasts)
    return upper - lower + _MISS_PENALTY * (lower.clip(lower=0) + (-upper).clip(lower=0))


def skill(forecasts: pd.DataFrame) -> dict[str, float]:
    """Score rows of `lower`, `median`, `upper` and `later_estimate`. A point forecast has NaN for bounds."""
    lower, median, upper = _log_ratios(forecasts)
    covered = ((lower <= 0) & (upper >= 0))[lower.notna()]
    return {
        "forecasts": len(forecasts),
        "coverage": float(covered.mean()),
        "bias": float(np.expm1(median.median())),
        "log_error": float(median.abs().mean()),
        "interval_score": float(interval_scores(forecasts).mean()),
    }


def no_change(history: np.ndarray, years_ahead: int) -> np.ndarray:
    """Return the quantiles at `LEVELS` of the forecast that a series stays at its last value.

    It is log-normal, and its SD is the root mean square of the series' past log changes over so many years.
    """
    changes = np.log(history[years_ahead:] / history[:-years_ahead])
    sd = np.sqrt(np.mean(changes**2)) if len(changes) else 0.0
    return np.asarray(history[-1] * np.exp(sd * stats.norm.ppf(LEVELS)))


def quantile_crps(quantiles: np.ndarray, truth: ArrayLike) -> np.ndarray:
    """Return the CRPS on the log scale of quantiles over (..., `LEVELS`): twice their mean quantile loss.

    For a point forecast, whose quantiles are all equal, this is the absolute error of the logarithm.
    """
    errors = np.log(np.maximum(quantiles / np.asarray(truth)[..., None], _MIN_RATIO))
    return np.asarray(2 * np.mean(errors * ((errors > 0) - LEVELS), axis=-1))


def crps(draws: np.ndarray, observed: np.ndarray | float, *, fair: bool = True) -> np.ndarray:
    """Return the continuous ranked probability score of draws over (draw, ...): E|X - y| - E|X - X'| / 2.

    The `fair` score is unbiased for the distribution from which the draws come. Otherwise it is the score of
    the draws' own empirical distribution, which for a single draw is the absolute error.
    """
    n = len(draws)
    spread = (2 * np.arange(n) - n + 1) @ np.sort(draws, axis=0) / (n * (n - 1 if fair else n))
    return np.asarray(np.abs(draws - observed).mean(axis=0) - spread)


def normal_crps(mean: np.ndarray, sd: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return the CRPS of a normal forecast, in closed form."""
    z = (observed - mean) / sd
    return np.asarray(sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)))
