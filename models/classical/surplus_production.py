"""The classical observation-error fit of a production model, by maximum likelihood."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy import optimize

from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import StepResults
from yearclass.data.spec.priors import Prior
from yearclass.data.spec.surplus_production import SurplusSpec
from yearclass.models.surplus_production.dynamics import FLOOR, SHAPES, next_depletion
from yearclass.models.surplus_production.posterior import point_estimate
from yearclass.models.surplus_production.priors import middle

# These are the bounds of the search. Above r = 2 the discrete model cycles even without fishing.
_R_RANGE = (0.01, 2.0)
_CAPACITY_RANGE = (1.0, 1000.0)  # times the largest catch
_GRID_POINTS = 60
_STARTS = 4
# The SD has a lower bound, because an index that is fitted exactly would have an infinite likelihood.
_SD_GRID = np.geomspace(0.01, 5, 400)
# This is added for each year in which the stock is extinct. It is far above any real misfit.
_EXTINCTION_PENALTY = 1e9
# The reader is warned where the lag-1 autocorrelation of the residuals is above this.
_MAX_AUTOCORRELATION = 0.5
_TOO_FEW_FISH = Note(NoteCode.CLASSICAL_CATCHES_IMPOSSIBLE)


class _ProfileLikelihood:
    """The likelihood of log K and log r, with catchabilities and SDs profiled out."""

    def __init__(self, spec: SurplusSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> None:
        self.catch = data["catch"].values
        self.start = middle(priors["initial_depletion"])
        self.shape = middle(priors["shape"]) if "shape" in priors else SHAPES[spec.production.curve]
        self._indices = [
            (
                np.log(data["index"].sel(series=name).values),
                data["index_log_sd"].sel(series=name).values,
                index.timing,
                priors[f"catchability[{name}]"].value,
                priors[f"index_sd[{name}]"].value,
            )
            for name, index in spec.indices.items()
        ]

    def log_depletion(self, points: np.ndarray) -> np.ndarray:
        """Return log depletion over (point, year), including the year after the last."""
        capacity, r = np.exp(points.T)
        path, rate = [np.full_like(r, self.start)], np.zeros_like(r)
        for catch in self.catch:
            rate = rate if np.isnan(catch) else catch / capacity / path[-1]
            path.append(next_depletion(path[-1], rate * path[-1], r, self.shape))
        return np.log(path).T

    def profile(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the negative log likelihood by point, and catchability and SD over (index, point)."""
        depletion = self.log_depletion(points)
        biomass, index_fits = depletion + points[:, :1], []
        for observed, known_sd, timing, q, sd in self._indices:
            seen = np.isfinite(observed)
            residuals = (observed - (1 - timing) * biomass[:, :-1] - timing * biomass[:, 1:])[:, seen]
            index_fits.append(_profile_index(residuals, known_sd[seen], q, sd))
        costs, catchability, sds = map(np.array, zip(*index_fits, strict=True))
        # The catches were taken, so a stock that goes extinct is impossible.
        years_extinct = (depletion < np.log(2 * FLOOR)).sum(axis=1)
        return costs.sum(axis=0) + _EXTINCTION_PENALTY * years_extinct, catchability, sds


