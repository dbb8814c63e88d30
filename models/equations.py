"""The equations of population dynamics that the model families share, for NumPy, xarray and PyTensor."""

from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

# A number, a NumPy or xarray array, or a PyTensor variable. All of them work with np.exp and np.log.
Array = Any
# Adding this avoids 0 / 0 and log(0), and changes no other value.
TINY = 1e-300
# With less natural mortality than this, 1 - exp(-Z) could lose digits that expm1 keeps.
_LOWEST_M_FOR_SUBTRACTION = 0.01


def array_module(*arrays: Array) -> ModuleType:
    """Return `pytensor.tensor` if any of the arrays is symbolic, and NumPy otherwise."""
    if all(isinstance(array, np.ndarray | np.generic | float | int) for array in arrays):
        return np
    import pytensor.tensor as pt

    return pt


def joined(parts: Sequence[Array]) -> Array:
    """Concatenate arrays along their last axis."""
    return array_module(*parts).concatenate(parts, axis=-1)


def survival(f: Array, m: Array) -> Array:
    """Return the share of fish that survive a year: exp(-F - M)."""
    return np.exp(-(f + m))


def catch_fraction(f: Array, m: Array, equation: str, surviving: Array = None) -> Array:
    """Return the share of the fish alive at the start of the year that is caught.

    Pope's equation is (1 - exp(-F)) exp(-M / 2), and Baranov's is F / Z (1 - exp(-Z)). Both give 0 at F = 0.
    A caller that already has `surviving`, which is exp(-Z), saves most of the time of Baranov's equation.
    """
    if equation == "pope":
        return -np.expm1(-f) * np.exp(-m / 2)
    z = f + m
    is_precise = surviving is not None and np.min(m) >= _LOWEST_M_FOR_SUBTRACTION
    return f / (z + TINY) * (1 - surviving if is_precise else -np.expm1(-z))


def mean_survival(z: Array) -> Array:
    """Return mean numbers over the year as a share of those at its start: (1 - exp(-Z)) / Z."""
    return -np.expm1(-(z + TINY)) / (z + TINY)


def spawning_survival(f: Array, m: Array, f_before: Array, m_before: Array) -> Array:
    """Return the share of fish that live until spawning, given the shares of F and M that act before it."""
    return np.exp(-(f * f_before + m * m_before))


def bounded_gain(x: Array, limit: Array) -> Array:
    """Bend x so that it never exceeds `limit`. A small x is unchanged, and a very negative one is doubled."""
    return limit + x - np.sqrt(x**2 + limit**2)


def unbounded_gain(gain: np.ndarray, limit: float) -> np.ndarray:
    """Invert `bounded_gain`."""
    room = np.maximum(limit - gain, 1e-3 * limit)
    return (limit**2 - room**2) / (2 * room)


def recruits(curve: str, ssb: Array, a: Array, b: Array) -> Array:
    """Evaluate a stock-recruit curve.

    `a` is the slope at the origin, or for "mean" the recruitment itself. `b` is per tonne for Beverton-Holt
    and Ricker, and is the break point in tonnes for the hockey stick.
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
