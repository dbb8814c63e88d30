"""Selection, root finding and interpolation for arrays whose last axis is the draw or replicate.

A last axis of length 1 stands for a value that all draws share.
"""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import cast

import numpy as np

# One value for all elements, or a value for each.
Values = np.ndarray | float
_RELATIVE_TOLERANCE = 1e-11
_MAX_ITERATIONS = 200
_BISECTIONS = 48


def map_arrays[T](container: T, change: Callable[[np.ndarray], np.ndarray]) -> T:
    """Change every array in a dataclass, dictionary or tuple, at any depth."""
    item: object = container
    if isinstance(item, np.ndarray):
        item = change(item)
    elif isinstance(item, dict):
        item = {key: map_arrays(value, change) for key, value in item.items()}
    elif isinstance(item, tuple):
        item = tuple(map_arrays(value, change) for value in item)
    elif is_dataclass(item) and not isinstance(item, type):
        item = replace(item, **{f.name: map_arrays(getattr(item, f.name), change) for f in fields(item)})
    return cast(T, item)


def take[T](container: T, draws: np.ndarray) -> T:
    """Select the same draws from every array in a container."""
    return map_arrays(container, lambda x: x if x.shape[-1] == 1 else np.take(x, draws, axis=-1))


def medians[T](container: T) -> T:
    """Replace every array in a container by its median over the draws, which all draws then share."""
    return map_arrays(container, lambda x: x if x.shape[-1] == 1 else np.median(x, axis=-1, keepdims=True))


def spread(count: int, draws: int) -> np.ndarray:
    """Assign a draw to each of `count` replicates.

    The replicates cycle through the draws. If there are fewer replicates than draws, they are evenly spaced.
    """
    return np.arange(count) % draws if count >= draws else np.arange(count) * draws // count


def solve(
    increasing: Callable[[np.ndarray], np.ndarray],
    wanted: Values,
    upper: float,
    tolerance: float = _RELATIVE_TOLERANCE,
) -> np.ndarray:
    """Find, for each element, where an increasing function through the origin reaches `wanted`.

    The result is `upper` where the function has not reached it by then. The method is regula falsi with
    Anderson and Björck's step. Unlike SciPy's solvers it always evaluates whole arrays, so the function may
    use other arrays over the same draws.
    """
    upper_residual = increasing(np.array([upper])) - wanted
    reachable = upper_residual > 0
    wanted = np.broadcast_to(wanted, reachable.shape)
    root = np.where(wanted > 0, upper, 0.0)
    active = reachable & (wanted > 0)
    old, old_residual = np.zeros(wanted.shape), np.where(active, -wanted, -1.0)
    new, new_residual = np.full(wanted.shape, upper), np.where(active, upper_residual, 1.0)
    for _ in range(_MAX_ITERATIONS):
        if not active.any():
            break
        trial = (old * new_residual - new * old_residual) / (new_residual - old_residual)
        residual = increasing(trial) - wanted
        root = np.where(active, trial, root)
        active &= np.abs(residual) > tolerance * wanted
        active &= np.abs(new - old) > tolerance * trial
        # Elements that have converged keep a valid bracket, so that they cause no division by zero.
        residual = np.where(active, residual, new_residual)
        crossed, shrinkage = (residual > 0) != (new_residual > 0), 1 - residual / new_residual
        old = np.where(crossed, new, old)
        old_residual = np.where(
            crossed, new_residual, old_residual * np.where(shrinkage > 0.05, shrinkage, 0.5)
        )
        new, new_residual = trial, residual
    return root


def bisect(too_low: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Find, for each element, the greatest value between `low` and `high` at which `too_low` holds."""
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        go_up = too_low(middle)
        low, high = np.where(go_up, middle, low), np.where(go_up, high, middle)
    return low


def interpolate(curve: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Interpolate each draw's curve linearly at its fractional position on the first axis, or give NaN."""
    below = np.minimum(np.nan_to_num(position).astype(int), len(curve) - 2)
    curve, draws = np.broadcast_to(curve, (len(curve), len(position))), np.arange(len(position))
    return curve[below, draws] + (position - below) * (curve[below + 1, draws] - curve[below, draws])


def first_crossing(curve: np.ndarray, level: Values, after: Values = 0) -> np.ndarray:
    """Find the fractional position beyond `after` at which each draw's curve first falls below `level`.

    The result is NaN for a draw whose curve never does.
    """
    is_below = (curve < level) & (np.arange(len(curve))[:, None] > after)
    first, draws = is_below.argmax(axis=0), np.arange(curve.shape[1])
    previous, value = curve[first - 1, draws], curve[first, draws]
    position = first - (level - value) / np.maximum(previous - value, 1e-300)
    return np.where(is_below.any(axis=0), position, np.nan)
