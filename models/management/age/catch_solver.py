"""The F that takes a given catch from given fish, which a closed loop needs several times in every year."""

import numpy as np

from yearclass.models.age.population import Biology
from yearclass.models.equations import TINY, catch_fraction, survival

# The search ends after a relative step this small. The error that is left is about its square.
_LAST_STEP = 1e-6
_MAX_ITERATIONS = 100


def rate_for_catch(
    catch: np.ndarray, numbers: np.ndarray, biology: Biology, selectivity: np.ndarray, max_rate: float
) -> np.ndarray:
    """Solve for the multiple of `selectivity` that takes `catch`, or give `max_rate` if no lower one does.

    Near the current rate, the catch is taken to approach a ceiling exponentially, as it does for a single
    age under Pope's equation. Each step solves that approximation, and falls back on bisection if it would
    leave the interval that is known to hold the root.
    """
    biomass = numbers * biology.catch_weight
    selected_biomass = biomass * selectivity
    rate, low, high = np.zeros(1), np.zeros(1), np.full(1, np.inf)
    for iteration in range(_MAX_ITERATIONS):
        f = rate * selectivity if iteration else np.zeros((1, 1))
        fraction, marginal = _fraction_and_slope(f, biology.m, biology.catch_equation)
        shortfall = catch - (biomass * fraction).sum(axis=0)
        slope_at_age = selected_biomass * marginal
        slope = slope_at_age.sum(axis=0) + 1e-100
        decay = (slope_at_age * selectivity).sum(axis=0) / slope + TINY
        trial = rate - np.log1p(-np.minimum(decay * shortfall / slope, 1 - 1e-9)) / decay
        low, high = np.where(shortfall > 0, rate, low), np.where(shortfall < 0, rate, high)
        trial = np.minimum(np.where((low <= trial) & (trial <= high), trial, (low + high) / 2), max_rate)
        if (np.abs(trial - rate) <= _LAST_STEP * trial).all():
            break
        rate = trial
    return trial


def _fraction_and_slope(f: np.ndarray, m: np.ndarray, equation: str) -> tuple[np.ndarray, np.ndarray]:
    """The value of `catch_fraction`, and its derivative with respect to F."""
    if equation == "pope":
        fraction = catch_fraction(f, m, equation)
        return fraction, np.exp(-m / 2) - fraction
    # The slope only steers the search, so it need not be as precise as the value where Z is nearly 0.
    z, surviving = f + m + TINY, survival(f, m)
    return catch_fraction(f, m, equation, surviving), ((1 - surviving) * m / z + f * surviving) / z
