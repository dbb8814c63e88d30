"""Pella and Tomlinson's production curve, for NumPy, xarray and PyTensor alike.

`shape` is their m: 2 gives Schaefer's curve and 1 Fox's. Depletion is biomass over carrying capacity.
"""

import numpy as np

from yearclass.models.equations import Array
from yearclass.models.pooled import Dynamics, State, share_of

SHAPES = {"schaefer": 2.0, "fox": 1.0}
# Fox's curve is the limit of 0 / 0 at shape 1. This reaches it to nine digits.
_OFF_ONE = 1e-9
# The depletion to which a stock falls when the catch is more than there is.
FLOOR = 1e-3
# A projection takes at most this share of the biomass and its production.
_MOST_TAKEN = 0.95


def growth_rate(depletion: Array, r: Array, shape: Array) -> Array:
    """Surplus production for each tonne of biomass.

    Above carrying capacity the curve's loss L becomes L / (1 + L). Taken as it stands, a yearly step would
    wipe out a stock for being very large. Reference points lie below, and are not touched.
    """
    bend = shape - 1 + _OFF_ONE
    rate = -r * np.expm1(bend * np.log(depletion)) / bend
    return rate / (1 + (abs(rate) - rate) / 2)


def next_depletion(depletion: Array, caught: Array, r: Array, shape: Array) -> Array:
    """Before process error; `caught` is catch over carrying capacity. The floor is smooth, for NUTS."""
    left = depletion * (1 + growth_rate(depletion, r, shape)) - caught
    return (left + FLOOR + np.sqrt((left - FLOOR) ** 2 + FLOOR**2)) / 2


def msy_rate(r: Array, shape: Array) -> Array:
    return r / shape


def msy_depletion(shape: Array) -> Array:
    bend = shape - 1 + _OFF_ONE
    return np.exp(-np.log1p(bend) / bend)


def steady_depletion(rate: np.ndarray, r: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Where production equals the catch; 0 if it does nowhere."""
    bend = shape - 1 + _OFF_ONE
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(np.exp(np.log1p(np.maximum(-rate * bend / r, -1)) / bend))


def highest_rate(depletion: Array, r: Array, shape: Array) -> Array:
    return _MOST_TAKEN * (1 + growth_rate(depletion, r, shape))


def _step(state: State, rate: np.ndarray, noise: np.ndarray) -> State:
    depletion = state["biomass"] / state["K"]
    expected = next_depletion(depletion, rate * depletion, state["r"], state["shape"])
    return {"biomass": state["K"] * expected * np.exp(state.get("process_sd", 0.0) * noise)}


DYNAMICS = Dynamics(
    size="biomass",
    rate="exploitation_rate",
    catch=share_of("biomass"),
    step=_step,
    equilibrium=lambda state, rate: state["K"] * steady_depletion(rate, state["r"], state["shape"]),
    highest_rate=lambda state: highest_rate(state["biomass"] / state["K"], state["r"], state["shape"]),
    target_rate=lambda state: msy_rate(state["r"], state["shape"]),
)
