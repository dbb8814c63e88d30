"""Tests of one series' residuals: for patterns in time, and posterior predictive checks."""

from math import comb

import numpy as np
from scipy import stats

_PERMUTATIONS = 1999


def runs_test(residuals: np.ndarray) -> tuple[int, float]:
    """Return the number of runs of one sign, and the exact one-sided p-value for so few runs."""
    above = residuals > 0
    runs, n, m = 1 + int(np.count_nonzero(np.diff(above))), int(above.sum()), int((~above).sum())
    if not n or not m:
        return runs, 1.0

    def orders(count: int) -> int:
        more, fewer = (count + 1) // 2 - 1, count // 2 - 1
        return comb(n - 1, more) * comb(m - 1, fewer) + comb(n - 1, fewer) * comb(m - 1, more)

    return runs, sum(map(orders, range(2, runs + 1))) / comb(n + m, n)


def autocorrelation_test(residuals: np.ndarray) -> tuple[float, float]:
    """Return the lag-1 autocorrelation, and its one-sided p-value by a permutation test."""
    centred = residuals - residuals.mean()
    if not centred.any():
        return 0.0, 1.0
    shuffled = np.random.default_rng(0).permuted(np.tile(centred, (_PERMUTATIONS, 1)), axis=1)
    orders = np.vstack([centred, shuffled])
    correlations = (orders[:, 1:] * orders[:, :-1]).sum(axis=1) / (centred @ centred)
    return float(correlations[0]), float(np.mean(correlations >= correlations[0] - 1e-12))


def discoveries(p_values: np.ndarray, rate: float = 0.05) -> np.ndarray:
    """Mark the significant tests, controlling the false discovery rate at `rate`."""
    return np.asarray(stats.false_discovery_control(p_values) < rate)


def predictive_checks(z: np.ndarray, stretched: np.ndarray | None = None) -> dict[str, float]:
    """Return posterior predictive p-values from standardised residuals over (draw, observation).

    A replicate's residuals are standard normal, so each p-value has a closed form within a draw. The largest
    residual is taken from `stretched`, if that is given.
    """
    n, position = z.shape[1], stats.norm.cdf(z).mean(axis=0)
    largest = np.abs(z if stretched is None else stretched).max(axis=1)
    return {
        "covered": int(((position >= 0.05) & (position <= 0.95)).sum()),
        "p_level": float(stats.norm.sf(z.sum(axis=1) / np.sqrt(n)).mean()),
        "p_spread": float(stats.chi2.sf((z**2).sum(axis=1), n).mean()),
        "p_outlier": float((1 - stats.chi2.cdf(largest**2, 1) ** n).mean()),
    }
