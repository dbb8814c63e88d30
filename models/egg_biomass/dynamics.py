"""The model's equations, for NumPy and PyTensor alike."""

from collections.abc import Mapping

import numpy as np

from yearclass.models.equations import Array


def exploitation(f: Array, unfished_survival: Array) -> Array:
    """Return the proportion of the biomass that is caught. Some fish survive however large F is."""
    return unfished_survival * -np.expm1(-f)


def next_biomass(biomass: Array, exploited: Array, unfished_survival: Array, production: Array) -> Array:
    """Return next year's biomass: this year's survivors plus next year's production."""
    return (unfished_survival - exploited) * biomass + production


def equilibrium_biomass(exploited: Array, unfished_survival: Array, production: Array) -> Array:
    """Return the equilibrium biomass, at which constant production replaces deaths and catch."""
    return production / (1 - unfished_survival + exploited)


def ar1_mean(last: Array, median: Array, persistence: Array) -> Array:
    """Return the expected logarithm of next year's value under AR(1), given the logarithm of this year's."""
    return np.log(median) + persistence * (last - np.log(median))


def stationary_sd(sd: Array, persistence: Array) -> Array:
    """Return the stationary SD of an AR(1) series whose innovations have the SD `sd`."""
    return sd / np.sqrt(1 - persistence**2)


def next_value(name: str, value: Array, parameters: Mapping[str, Array], noise: Array) -> Array:
    """Return next year's "production" or "f", from this year's and a standard normal number."""
    median, persistence, sd = (parameters[f"{name}_{part}"] for part in ("median", "persistence", "sd"))
    return np.exp(ar1_mean(np.log(value), median, persistence) + sd * noise)


def next_production(production: Array, state: Mapping[str, Array], noise: Array, first: Array) -> Array:
    """Return next year's production, informed by any recruitment index in the `first` projected year."""
    if "next_production_shift" not in state:
        return next_value("production", production, state, noise)
    shift, spread = (state[f"next_production_{part}"] for part in ("shift", "spread"))
    return next_value("production", production, state, np.where(first, shift + spread * noise, noise))