def _profile_index(
    residuals: np.ndarray, known_sd: np.ndarray, q: float | None, sd: float | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return one index's negative log likelihood, catchability and extra SD for each row of residuals."""
    if not known_sd.size:
        return np.zeros(len(residuals)), *np.full((2, len(residuals)), np.nan)  # type: ignore[return-value]
    sds = np.array([sd]) if sd is not None else np.r_[[0.0] * bool(known_sd.min() >= _SD_GRID[0]), _SD_GRID]
    weights = 1 / (known_sd[:, None] ** 2 + sds**2)
    total, weighted_sum, weighted_squares = weights.sum(axis=0), residuals @ weights, residuals**2 @ weights
    log_q = weighted_sum / total if q is None else np.full_like(weighted_sum, np.log(q))
    cost = (weighted_squares - 2 * log_q * weighted_sum + log_q**2 * total - np.log(weights).sum(axis=0)) / 2
    best = (np.arange(len(cost)), cost.argmin(axis=1))
    return cost[best], np.exp(log_q[best]), sds[best[1]]


def maximum_likelihood(spec: SurplusSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> StepResults:
    """Estimate K and r unless they are fixed. Initial depletion and shape stay at their prior medians."""
    problem = _ProfileLikelihood(spec, data, priors)
    ranges = {"K": np.multiply(_CAPACITY_RANGE, np.nanmax(problem.catch)), "r": _R_RANGE}
    bounds = np.log(
        [[middle(priors[k])] * 2 if priors[k].value else list(span) for k, span in ranges.items()]
    )
    best = _search(problem, bounds)[None]
    (cost,), catchability, sds = problem.profile(best)
    parameters = {
        **dict(zip(ranges, np.exp(best[0]), strict=True)),
        "shape": problem.shape,
        "initial_depletion": problem.start,
        "catchability": catchability[:, 0],
        "index_sd": sds[:, 0],
        "log_depletion": problem.log_depletion(best)[0, :-1],
    }
    estimate = point_estimate(spec, data, parameters).drop_vars("process_deviation")
    for name in ("catchability", "index_sd"):
        estimate[name].attrs["parameter"] = 1
    at_bound = (np.abs(bounds - best.T).min(axis=1) < 0.01) & (bounds[:, 0] < bounds[:, 1])
    failures = [
        _at_bound(name, estimate[name].item()) for name, on in zip(ranges, at_bound, strict=True) if on
    ]
    failures += [_TOO_FEW_FISH] if cost > _EXTINCTION_PENALTY / 2 else []
    estimate = estimate.assign_attrs(unreliable=int(bool(failures)))
    return StepResults(
        {"classical": estimate}, notes={"classical": failures or _autocorrelation_notes(data, estimate)}
    )


def _search(problem: _ProfileLikelihood, bounds: np.ndarray) -> np.ndarray:
    """Optimise from the best grid point in each band of r, because the surface is a narrow curved valley."""
    low, high = bounds.T
    log_k, log_rs = np.linspace(low[0], high[0], 4 * _GRID_POINTS), np.linspace(low[1], high[1], _GRID_POINTS)
    rows = [np.column_stack([log_k, np.full_like(log_k, log_r)]) for log_r in log_rs]
    costs = np.concatenate([problem.profile(row)[0] for row in rows])
    bands = zip(np.split(np.concatenate(rows), _STARTS), np.split(costs, _STARTS), strict=True)
    fits = [
        optimize.minimize(
            lambda point: problem.profile(point[None])[0][0],
            points[cost.argmin()],
            method="Nelder-Mead",
            bounds=bounds,
            options={"xatol": 1e-5, "fatol": 1e-7, "maxfev": 600},
        )
        for points, cost in bands
    ]
    return np.asarray(min(fits, key=lambda fit: fit.fun).x)


def _at_bound(name: str, value: float) -> Note:
    return Note(NoteCode.CLASSICAL_AT_BOUND, {"parameter": name, "value": value})


def _autocorrelation_notes(data: xr.Dataset, estimate: xr.Dataset) -> list[Note]:
    """Warn of autocorrelated residuals, which show changes in the stock that the curve does not explain."""
    residuals = xr.apply_ufunc(np.log, data["index"] / estimate["index_fit"].isel(chain=0, draw=0))
    lagged, total = (residuals * residuals.shift(year=1)).sum("year"), (residuals**2).sum("year")
    names = ", ".join(data["series"].values[(lagged > _MAX_AUTOCORRELATION * total).values])
    return [Note(NoteCode.CLASSICAL_RESIDUAL_RUNS, {"indices": names})] if names else []
