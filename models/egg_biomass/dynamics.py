"""The model's equations, for NumPy and PyTensor alike."""

from collections.abc import Mapping

import numpy as np

from yearclass.models.equations import Array


def exploitation(f: Array, unfished_survival: Array) -> Array:
    """The share of the biomass that is caught. However large F is, it leaves some survivors."""
    return unfished_survival * -np.expm1(-f)


def next_biomass(biomass: Array, exploited: Array, unfished_survival: Array, production: Array) -> Array:
    return (unfished_survival - exploited) * biomass + production


def balanced_biomass(exploited: Array, unfished_survival: Array, production: Array) -> Array:
    """The biomass at which steady production makes up for what dies and is caught."""
    return production / (1 - unfished_survival + exploited)


def simulate_ar1(last: Array, median: Array, persistence: Array) -> Array:
    """The expected logarithm of next year's value, from the logarithm of this year's."""
    return np.log(median) + persistence * (last - np.log(median))


def long_run_sd(sd: Array, persistence: Array) -> Array:
    return sd / np.sqrt(1 - persistence**2)


def next_value(name: str, value: Array, parameters: Mapping[str, Array], noise: Array) -> Array:
    """Next year's "production" or "f", from this year's and a standard normal number."""
    median, persistence, sd = (parameters[f"{name}_{part}"] for part in ("median", "persistence", "sd"))
    return np.exp(simulate_ar1(np.log(value), median, persistence) + sd * noise)


def next_production(production: Array, state: Mapping[str, Array], noise: Array, first: Array) -> Array:
    """Of the `first` year after the data, a recruitment index may have told something already."""
    if "next_production_shift" not in state:
        return next_value("production", production, state, noise)
    shift, spread = (state[f"next_production_{part}"] for part in ("shift", "spread"))
    return next_value("production", production, state, np.where(first, shift + spread * noise, noise))
