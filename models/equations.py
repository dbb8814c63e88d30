"""The equations of population dynamics, each once, for NumPy, xarray and PyTensor alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np

# PyTensor variables answer to np.exp and np.log, so these functions need no backend argument.
Array = Any
# Keeps 0 / 0 out of Baranov's equation where nothing dies, and changes no other value.
TINY = 1e-300


def joined(parts: Sequence[Array]) -> Array:
    """End to end along the last axis."""
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.concatenate(parts, axis=-1)
    import pytensor.tensor as pt

    return pt.concatenate(parts, axis=-1)


def survival(f: Array, m: Array) -> Array:
    return np.exp(-(f + m))


def catch_fraction(f: Array, m: Array, equation: str) -> Array:
    """The share of the fish alive at the start of the year that is caught. It is exactly 0 at F = 0."""
    if equation == "pope":
        return -np.expm1(-f) * np.exp(-m / 2)
    z = f + m
    return f / (z + TINY) * -np.expm1(-z)


def mean_survival(z: Array) -> Array:
    """Mean numbers over the year, as a share of those at its start."""
    return -np.expm1(-(z + TINY)) / (z + TINY)


def spawning_survival(f: Array, m: Array, f_before: Array, m_before: Array) -> Array:
    return np.exp(-(f * f_before + m * m_before))


def bounded_gain(x: Array, limit: Array) -> Array:
    """About x while x is small. Gains level off at `limit`, and losses grow towards 2 x."""
    return limit + x - np.sqrt(x**2 + limit**2)


def unbounded_gain(gain: np.ndarray, limit: float) -> np.ndarray:
    """The inverse of `bounded_gain`."""
    room = np.maximum(limit - gain, 1e-3 * limit)
    return (limit**2 - room**2) / (2 * room)


def recruits(curve: str, ssb: Array, a: Array, b: Array) -> Array:
    """Recruits from SSB. `a` is the slope at the origin, or for "mean" the recruitment itself.

    `b` is per tonne for Beverton-Holt and Ricker, and the break point in tonnes for the hockey stick.
    """
    if curve == "beverton_holt":
        return a * ssb / (1 + b * ssb)
    if curve == "ricker":
        return a * ssb * np.exp(-b * ssb)
    if curve == "hockey_stick":
        return a * (ssb + b - abs(ssb - b)) / 2
    if curve == "mean":
        return a + 0 * ssb
    raise ValueError(f"unknown recruitment curve: {curve}")
