"""Harvest control rules: the Japanese rule, constant F, constant catch, and the form of a user's own.

A rule is a function of a `Situation`. It returns F as a multiple of the target F (Fmsy or its proxy), or a
`Catch`. Either may be one number, or one for each replicate.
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
    """What a harvest control rule knows at the start of a year.

    Each array has one value for each replicate, in tonnes, or in fish for a model that counts fish.

    Parameters
    ----------
    year : int
        The year whose fishing is to be decided.
    ssb : numpy.ndarray
        Spawning stock biomass. Where fishing precedes spawning, it is what the target F would leave. In a
        model without ages it is the biomass.
    biomass : numpy.ndarray
        Total biomass at the start of the year.
    last_catch : numpy.ndarray
        The reported catch of the year before.
    ssb_target, ssb_limit, ssb_ban : numpy.ndarray
        The target and limit reference points, and the SSB at which fishing is banned.

    Examples
    --------
    >>> import numpy as np
    >>> now = Situation(2030, *np.array([[35.0], [80.0], [20.0], [100.0], [60.0], [10.0]]))
    >>> now.ssb / now.ssb_target
    array([0.35])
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
    """A rule's answer as a catch, where a plain number would be a multiple of the target F.

    What the stock cannot give is not taken, and the tables report how often that happens.

    Parameters
    ----------
    tonnes : array_like
        The catch: one number, or one for each replicate.

    Examples
    --------
    >>> import numpy as np
    >>> def quarter_of_biomass(now):
    ...     return Catch(now.biomass / 4)
    >>> now = Situation(2030, *np.array([[35.0], [80.0], [20.0], [100.0], [60.0], [10.0]]))
    >>> quarter_of_biomass(now).tonnes
    array([20.])
    """

    tonnes: ArrayLike


Rule = Callable[[Situation], ArrayLike | Catch]


def ramp(ssb: ArrayLike, limit: ArrayLike, ban: ArrayLike) -> np.ndarray:
    """Give the factor by which the Japanese rule lowers F: (SSB - ban) / (limit - ban), within 0 and 1.

    Parameters
    ----------
    ssb : array_like
        Spawning stock biomass.
    limit : array_like
        The limit reference point, at and above which the factor is 1.
    ban : array_like
        The SSB at and below which the factor is 0.

    Returns
    -------
    numpy.ndarray
        The factor, with the arguments' broadcast shape.

    Examples
    --------
    >>> ramp([5, 35, 90], limit=60, ban=10)
    array([0. , 0.5, 1. ])
    """
    above_ban, width = np.subtract(ssb, ban), np.subtract(limit, ban)
    return np.clip(above_ban / np.maximum(width, 1e-100), 0.0, 1.0)


def japanese_rule(beta: float | np.ndarray) -> Rule:
    """Make Japan's standard harvest control rule: F = β × target F × `ramp`.

    Parameters
    ----------
    beta : float or numpy.ndarray
        The multiple of the target F while SSB is at or above the limit: one, or one for each replicate.

    Returns
    -------
    Rule
        A function that gives F as a multiple of the target F.

    Examples
    --------
    An SSB of 35 is halfway between the ban level of 10 and the limit of 60.

    >>> import numpy as np
    >>> now = Situation(2030, *np.array([[35.0], [80.0], [20.0], [100.0], [60.0], [10.0]]))
    >>> japanese_rule(0.8)(now)
    array([0.4])
    """
    return lambda now: beta * ramp(now.ssb, now.ssb_limit, now.ssb_ban)


def constant_f(ratio: ArrayLike) -> Rule:
    """Make a rule that fishes at a constant F, whatever the size of the stock.

    Parameters
    ----------
    ratio : array_like
        F as a multiple of the target F: one number, or one for each replicate.

    Returns
    -------
    Rule
        A function that always gives `ratio`.

    Examples
    --------
    >>> import numpy as np
    >>> constant_f(0.5)(Situation(2030, *np.ones((6, 1))))
    0.5
    """
    return lambda now: ratio


def constant_catch(tonnes: float) -> Rule:
    """Make a rule that takes a constant catch, whatever the size of the stock.

    Parameters
    ----------
    tonnes : float
        The catch of every year.

    Returns
    -------
    Rule
        A function that always gives that `Catch`.

    Examples
    --------
    >>> import numpy as np
    >>> constant_catch(50_000)(Situation(2030, *np.ones((6, 1))))
    Catch(tonnes=50000)
    """
    return lambda now: Catch(tonnes)


def apply_rule(rule: Rule, now: Situation) -> tuple[np.ndarray, bool]:
    """Call a rule and check its answer. Gives the answer for each replicate, and whether it is a catch."""
    answer = rule(now)
    given = answer.tonnes if isinstance(answer, Catch) else answer
    place = f"year {now.year}"
    remedy = "Return F / Fmsy or Catch(tonnes): one number, or one for each replicate, none negative."
    try:
        values = np.broadcast_to(np.asarray(given, dtype=float), now.ssb.shape)
    except TypeError, ValueError:
        raise InputError("the rule", place, f"it returned {given!r:.60}", remedy) from None
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError("the rule", place, "it returned a negative, infinite or missing value", remedy)
    return values, isinstance(answer, Catch)


def scenario_name(kind: str, value: float) -> str:
    """Name a scenario, as in `beta_0.8`, `beta_1.0` or `catch_50000`."""
    return str(ScenarioName(kind, value))
