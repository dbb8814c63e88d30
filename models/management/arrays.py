"""What the management arithmetic shares. Its arrays have ages first and draws last.

A last axis of length 1 stands for a value that all draws share.
"""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
_TOLERANCE = 1e-11
_MOST_STEPS = 200
_HALVINGS = 48


def take(whole: T, draws: np.ndarray) -> T:
    """The same draws of every array in a dataclass, so that no value can part from its draw."""
    item: Any = whole
    if isinstance(item, np.ndarray):
        item = item if item.shape[-1] == 1 else np.take(item, draws, axis=-1)
    elif isinstance(item, dict):
        item = {key: take(value, draws) for key, value in item.items()}
    elif isinstance(item, tuple):
        item = tuple(take(value, draws) for value in item)
    elif is_dataclass(item) and not isinstance(item, type):
        item = replace(item, **{f.name: take(getattr(item, f.name), draws) for f in fields(item)})
    return item


def spread(count: int, draws: int) -> np.ndarray:
    """Replicate i has draw i, and so on round the draws. Fewer replicates than draws spread over them."""
    return np.arange(count) % draws if count >= draws else np.arange(count) * draws // count


def solve(rising: Callable[[np.ndarray], np.ndarray], wanted: Any, most: float) -> np.ndarray:
    """Where a function that is 0 at 0 reaches `wanted`, element by element; `most` if it does not by then.

    Regula falsi with Anderson and Björck's step. Unlike SciPy's solvers it evaluates whole arrays, which
    lets `rising` close over arrays by age.
    """
    high_miss = rising(np.array([most])) - wanted
    reachable = high_miss > 0
    wanted = np.broadcast_to(wanted, reachable.shape)
    result = np.where(wanted > 0, most, 0.0)
    active = reachable & (wanted > 0)
    old, old_miss = np.zeros(wanted.shape), np.where(active, -wanted, -1.0)
    new, new_miss = np.full(wanted.shape, most), np.where(active, high_miss, 1.0)
    for _ in range(_MOST_STEPS):
        if not active.any():
            break
        trial = (old * new_miss - new * old_miss) / (new_miss - old_miss)
        miss = rising(trial) - wanted
        result = np.where(active, trial, result)
        active = active & (np.abs(miss) > _TOLERANCE * wanted) & (np.abs(new - old) > _TOLERANCE * trial)
        # Finished elements idle on a harmless bracket.
        miss = np.where(active, miss, new_miss)
        crossed, shrink = (miss > 0) != (new_miss > 0), 1 - miss / new_miss
        old = np.where(crossed, new, old)
        old_miss = np.where(crossed, new_miss, old_miss * np.where(shrink > 0.05, shrink, 0.5))
        new, new_miss = trial, miss
    return result


def bisect(too_low: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """For each element, the last value from `low` to `high` at which `too_low` still holds."""
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        up = too_low(middle)
        low, high = np.where(up, middle, low), np.where(up, high, middle)
    return low


def at(curve: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Each draw's value at its own position on the first axis, linear between points. NaN gives NaN."""
    known = np.nan_to_num(position)
    below = np.minimum(known.astype(int), len(curve) - 2)
    curve, draws = np.broadcast_to(curve, (len(curve), len(position))), np.arange(len(position))
    return curve[below, draws] + (position - below) * (curve[below + 1, draws] - curve[below, draws])


def first_fall(curve: np.ndarray, level: Any, after: Any = 0) -> np.ndarray:
    """The position beyond `after` at which each draw's curve first falls below `level`; NaN if never."""
    below = (curve < level) & (np.arange(len(curve))[:, None] > after)
    first, draws = below.argmax(axis=0), np.arange(curve.shape[1])
    before, then = curve[first - 1, draws], curve[first, draws]
    return np.where(below.any(axis=0), first - (level - then) / np.maximum(before - then, 1e-300), np.nan)
