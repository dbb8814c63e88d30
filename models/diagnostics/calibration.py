"""Simulation-based calibration: coverage, bias and ranks against a known truth."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from yearclass.data.results import DRAWS

RANK_BINS = 10
INTERVALS = {50: ("q25", "q75"), 90: ("lower", "upper")}


def rank(draws: xr.Dataset, truth: xr.Dataset) -> xr.Dataset:
    """Return the proportion of draws below the truth. For a calibrated fit it is uniform over stocks."""
    return (draws < truth).mean(DRAWS)


def binomial_interval(hits: int, trials: int) -> tuple[float, float]:
    """Return the Clopper-Pearson 95% interval of a proportion."""
    low, high = stats.binomtest(hits, trials).proportion_ci(0.95)
    return float(low), float(high)


def score(rows: pd.DataFrame) -> dict[str, float]:
    """Return coverage, bias and error, from a row per stock with `truth` and the estimate's quantiles."""
    scores: dict[str, float] = {}
    truth, has_interval = rows["truth"], rows["rank"].notna().all()
    for level, (lower, upper) in INTERVALS.items():
        hits = int(truth.between(rows[lower], rows[upper]).sum())
        shares = (hits / len(rows), *binomial_interval(hits, len(rows))) if has_interval else (np.nan,) * 3
        names = (f"coverage_{level}", f"coverage_{level}_lower", f"coverage_{level}_upper")
        scores |= dict(zip(names, shares, strict=True))
    # Medians are used because a single diverging VPA would dominate a mean.
    error = rows["median"] / truth - 1
    scores["bias"], scores["error"] = float(error.median()), float(error.abs().median())
    scores["width_90"] = float(((rows["upper"] - rows["lower"]) / truth).median()) if has_interval else np.nan
    return scores


def rank_histogram(ranks: pd.Series) -> pd.DataFrame:
    """Count the ranks by bin, with the range that holds 95% of such counts if ranks are uniform."""
    counts, edges = np.histogram(ranks, RANK_BINS, (0, 1))
    low, high = stats.binom.interval(0.95, len(ranks), 1 / RANK_BINS)
    columns = {"rank_from": edges[:-1], "rank_to": edges[1:], "stocks": counts}
    return pd.DataFrame(columns).assign(expected_lower=low, expected_upper=high)
