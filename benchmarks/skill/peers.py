"""The real stocks, their division into two sets, and SAM's results for them."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from yearclass.models.diagnostics.forecast import normal_crps

SETS = ("choosing", "left-out")
# Components of one stock. They are in the same set, and count as one stock in standard errors.
_COMPONENTS = {"black-sea-bass-north": "black-sea-bass", "black-sea-bass-south": "black-sea-bass"}
_LEFT_OUT_EVERY = 3


def population(stock: str) -> str:
    """Return the name of the whole stock, of which this one may be a component."""
    return _COMPONENTS.get(stock, stock)


def stock_sets(peers: Path) -> dict[str, str]:
    """Return the set of every stock. In alphabetical order, each third population is left out."""
    stocks = sorted(
        (file.parent.name for file in (peers / "stocks").glob("*/assessment.toml")), key=str.lower
    )
    left_out = list(dict.fromkeys(map(population, stocks)))[_LEFT_OUT_EVERY - 1 :: _LEFT_OUT_EVERY]
    return {stock: SETS[population(stock) in left_out] for stock in stocks}


def sam_ssb(peers: Path, stock: str) -> pd.Series:
    """Return SAM's SSB by year from all the data. It is empty if SAM gave no result."""
    file = peers / "stocks" / stock / "sam_ssb.csv"
    return pd.read_csv(file, index_col="year")["ssb"] if file.exists() else pd.Series(dtype=float)


def sam_forecasts(peers: Path, stock: str) -> pd.DataFrame:
    """Return the quantiles of SAM's forecasts with its later estimates, or nothing if it gave no result."""
    file = peers / "stocks" / stock / "sam_hindcasts.csv"
    return pd.read_csv(file).assign(stock=stock, method="SAM") if file.exists() else pd.DataFrame()


def sam_hidden_surveys(peers: Path, stock: str) -> pd.DataFrame:
    """Return SAM's score for each hidden survey value. Only the Methods Working Group's stocks have them."""
    if not (file := peers / "mgwg" / stock / "sam_blind_predictions.csv").exists():
        return pd.DataFrame()
    rows = pd.read_csv(file).dropna()
    mean, sd, observed = (rows[name].to_numpy() for name in ("pred", "predSd", "logObs"))
    return rows[["year", "age"]].assign(
        stock=stock,
        method="SAM",
        survey=rows["fleet"] - 2,  # SAM's fleet 2 is the first survey.
        observed=observed,
        crps=normal_crps(mean, sd, observed),
        covered=(np.abs(observed - mean) <= stats.norm.ppf(0.95) * sd).astype(int),
    )
