"""Scores of forecasts: of the stock against a later estimate, and of observations that were hidden."""

import numpy as np
import pandas as pd
from scipy import stats

# A stock that dies out in a projection would otherwise score infinitely badly.
_LEAST_RATIO = 0.01
# 2 / (1 - 0.9), which makes the score of a 90% interval proper.
_MISS = 20


def _log_ratios(forecasts: pd.DataFrame) -> list[pd.Series]:
    ratios = (forecasts[name] / forecasts["later_estimate"] for name in ("lower", "median", "upper"))
    return [np.log(ratio.clip(lower=_LEAST_RATIO)) for ratio in ratios]


def interval_scores(forecasts: pd.DataFrame) -> pd.Series:
    """Gneiting and Raftery's score on the log scale: the width, plus a price for the distance missed by."""
    lower, _, upper = _log_ratios(forecasts)
    return upper - lower + _MISS * (lower.clip(lower=0) + (-upper).clip(lower=0))


def skill(forecasts: pd.DataFrame) -> dict[str, float]:
    """From rows of `lower`, `median`, `upper` and `later_estimate`. A point forecast has NaN for bounds."""
    lower, median, upper = _log_ratios(forecasts)
    covered = ((lower <= 0) & (upper >= 0))[lower.notna()]
    return {
        "forecasts": len(forecasts),
        "coverage": float(covered.mean()),
        "bias": float(np.expm1(median.median())),
        "log_error": float(median.abs().mean()),
        "interval_score": float(interval_scores(forecasts).mean()),
    }


def no_change(history: np.ndarray, years_ahead: int) -> tuple[float, float, float]:
    """The last value, within the 90% interval that the series' own changes over so many years suggest."""
    changes = np.log(history[years_ahead:] / history[:-years_ahead])
    reach = stats.norm.ppf(0.95) * np.sqrt(np.mean(changes**2)) if len(changes) else np.nan
    return history[-1] * np.exp(-reach), history[-1], history[-1] * np.exp(reach)


def crps(draws: np.ndarray, observed: np.ndarray | float, *, fair: bool = True) -> np.ndarray:
    """Return the continuous ranked probability score of draws over (draw, ...): E|X - y| - E|X - X'| / 2.

    The `fair` score is unbiased for the distribution from which the draws come. Otherwise it is the score of
    the draws' own empirical distribution, which for a single draw is the absolute error.
    """
    n = len(draws)
    spread = (2 * np.arange(n) - n + 1) @ np.sort(draws, axis=0) / (n * (n - 1 if fair else n))
    return np.asarray(np.abs(draws - observed).mean(axis=0) - spread)


def normal_crps(mean: np.ndarray, sd: np.ndarray, observed: np.ndarray) -> np.ndarray:
    z = (observed - mean) / sd
    return np.asarray(sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)))
