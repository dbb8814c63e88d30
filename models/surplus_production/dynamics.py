"""Pella and Tomlinson's production curve, for NumPy, xarray and PyTensor alike.

`shape` is their m: 2 gives Schaefer's curve and 1 Fox's. Depletion is biomass over carrying capacity.
"""

import numpy as np

from yearclass.models.equations import Array
from yearclass.models.pooled import PooledDynamics, State, share_of

SHAPES = {"schaefer": 2.0, "fox": 1.0}
# At shape 1 the formula is 0 / 0, and Fox's curve is its limit. This offset reaches it to nine digits.
_SHAPE_OFFSET = 1e-9
# The depletion to which a stock falls when the catch exceeds its biomass.
FLOOR = 1e-3
# A projection takes at most this share of the biomass and its production.
_MAX_EXPLOITATION = 0.95


def growth_rate(depletion: Array, r: Array, shape: Array) -> Array:
    """Return the surplus production per tonne of biomass.

    Above carrying capacity the curve's rate of loss L is replaced by L / (1 + L), because a yearly step would
    otherwise drive a very large stock extinct. Reference points lie below carrying capacity and are not
    affected.
    """
    exponent = shape - 1 + _SHAPE_OFFSET
    rate = -r * np.expm1(exponent * np.log(depletion)) / exponent
    return rate / (1 + (abs(rate) - rate) / 2)


def next_depletion(depletion: Array, caught: Array, r: Array, shape: Array) -> Array:
    """Return next year's depletion before process error, where `caught` is catch over carrying capacity.

    The floor is smooth, because NUTS needs a gradient.
    """
    remaining = depletion * (1 + growth_rate(depletion, r, shape)) - caught
    return (remaining + FLOOR + np.sqrt((remaining - FLOOR) ** 2 + FLOOR**2)) / 2


def msy_rate(r: Array, shape: Array) -> Array:
    """Return the exploitation rate that gives MSY."""
    return r / shape


def msy_depletion(shape: Array) -> Array:
    """Return Bmsy as a proportion of carrying capacity."""
    exponent = shape - 1 + _SHAPE_OFFSET
    return np.exp(-np.log1p(exponent) / exponent)


def steady_depletion(rate: np.ndarray, r: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Return the equilibrium depletion at an exploitation rate, or 0 if the stock cannot sustain it."""
    exponent = shape - 1 + _SHAPE_OFFSET
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(np.exp(np.log1p(np.maximum(-rate * exponent / r, -1)) / exponent))


def highest_rate(depletion: Array, r: Array, shape: Array) -> Array:
    """Return the highest exploitation rate that a projection may apply."""
    return _MAX_EXPLOITATION * (1 + growth_rate(depletion, r, shape))


def _step(state: State, rate: np.ndarray, noise: np.ndarray) -> State:
    depletion = state["biomass"] / state["K"]
    expected = next_depletion(depletion, rate * depletion, state["r"], state["shape"])
    return {"biomass": state["K"] * expected * np.exp(state.get("process_sd", 0.0) * noise)}


DYNAMICS = PooledDynamics(
    size="biomass",
    rate="exploitation_rate",
    catch=share_of("biomass"),
    step=_step,
    equilibrium=lambda state, rate: state["K"] * steady_depletion(rate, state["r"], state["shape"]),
    highest_rate=lambda state: highest_rate(state["biomass"] / state["K"], state["r"], state["shape"]),
    target_rate=lambda state: msy_rate(state["r"], state["shape"]),
)
