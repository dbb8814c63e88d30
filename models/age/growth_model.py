"""A linear Gaussian model of a table of weights or maturity by year and age, and its posterior.

    y[t, a] = level[a] + slope[a] x[t] + year effect[t, a] + cohort effect[t - a] + noise[t, a]

The table is observed directly and x is the stock's density, so no MCMC is needed. The Kalman filter gives
the posterior of the levels, slopes and effects exactly for any five hyperparameters, which are drawn by
importance resampling.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from yearclass.models.equations import Array
from yearclass.models.processes import AR1, simulate_ar1

# The positions of the random effects on the first axis of a state.
YEAR, COHORT, NOISE = range(3)

# Normal priors of the log SDs of the three effects, and of the logits of the year effect's correlations
# between years and between ages. The SDs of the year and cohort effects are relative to the SD of an age's
# series, and that of the noise is relative to what its changes from year to year imply.
_PRIOR_MEAN = np.array([np.log(0.6), np.log(0.25), np.log(0.6), 1.0, 1.0])
_PRIOR_SD = np.array([0.7, 1.0, 0.7, 1.0, 1.0])
# The prior SD of a slope, in SDs of the age's series per SD of density, and its correlation between ages.
_SLOPE_SD, _SLOPE_CORRELATION = 0.7, 0.5
# The hyperparameters stay within this many prior SDs of their prior means.
_BOUND = 5.0
# The number of proposals for the hyperparameters, and their spread relative to the normal approximation's.
_PROPOSALS, _PROPOSAL_SPREAD = 128, 1.2


@dataclass(frozen=True)
class RandomEffects(AR1):
    """The process of states over (effect, age, series, draw). Where `sd` is 1, each has a variance of 1.

    Year effects are AR(1) over the years with `rho`, and over the ages with `age_rho`. A cohort keeps its
    effect for life, and the noise is independent.
    """

    age_rho: Array = 0.0
    noise_mean: Array = 0.0
    # For each series, the series whose random numbers it takes.
    shares_errors_with: np.ndarray | slice = slice(None)

    def step(self, last: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """Return the state that follows `last`, given standard normal numbers."""
        shape = np.broadcast_shapes(last.shape, normal.shape, np.shape(self.rho))
        errors, state = (
            self.sd * np.broadcast_to(normal, shape)[:, :, self.shares_errors_with],
            np.empty(shape),
        )
        by_age = simulate_ar1(errors[YEAR] * np.sqrt(1 - self.age_rho**2), self.age_rho)
        state[YEAR] = self.rho * last[YEAR] + np.sqrt(1 - self.rho**2) * by_age
        state[COHORT, 0], state[COHORT, 1:] = errors[COHORT, 0], last[COHORT, :-1]
        state[NOISE] = errors[NOISE] + self.sd * self.noise_mean
        return state


class TableFit(NamedTuple):
    """Draws of the model of one table. The draws are on the last axis, after any effects and ages."""

    level: np.ndarray
    slope: np.ndarray
    # The SD of each random effect at each age.
    sd: np.ndarray
    rho: np.ndarray
    age_rho: np.ndarray
    # The random effects in the last year, in units of their SDs.
    state: np.ndarray


class _Filtered(NamedTuple):
    """The Kalman filter's results. Each is led by the sets of hyperparameters."""

    log_posterior: np.ndarray
    # The mean and a square root of the covariance of the coefficients: the levels, and then the slopes.
    coefficients: np.ndarray
    coefficient_root: np.ndarray
    # The last year and cohort effects have the mean `state @ [1, -coefficients]`.
    state: np.ndarray
    state_covariance: np.ndarray


