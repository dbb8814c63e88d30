"""Stock-recruitment curves fitted to a VPA's SSB and recruits, on the log scale with no bias term.

For a given b (and rho) the best a has a closed form, so a search over b's whole range finds the global
optimum, which the kinks of a hockey stick or of absolute deviations hide from a local search.
"""

from dataclasses import dataclass

import numpy as np

from yearclass.models.equations import recruits

__all__ = ["CurveFit", "fit_curve"]

# Twice the gain in log-likelihood that is significant at 5% for one parameter.
_SIGNIFICANT = 3.84
MOST_RHO = 0.95


@dataclass(frozen=True)
class CurveFit:
    """`sd` is that of the innovations: of the residuals themselves where `rho` is 0."""

    curve: str
    a: float
    b: float
    sd: float
    rho: float
    residuals: np.ndarray
    aicc: float
    # An end of b's range, where recruitment is constant or proportional to SSB, fits about as well.
    weak: bool


def fit_curve(
    curve: str,
    years: np.ndarray,
    ssb: np.ndarray,
    recruitment: np.ndarray,
    loss: str = "least_squares",
    ar1: str = "none",
) -> CurveFit:
    """Fit recruits to the SSB that spawned them. Only consecutive `years` are linked by AR(1).

    `loss` is "least_squares" or "absolute"; `ar1` is "none", "after" (from the residuals) or "joint".
    """
    follows = np.append(False, np.diff(years) == 1)

    def profile(log_b: np.ndarray, rho: float) -> tuple[np.ndarray, np.ndarray]:
        shape = recruits(curve, ssb, 1.0, np.exp(log_b)[:, None]) + 0 * log_b[:, None]
        return _best_log_a(np.log(recruitment / shape), follows, rho, loss)

    bounds = _log_b_range(curve, ssb)
    grid, rhos = np.linspace(*bounds, 401), np.linspace(0, MOST_RHO, 20) if ar1 == "joint" else np.zeros(1)
    # A Ricker curve is never flat, so constant recruitment is tried beside the ends of b's range.
    constant = np.log(recruitment)[None]
    ends = min(
        min(*profile(np.array(bounds), r)[1], *_best_log_a(constant, follows, r, loss)[1]) for r in rhos
    )
    for _ in range(7):
        deviance = np.array([profile(grid, rho)[1] for rho in rhos])
        i, j = np.unravel_index(deviance.argmin(), deviance.shape)
        log_b, rho = grid[j], float(rhos[i])
        grid, rhos = _around(grid, int(j)), _around(rhos, int(i))
    a, b = float(np.exp(profile(np.array([log_b]), rho)[0][0])), float(np.exp(log_b))
    residuals = np.log(recruitment / recruits(curve, ssb, a, b))
    if ar1 == "joint":
        sd = np.sqrt(np.mean(_innovations(residuals, follows, rho) ** 2))
    else:
        rho = float(autocorrelation(residuals, follows)) if ar1 == "after" else 0.0
        sd = np.sqrt(np.mean(residuals**2) * (1 - rho**2))
    bends = curve != "mean"
    aicc = _aicc(float(deviance.min()), len(years), 2 + bends + (ar1 == "joint"), loss)
    weak = bends and ends - deviance.min() < _SIGNIFICANT
    return CurveFit(curve, a, b, float(sd), rho, residuals, aicc, bool(weak))


def _aicc(deviance: float, years: int, parameters: int, loss: str) -> float:
    if years <= parameters + 1:
        return np.nan
    constant = np.log(2 * np.pi) + 1 if loss == "least_squares" else 2 * np.log(2) + 2
    return float(deviance + years * constant + 2 * parameters * years / (years - parameters - 1))


def autocorrelation(residuals: np.ndarray, follows: np.ndarray) -> np.ndarray:
    """Yule and Walker's lag-1 estimate along the first axis, from the years that follow another."""
    products = (residuals * np.roll(residuals, 1, axis=0))[follows].sum(axis=0)
    return np.clip(products / ((residuals**2).sum(axis=0) + 1e-300), -MOST_RHO, MOST_RHO)


def _log_b_range(curve: str, ssb: np.ndarray) -> tuple[float, float]:
    """A break point stays among the observed SSB; the other curves run from straight to flat or falling."""
    least, most = ssb.min(), ssb.max()
    low, high = {"hockey_stick": (least, most), "ricker": (1e-3 / most, 20 / most)}.get(
        curve, (1e-3 / most, 1e3 / least)
    )
    return float(np.log(low)), float(np.log(high))


def _around(grid: np.ndarray, best: int) -> np.ndarray:
    return np.unique(np.linspace(grid[max(best - 2, 0)], grid[min(best + 2, len(grid) - 1)], 21))


def _innovations(residuals: np.ndarray, follows: np.ndarray, rho: float) -> np.ndarray:
    linked = residuals - rho * np.roll(residuals, 1, axis=-1)
    return np.where(follows, linked, residuals * np.sqrt(1 - rho**2))


def _best_log_a(
    gaps: np.ndarray, follows: np.ndarray, rho: float, loss: str
) -> tuple[np.ndarray, np.ndarray]:
    """For each row of log(recruits / curve at a = 1): the best log a, and -2 log-likelihood there."""
    y, weight = _innovations(gaps, follows, rho), _innovations(np.ones(len(follows)), follows, rho)
    if loss == "least_squares":
        log_a = y @ weight / (weight @ weight)
        spread = np.sqrt(np.mean((y - log_a[:, None] * weight) ** 2, axis=1))
    else:
        log_a = _weighted_median(y / weight, weight)
        spread = np.mean(np.abs(y - log_a[:, None] * weight), axis=1)
    return log_a, 2 * len(follows) * np.log(spread + 1e-300) - (~follows).sum() * np.log(1 - rho**2)


def _weighted_median(rows: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Where two values tie, as with an even count, the point midway between them."""
    weights = np.broadcast_to(weight, rows.shape)
    return np.quantile(rows, [0.5 - 1e-9, 0.5 + 1e-9], axis=1, weights=weights, method="inverted_cdf").mean(0)
