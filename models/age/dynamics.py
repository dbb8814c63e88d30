"""One year in the life of an age-structured stock, for NumPy arrays and PyTensor variables.

The fit applies these functions to all years at once, on the log scale. The simulator and the projection
apply them one year at a time, through `population.Population`. The fit's survival equation is
`log_survivors`. The survival rate, the catch equations and the stock-recruit curves, which other models
share, are in `models/equations.py`.
"""

import operator
from collections.abc import Callable

import numpy as np

from yearclass.data.age.dataset import AgeDataset
from yearclass.models.equations import TINY, Array, spawning_survival
from yearclass.models.processes import MovingMean

# Density is relative to this mean of the earlier years' log SSB, whose values are five years old on average.
USUAL_LOG_SSB = MovingMean(weight=0.2)


def one_year_older(
    survivors: Array, plus_group: bool, add: Callable[[Array, Array], Array] = operator.add
) -> Array:
    """Turn the survivors of each age into next year's fish of every age but the first.

    Ages are on the first axis. The oldest fish join the plus group, or else leave the stock. To spare the
    projection a copy, the result is a view of a NumPy argument, whose values it changes.
    """
    older = survivors[:-1]
    if not plus_group:
        return older
    oldest = add(survivors[-2], survivors[-1])
    if not isinstance(older, np.ndarray):
        return older[-1].set(oldest)
    older[-1] = oldest
    return older


def log_survivors(log_n: Array, z: Array, plus_group: bool) -> Array:
    """Return next year's expected log N above the first age, from log N and Z = F + M over (year, age)."""

    def add_logs(first: Array, second: Array) -> Array:
        return np.log(np.exp(first) + np.exp(second) + TINY)

    return one_year_older((log_n - z).T, plus_group, add_logs).T


def spawning_biomass(data: AgeDataset, numbers: Array, f: Array, m: Array) -> Array:
    """Return the mature biomass that is alive at spawning, from arrays over (..., year, age)."""
    alive = spawning_survival(f, m, data.f_before_spawning.values, data.m_before_spawning.values)
    return (numbers * alive * (data.stock_weight.values * data.maturity.values)).sum(axis=-1)