@dataclass(frozen=True)
class _Standardised:
    """A table over (year, age) in SDs of each age's series, with NaN in its gaps."""

    table: np.ndarray
    density: np.ndarray
    # The factors on the hyperparameters' SDs, over (effect, age). An effect that is left out has 0.
    scales: np.ndarray

    def natural(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Turn points in prior SDs into the SDs over (effect, age, point), `rho` and `age_rho`."""
        values = (_PRIOR_MEAN + _PRIOR_SD * points).T
        rho, age_rho = 1 / (1 + np.exp(-values[3:]))
        return np.exp(values[:3, None]) * self.scales[..., None], rho, age_rho

    def filtered(self, points: np.ndarray) -> _Filtered:
        """Filter the table, and with it the regressors, whose coefficients are then integrated out."""
        (sd, rho, age_rho), ages = self.natural(points), self.table.shape[1]
        identity, size = np.eye(ages), 2 * ages
        transition, innovation = _matrices(RandomEffects(rho, 1.0, age_rho), ages)
        covariance = innovation / (1 - rho**2)[:, None, None]
        covariance[:, ages:, ages:] = identity
        loading = np.concatenate([sd[effect].T[..., None] * identity for effect in (YEAR, COHORT)], axis=-1)
        noise = sd[NOISE].T[..., None] ** 2 * identity
        state, products = np.zeros((len(points), size, 1 + size)), np.zeros((len(points), 1 + size, 1 + size))
        log_determinant = np.zeros(len(points))
        for row, density in zip(self.table, self.density, strict=True):
            state, covariance = transition @ state, transition @ covariance @ transition.mT + innovation
            if not (seen := np.isfinite(row)).any():
                continue
            columns, seen_loading = (
                np.column_stack([row, identity, density * identity])[seen],
                loading[:, seen],
            )
            cross = seen_loading @ covariance
            root = np.linalg.cholesky(cross @ seen_loading.mT + noise[:, seen][..., seen])
            whitening = np.linalg.inv(root)
            errors, gain = whitening @ (columns - seen_loading @ state), (whitening @ cross).mT
            state, covariance = state + gain @ errors, covariance - gain @ gain.mT
            products += errors.mT @ errors
            log_determinant += _log_determinant(root)
        prior_root = self._prior_root
        root = np.linalg.cholesky(np.eye(size) + prior_root.T @ products[:, 1:, 1:] @ prior_root)
        coefficient_root = prior_root @ np.linalg.inv(root).mT
        explained = coefficient_root.mT @ products[:, 1:, :1]
        deviance = (
            log_determinant + _log_determinant(root) + products[:, 0, 0] - (explained**2).sum(axis=(1, 2))
        )
        log_posterior = -(deviance + (points**2).sum(axis=1)) / 2
        return _Filtered(log_posterior, coefficient_root @ explained, coefficient_root, state, covariance)

    @property
    def _prior_root(self) -> np.ndarray:
        """A square root of the coefficients' prior covariance. A level is within about 1 SD of the mean."""
        ages = self.table.shape[1]
        correlation = _SLOPE_CORRELATION + (1 - _SLOPE_CORRELATION) * np.eye(ages)
        root = np.eye(2 * ages)
        root[ages:, ages:] = _SLOPE_SD * self.density.any() * np.linalg.cholesky(correlation)
        return root

    def mode(self) -> np.ndarray:
        """Find the hyperparameters' posterior mode."""
        from scipy.optimize import minimize

        step, count = 1e-5, len(_PRIOR_MEAN)

        def loss_and_gradient(point: np.ndarray) -> tuple[float, np.ndarray]:
            loss = -self.filtered(np.vstack([point, point + step * np.eye(count)])).log_posterior
            return loss[0], (loss[1:] - loss[0]) / step

        bounds = [(-_BOUND, _BOUND)] * count
        return np.asarray(minimize(loss_and_gradient, np.zeros(count), jac=True, bounds=bounds, tol=1e-6).x)

    def proposals(self, mode: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """Turn standard normal numbers into draws from a widened normal approximation at the mode."""
        count, step = len(mode), 0.02
        steps, pairs = step * np.eye(count), list(combinations_with_replacement(range(count), 2))
        points = mode + np.vstack([np.zeros(count), steps, [steps[i] + steps[j] for i, j in pairs]])
        loss, hessian = -self.filtered(points).log_posterior, np.zeros((count, count))
        for (i, j), both in zip(pairs, loss[1 + count :], strict=True):
            hessian[i, j] = hessian[j, i] = (both - loss[1 + i] - loss[1 + j] + loss[0]) / step**2
        curvatures, directions = np.linalg.eigh(hessian)
        # No direction is given more spread than the prior has.
        root = (directions / np.sqrt(np.maximum(curvatures, 1.0))) @ directions.T
        return np.clip(mode + _PROPOSAL_SPREAD * normal @ root, -_BOUND, _BOUND)


def _matrices(process: RandomEffects, ages: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the transition matrix and innovation covariance of the year and cohort effects."""
    units = np.eye(3 * ages).reshape(3, ages, -1, 1)
    transition, root = (
        np.moveaxis(process.step(*pair).reshape(3 * ages, 3 * ages, -1), -1, 0)[
            :, : 2 * ages, : 2 * ages
        ].copy()
        for pair in ((units, 0 * units), (0 * units, units))
    )
    return transition, root @ root.mT


def _log_determinant(root: np.ndarray) -> np.ndarray:
    return np.asarray(2 * np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1))


def fit_table(
    table: np.ndarray, density: np.ndarray, effects: tuple[str, ...], draws: int | None, seed: int
) -> TableFit:
    """Fit the model to a table over (year, age), with NaN in its gaps, given each year's centred density.

    `effects` names those of "year", "cohort" and "density" to include. With `draws` of None there is one
    point estimate: the hyperparameters' mode, and the posterior mean of the rest. An age without values
    gets zeros.
    """
    return _fit(
        np.asarray(table, float).tobytes(), np.asarray(density, float).tobytes(), effects, draws, seed
    )


# A run prepares the same estimates several times, for its regimes, sensitivity cases and closed loop.
@lru_cache(maxsize=12)
def _fit(
    table_bytes: bytes, density_bytes: bytes, effects: tuple[str, ...], draws: int | None, seed: int
) -> TableFit:
    density = np.frombuffer(density_bytes)
    table = np.frombuffer(table_bytes).reshape(len(density), -1)
    mean, spread, roughness = np.array([_summary(series[np.isfinite(series)]) for series in table.T]).T
    unit, density_unit = np.where(spread > 0, spread, 1.0), max(density.std(), 1e-6)
    pooled = _partly_pooled(spread, np.isfinite(table).sum(axis=0))
    scales = np.array([pooled * ("year" in effects), pooled * ("cohort" in effects), roughness]) / unit
    model = _Standardised((table - mean) / unit, density / density_unit * ("density" in effects), scales)

    rng, points = np.random.default_rng(seed), model.mode()[None]
    if draws is None:
        filtered, chosen = model.filtered(points), np.zeros(1, dtype=int)
    else:
        normal = rng.standard_normal((_PROPOSALS, points.shape[1]))
        filtered = model.filtered(points := model.proposals(points[0], normal))
        log_weights = filtered.log_posterior + (normal**2).sum(axis=1) / 2
        weights = np.exp(log_weights - log_weights.max())
        chosen = rng.choice(_PROPOSALS, draws, p=weights / weights.sum())

    size = 2 * len(unit)
    normal = rng.standard_normal((3, len(chosen), size, 1)) * (draws is not None)
    coefficients = filtered.coefficients[chosen] + filtered.coefficient_root[chosen] @ normal[0]
    state_root = np.linalg.cholesky(filtered.state_covariance + 1e-9 * np.eye(size))[chosen]
    state = filtered.state[chosen]
    state = state[..., :1] - state[..., 1:] @ coefficients + state_root @ normal[1]
    (level, slope), lasting = (x[..., 0].T.reshape(2, len(unit), -1) for x in (coefficients, state))
    sd, rho, age_rho = model.natural(points[chosen])
    residual = (
        model.table[-1, :, None] - level - slope * model.density[-1] - (sd[:NOISE] * lasting).sum(axis=0)
    )
    noise = np.where(np.isfinite(residual), residual / sd[NOISE].clip(1e-300), normal[2, :, : len(unit), 0].T)
    return TableFit(
        level=mean[:, None] + spread[:, None] * level,
        slope=spread[:, None] * slope / density_unit,
        sd=spread[:, None] * sd,
        rho=rho,
        age_rho=age_rho,
        state=np.concatenate([lasting, noise[None]]),
    )


def _partly_pooled(sds: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Shrink the ages' SDs towards each other, as far as sampling error explains their differences.

    A cohort's effect is multiplied by their ratio as it ages, so chance differences would distort it.
    """
    if (is_known := sds > 0).sum() < 2:
        return sds
    logs, error_variance, pooled = np.log(sds[is_known]), 1 / (2 * (years[is_known] - 1)), sds.copy()
    true_variance = max(logs.var(ddof=1) - error_variance.mean(), 0.0)
    kept = true_variance / (true_variance + error_variance)
    pooled[is_known] = np.exp(logs.mean() + kept * (logs - logs.mean()))
    return pooled


def _summary(series: np.ndarray) -> tuple[float, float, float]:
    """Return the mean, the SD, and the SD of independent noise that would explain the yearly changes."""
    if len(series) < 2:
        return 0.0, 0.0, 0.0
    return series.mean(), series.std(), np.sqrt(np.mean(np.diff(series) ** 2) / 2)
