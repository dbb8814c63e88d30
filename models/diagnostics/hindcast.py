"""The skill of forecasts of an index, one year ahead."""

import numpy as np
import pandas as pd
from scipy import stats


def skill(forecasts: pd.DataFrame) -> dict[str, float]:
    """From rows of `observed`, `naive` (the last value before it), `lower`, `median` and `upper`.

    MASE is the mean absolute error of the logarithm over that of the naive forecast.
    """
    observed = forecasts["observed"]
    error, naive = (np.abs(np.log(forecasts[name] / observed)).mean() for name in ("median", "naive"))
    covered = int(observed.between(forecasts["lower"], forecasts["upper"]).sum())
    return {
        "forecasts": len(forecasts),
        "mase": float(error / naive) if naive else np.inf,
        "covered": covered,
        # The chance that true 90% intervals would hold so few.
        "p_coverage": float(stats.binom.cdf(covered, len(forecasts), 0.9)),
    }
