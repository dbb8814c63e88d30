"""Hindcast cross-validation: the skill of one-year-ahead forecasts of an index."""

import numpy as np
import pandas as pd
from scipy import stats


def skill(forecasts: pd.DataFrame) -> dict[str, float]:
    """Score rows of `observed`, `naive` (the previous observation), `lower`, `median` and `upper`.

    The mean absolute scaled error (MASE) is the mean absolute log error over that of the naive forecast.
    """
    observed = forecasts["observed"]
    error, naive = (np.abs(np.log(forecasts[name] / observed)).mean() for name in ("median", "naive"))
    covered = int(observed.between(forecasts["lower"], forecasts["upper"]).sum())
    return {
        "forecasts": len(forecasts),
        "mase": float(error / naive) if naive else np.inf,
        "covered": covered,
        # The probability that correct 90% intervals would cover this few observations, or fewer.
        "p_coverage": float(stats.binom.cdf(covered, len(forecasts), 0.9)),
    }
