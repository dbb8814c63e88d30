"""Stock-recruitment curves fitted to a VPA's SSB and recruits, on the log scale with no bias correction.

For a given b (and rho) the best a has a closed form, so a grid search over the whole range of b finds the
global optimum. A local search can miss it, because the hockey stick and absolute deviations have kinks.
"""

from dataclasses import dataclass

import numpy as np

from yearclass.models.equations import recruits

__all__: list[str] = []

# The critical value of a likelihood ratio test for one parameter at the 5% level.
_CHI_SQUARE_95 = 3.84
MAX_RHO = 0.95


@dataclass(frozen=True)
class CurveFit:
    """A fitted stock-recruitment curve. `sd` is the SD of the AR(1) innovations of its residuals."""

    curve: str
    a: float
    b: float
    sd: float
    rho: float
    residuals: np.ndarray
    aicc: float
    # True if b is poorly determined: constant recruitment, or an end of b's range, fits about as well.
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
    grid, rhos = np.linspace(*bounds, 401), np.linspace(0, MAX_RHO, 20) if ar1 == "joint" else np.zeros(1)
    # A Ricker curve is never flat, so constant recruitment is tried beside the ends of b's range.
    constant = np.log(recruitment)[None]
    boundary_deviance = min(
        min(*profile(np.array(bounds), r)[1], *_best_log_a(constant, follows, r, loss)[1]) for r in rhos
    )
    for _ in range(7):
        deviance = np.array([profile(grid, rho)[1] for rho in rhos])
        i, j = np.unravel_index(deviance.argmin(), deviance.shape)
        log_b, rho = grid[j], float(rhos[i])
        grid, rhos = _refined_grid(grid, int(j)), _refined_grid(rhos, int(i))
    a, b = float(np.exp(profile(np.array([log_b]), rho)[0][0])), float(np.exp(log_b))
    residuals = np.log(recruitment / recruits(curve, ssb, a, b))
    if ar1 == "joint":
        sd = np.sqrt(np.mean(_innovations(residuals, follows, rho) ** 2))
    else:
        rho = float(autocorrelation(residuals, follows)) if ar1 == "after" else 0.0
        sd = np.sqrt(np.mean(residuals**2) * (1 - rho**2))
    has_b = curve != "mean"
    aicc = _aicc(float(deviance.min()), len(years), 2 + has_b + (ar1 == "joint"), loss)
    weak = has_b and boundary_deviance - deviance.min() < _CHI_SQUARE_95
    return CurveFit(curve, a, b, float(sd), rho, residuals, aicc, bool(weak))


def _aicc(deviance: float, years: int, parameters: int, loss: str) -> float:
    if years <= parameters + 1:
        return np.nan
    constant = np.log(2 * np.pi) + 1 if loss == "least_squares" else 2 * np.log(2) + 2
    return float(deviance + years * constant + 2 * parameters * years / (years - parameters - 1))


def autocorrelation(residuals: np.ndarray, follows: np.ndarray) -> np.ndarray:
    """Return the Yule-Walker lag-1 estimate along the first axis, using the years marked in `follows`."""
    products = (residuals * np.roll(residuals, 1, axis=0))[follows].sum(axis=0)
    return np.clip(products / ((residuals**2).sum(axis=0) + 1e-300), -MAX_RHO, MAX_RHO)


def _log_b_range(curve: str, ssb: np.ndarray) -> tuple[float, float]:
    """Return the range of log b to search.

    A hockey stick's break point stays within the observed SSB. The other curves range from a straight line to
    a flat or declining one.
    """
    min_ssb, max_ssb = ssb.min(), ssb.max()
    low, high = {"hockey_stick": (min_ssb, max_ssb), "ricker": (1e-3 / max_ssb, 20 / max_ssb)}.get(
        curve, (1e-3 / max_ssb, 1e3 / min_ssb)
    )
    return float(np.log(low)), float(np.log(high))


def _refined_grid(grid: np.ndarray, best: int) -> np.ndarray:
    return np.unique(np.linspace(grid[max(best - 2, 0)], grid[min(best + 2, len(grid) - 1)], 21))


def _innovations(residuals: np.ndarray, follows: np.ndarray, rho: float) -> np.ndarray:
    linked = residuals - rho * np.roll(residuals, 1, axis=-1)
    return np.where(follows, linked, residuals * np.sqrt(1 - rho**2))


def _best_log_a(
    log_ratios: np.ndarray, follows: np.ndarray, rho: float, loss: str
) -> tuple[np.ndarray, np.ndarray]:
    """For each row of log(recruits / curve at a = 1), return the best log a and the deviance there."""
    y, weight = _innovations(log_ratios, follows, rho), _innovations(np.ones(len(follows)), follows, rho)
    if loss == "least_squares":
        log_a = y @ weight / (weight @ weight)
        scale = np.sqrt(np.mean((y - log_a[:, None] * weight) ** 2, axis=1))
    else:
        log_a = _weighted_median(y / weight, weight)
        scale = np.mean(np.abs(y - log_a[:, None] * weight), axis=1)
    return log_a, 2 * len(follows) * np.log(scale + 1e-300) - (~follows).sum() * np.log(1 - rho**2)


def _weighted_median(rows: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return each row's weighted median, which is the midpoint where two values tie."""
    weights = np.broadcast_to(weight, rows.shape)
    return np.quantile(rows, [0.5 - 1e-9, 0.5 + 1e-9], axis=1, weights=weights, method="inverted_cdf").mean(0)
