"""How often intervals hold a known truth, and how far estimates lie from it."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from yearclass.data.results import DRAWS

RANK_BINS = 10
INTERVALS = {50: ("q25", "q75"), 90: ("lower", "upper")}


def rank(draws: xr.Dataset, truth: xr.Dataset) -> xr.Dataset:
    """The share of draws below the truth. It is uniform over stocks where the intervals are right."""
    return (draws < truth).mean(DRAWS)


def share_interval(hits: int, trials: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval for a share."""
    low, high = stats.binomtest(hits, trials).proportion_ci(0.95)
    return float(low), float(high)


def score(rows: pd.DataFrame) -> dict[str, float]:
    """Coverage, bias and error from a row for each stock, with `truth` and the estimate's quantiles."""
    found: dict[str, float] = {}
    truth, has_interval = rows["truth"], rows["rank"].notna().all()
    for level, (lower, upper) in INTERVALS.items():
        hits = int(truth.between(rows[lower], rows[upper]).sum())
        shares = (hits / len(rows), *share_interval(hits, len(rows))) if has_interval else (np.nan,) * 3
        names = (f"coverage_{level}", f"coverage_{level}_lower", f"coverage_{level}_upper")
        found |= dict(zip(names, shares, strict=True))
    # Medians, since one stock whose VPA runs away would decide a mean.
    error = rows["median"] / truth - 1
    found["bias"], found["error"] = float(error.median()), float(error.abs().median())
    found["width_90"] = float(((rows["upper"] - rows["lower"]) / truth).median()) if has_interval else np.nan
    return found


def rank_histogram(ranks: pd.Series) -> pd.DataFrame:
    """Counts of ranks, with the range in which 95% of such counts fall if ranks are uniform."""
    counts, edges = np.histogram(ranks, RANK_BINS, (0, 1))
    low, high = stats.binom.interval(0.95, len(ranks), 1 / RANK_BINS)
    columns = {"rank_from": edges[:-1], "rank_to": edges[1:], "stocks": counts}
    return pd.DataFrame(columns).assign(expected_lower=low, expected_upper=high)
