"""From the cases of all stocks to tables of scores, and to comparisons on paired cases."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from cases import QUANTILES
from peers import population

from yearclass.models.diagnostics.forecast import quantile_crps

HORIZONS = {0: "0", 1: "1-2", 2: "1-2", 3: "3-5", 5: "3-5"}
FORECAST_KEYS = ["stock", "cut", "year", "years_ahead"]
SURVEY_KEYS = ["stock", "survey", "year", "age"]
_MAX_SSB_GAP = 0.35


def scored(forecasts: pd.DataFrame, truth: str = "later_estimate") -> pd.DataFrame:
    """Score each forecast against the column `truth`. Those that have no such value are left out."""
    rows = forecasts.dropna(subset=truth)
    return rows.assign(
        horizon=rows["years_ahead"].map(HORIZONS),
        crps=quantile_crps(rows[QUANTILES].to_numpy(float), rows[truth].to_numpy(float)),
        covered=rows[truth].between(rows["q05"], rows["q95"]),
        ratio=rows["q50"] / rows[truth],
        width=rows["q95"] / rows["q05"],
    )


def by_horizon(scores: pd.DataFrame) -> pd.DataFrame:
    """Summarise each method's scored forecasts, over all the cases that it has."""
    return (
        scores.groupby(["horizon", "method"])
        .agg(
            stocks=("stock", "nunique"),
            cases=("crps", "size"),
            crps=("crps", "mean"),
            coverage=("covered", "mean"),
            ratio=("ratio", "median"),
            width=("width", "median"),
        )
        .reset_index()
    )


def compare(crps: pd.Series, other: pd.Series) -> dict[str, float]:
    """Compare two methods' mean scores on the cases that both have. The index must have the level `stock`.

    The cases of one stock are not independent, so the standard errors are clustered by stock.
    """
    pairs = pd.concat({"crps": crps, "other": other}, axis=1).dropna().assign(cases=1)
    sums = pairs.groupby(pairs.index.get_level_values("stock").map(population)).sum()
    difference, difference_error = _ratio_of_sums(sums["crps"] - sums["other"], sums["cases"])
    ratio, ratio_error = _ratio_of_sums(sums["crps"], sums["other"])
    return {
        "stocks": len(sums),
        "cases": len(pairs),
        "crps": pairs["crps"].mean(),
        "other_crps": pairs["other"].mean(),
        "difference": difference,
        "difference_se": difference_error,
        "crps_ratio": ratio,
        "crps_ratio_se": ratio_error,
    }


def _ratio_of_sums(top: pd.Series, bottom: pd.Series) -> tuple[float, float]:
    """Return the ratio estimator over independent stocks, and its standard error by the delta method."""
    ratio = top.sum() / bottom.sum()
    return ratio, (top - ratio * bottom).sem() / bottom.mean()


def paired_forecasts(scores: pd.DataFrame, pairs: Sequence[tuple[str, str]]) -> pd.DataFrame:
    """Compare each pair of methods at each horizon."""
    return pd.DataFrame(
        {"horizon": horizon, "method": method, "against": other, **compare(both[method], both[other])}
        for horizon, rows in scores.groupby("horizon")
        for method, other in pairs
        if len(both := _on_shared_cases(rows, FORECAST_KEYS, method, other))
    )


def _on_shared_cases(rows: pd.DataFrame, keys: list[str], method: str, other: str) -> pd.DataFrame:
    crps = rows.pivot(index=keys, columns="method", values="crps")
    return crps.reindex(columns=[method, other]).dropna()


def hidden_surveys(cells: pd.DataFrame) -> pd.DataFrame:
    """Summarise each method's predictions of hidden surveys. Each stock counts once."""
    by_stock = cells.groupby(["method", "stock"], sort=False)[["crps", "covered"]].mean()
    summary = by_stock.groupby("method", sort=False).agg(
        stocks=("crps", "size"), crps=("crps", "mean"), coverage=("covered", "mean")
    )
    return summary.reset_index()


def paired_surveys(cells: pd.DataFrame, pairs: Sequence[tuple[str, str]]) -> pd.DataFrame:
    """Compare each pair of methods by each stock's mean score on the hidden values that both predicted."""
    if (cells.groupby(SURVEY_KEYS)["observed"].agg(np.ptp) > 1e-6).any():
        raise ValueError("the methods were not scored on the same hidden values")
    rows = []
    for method, other in pairs:
        if len(both := _on_shared_cases(cells, SURVEY_KEYS, method, other).groupby("stock").mean()):
            rows.append({"method": method, "against": other, **compare(both[method], both[other])})
    return pd.DataFrame(rows)


def past_ssb(ratios: pd.DataFrame) -> pd.DataFrame:
    """Summarise SSB over SAM's, and name the stocks that differ by over 35% in the median year."""
    return pd.DataFrame(
        {
            "method": method,
            "stocks": len(rows),
            **rows[["median", "median_gap", "last"]].median(),
            "beyond_35_percent": ", ".join(rows.loc[rows["median_gap"] > _MAX_SSB_GAP, "stock"]) or "none",
        }
        for method, rows in ratios.groupby("method", sort=False)
    )


def fit_statuses(fits: pd.DataFrame) -> pd.DataFrame:
    """Count each variant's fits by status, with their worst diagnostics and their cost."""
    summary = fits.groupby(["method", "status"], sort=False).agg(
        fits=("fit", "size"),
        rhat_max=("rhat_max", "max"),
        median_ess_min=("ess_min", "median"),
        with_divergences=("divergences", lambda counts: (counts > 0).sum()),
        cpu_seconds=("cpu_seconds", "sum"),
    )
    return summary.reset_index()
