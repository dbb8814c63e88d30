"""Harvest control rules: the Japanese one, and the form that a user's own takes.

A rule is a function of a `Situation`. It returns F as a multiple of the target F (Fmsy or its proxy),
or a `Catch`; either as one number or as one for each replicate.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from yearclass.data.errors import InputError
from yearclass.data.results import ScenarioName

__all__ = ["Catch", "Rule", "Situation", "constant_catch", "constant_f", "japanese_rule", "ramp"]


@dataclass(frozen=True)
class Situation:
    """What a rule sees at the start of a year: tonnes, one value for each replicate.

    In a model without ages, `ssb` is the biomass.
    """

    year: int
    ssb: np.ndarray
    biomass: np.ndarray
    last_catch: np.ndarray
    ssb_target: np.ndarray
    ssb_limit: np.ndarray
    ssb_ban: np.ndarray


@dataclass(frozen=True)
class Catch:
    """A rule's answer in tonnes. What the stock cannot give is not taken, and is reported."""

    tonnes: ArrayLike


Rule = Callable[[Situation], ArrayLike | Catch]


def ramp(ssb: ArrayLike, limit: ArrayLike, ban: ArrayLike) -> np.ndarray:
    """0 at or below the ban level, 1 at or above the limit, and a straight line between."""
    above, width = np.subtract(ssb, ban), np.subtract(limit, ban)
    return np.clip(above / np.maximum(width, 1e-100), 0.0, 1.0)


def japanese_rule(beta: float) -> Rule:
    """F = β x Fmsy, lowered along the ramp when SSB is under the limit."""
    return lambda now: beta * ramp(now.ssb, now.ssb_limit, now.ssb_ban)


def constant_f(ratio: ArrayLike) -> Rule:
    """F = `ratio` x Fmsy, whatever the stock."""
    return lambda now: ratio


def constant_catch(tonnes: float) -> Rule:
    return lambda now: Catch(tonnes)


def decide(rule: Rule, now: Situation) -> tuple[np.ndarray, bool]:
    """A rule's answer for each replicate, checked, and whether it is a catch."""
    answer = rule(now)
    given = answer.tonnes if isinstance(answer, Catch) else answer
    place = f"year {now.year}"
    remedy = "Return F / Fmsy or Catch(tonnes): one number, or one for each replicate, none negative."
    try:
        values = np.broadcast_to(np.asarray(given, dtype=float), now.ssb.shape)
    except (TypeError, ValueError):
        raise InputError("the rule", place, f"it returned {given!r:.60}", remedy) from None
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError("the rule", place, "it returned a negative, infinite or missing value", remedy)
    return values, isinstance(answer, Catch)


def scenario_name(kind: str, value: float) -> str:
    """`beta_0.8`, `beta_1.0`, `catch_50000`."""
    return str(ScenarioName(kind, value))
