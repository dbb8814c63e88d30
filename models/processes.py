"""Time-series processes: their density, their simulated paths and their filter.

Time is the first axis of every series. The moments work on NumPy arrays and on PyTensor variables.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from yearclass.models.equations import TINY, Array, array_module

# The log-scale SD of a state that has no predecessor: a factor of 50 either way about its starting value.
VAGUE_SD = 2.0


@dataclass(frozen=True)
class AR1:
    """A stationary first-order autoregression about zero: x[t] = rho x[t-1] + e, where e has the SD `sd`."""

    rho: Array
    sd: Array

    @property
    def stationary_variance(self) -> Array:
        """The variance of a value about which nothing else is known."""
        return self.sd**2 / (1 - self.rho**2)

    def moments(self, x: Array) -> tuple[Array, Array]:
        """Return each value's mean and SD given the one before. The first is stationary."""
        xp = array_module(x, self.rho, self.sd)
        first, later = xp.zeros_like(x[:1]), xp.zeros_like(x[1:])
        mean = xp.concatenate([first, self.rho * x[:-1]])
        return mean, xp.concatenate([first + self.sd / xp.sqrt(1 - self.rho**2), later + self.sd])

    def step(self, last: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """Return the value that follows `last`, given a standard normal number."""
        return self.rho * last + self.sd * normal

    def simulate(self, normal: np.ndarray, last: np.ndarray | None = None) -> np.ndarray:
        """Turn standard normal numbers into the path after `last`, or into a stationary path."""
        return simulate_ar1(self.sd * normal, self.rho, last)

    def kalman_gains(self, error_variance: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the Kalman filter's gain in each year after a known value, if all years are observed."""
        variance = np.zeros(1)
        while True:
            variance = self.rho**2 * variance + self.sd**2
            gain = variance / (variance + error_variance + TINY)
            variance = (1 - gain) * variance
            yield gain


@dataclass(frozen=True)
class ConditionedAR1:
    """One AR(1) series, given that its first `years` values were seen to average zero, with an error."""

    process: AR1
    # The length of the series.
    length: int
    years: int
    # The SD of the error with which that average is known.
    mean_sd: Array

    def moments(self, x: Array) -> tuple[Array, Array]:
        """Return each value's mean and SD given the earlier ones and the average."""
        xp, rho = array_module(x, self.process.rho, self.process.sd), self.process.rho
        prior_mean, prior_sd = self.process.moments(x)
        # What a value adds to the sum over the years, itself and through the values that follow it.
        years_left = np.maximum(self.years - np.arange(self.length), 0)
        loading = (1 - rho ** years_left.astype(float)) / (1 - rho)
        later_variance = self.process.sd**2 * ((loading**2).sum() - xp.cumsum(loading**2))
        error_variance = later_variance + (self.years * self.mean_sd) ** 2
        still_to_add = x - xp.cumsum(x)
        precision = 1 / prior_sd**2 + loading**2 / error_variance
        mean = (prior_mean / prior_sd**2 + loading * still_to_add / error_variance) / precision
        return mean, 1 / xp.sqrt(precision)

    def error_terms(self, x: Array) -> Array:
        """Return each year's part of the average, in SDs of its error."""
        return x * (np.arange(self.length) < self.years) / (self.years * self.mean_sd)

    def simulate(self, normal: np.ndarray) -> np.ndarray:
        """Turn standard normal numbers into a path."""
        path = np.zeros(len(normal))
        for t, z in enumerate(normal):
            mean, sd = self.moments(path)
            path[t] = mean[t] + sd[t] * z
        return path


@dataclass(frozen=True)
class RandomWalk:
    """A random walk: x[t] = x[t-1] + drift + e, where e has the SD `sd`."""

    sd: Array
    # The expected step: one value, or one for each step.
    drift: Array = 0.0

    def moments(self, x: Array, start: np.ndarray) -> tuple[Array, Array]:
        """Return each value's mean and SD given the one before. The first is vague about that of `start`."""
        return with_vague_start(start, x[:-1] + self.drift, self.sd)


@dataclass(frozen=True)
class MovingMean:
    """An exponentially weighted mean, which starts at the first value and gives each new one this weight."""

    weight: float

    def step(self, mean: Array, value: Array) -> Array:
        """Return the mean with one more value in it."""
        return mean + self.weight * (value - mean)

    def of_earlier(self, series: Array, length: int) -> Array:
        """Return, for each value of a series of this length, the mean of those before it."""
        xp = array_module(series)
        decay = ((1 - self.weight) ** np.arange(length)).reshape(-1, *[1] * (series.ndim - 1))
        added = xp.concatenate([series[:1], self.weight * series[:-1]])
        return decay * xp.cumsum(added / decay, axis=0)


def with_vague_start(start: np.ndarray, mean: Array, sd: Array, years: int = 1) -> tuple[Array, Array]:
    """Prepend a vague prior, centred on `start`, for the first `years` to the later means and SDs."""
    xp = array_module(mean, sd)
    scales = [np.full_like(start[:years], VAGUE_SD), sd * np.ones_like(start[years:])]
    return xp.concatenate([start[:years], mean]), xp.concatenate(scales)


def simulate_ar1(steps: np.ndarray, rho: np.ndarray | float, last: np.ndarray | None = None) -> np.ndarray:
    """Accumulate innovations into the AR(1) path that follows `last`, or into a stationary path."""
    path = np.array(steps, dtype=float)
    path[0] = path[0] / np.sqrt(1 - rho**2) if last is None else path[0] + rho * last
    for t in range(1, len(path)):
        path[t] += rho * path[t - 1]
    return path
