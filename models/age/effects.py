"""The terms through which the optional components act on a stock."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from yearclass.models.equations import Array

_NONE = np.float64(0)


@dataclass(frozen=True)
class Effects:
    """Terms that are added, all but `hatchery_recruits` on the log scale. A term that nothing acts on is 0.

    Each has the leading axes of the values that caused it: years in the fit, and replicates in the
    projection. `log_m` has a last axis of ages, and `log_catchability` one of series.
    """

    # Moves the stock-recruit curve.
    log_recruitment: Array = _NONE
    # The autocorrelated part of the process error about the curve.
    recruitment_error: Array = _NONE
    # The autocorrelated process error in survival to the next year, which all ages share.
    survival_error: Array = _NONE
    log_m: Array = _NONE
    log_catchability: Array = _NONE
    # The true catch over the reported catch.
    log_catch_multiplier: Array = _NONE
    # The number of fish that join the wild recruits.
    hatchery_recruits: Array = _NONE

    def __add__(self, other: Effects) -> Effects:
        return Effects(**{name: term + getattr(other, name) for name, term in vars(self).items()})

    def __sub__(self, other: Effects) -> Effects:
        return Effects(**{name: term - getattr(other, name) for name, term in vars(self).items()})

    @classmethod
    def sum(cls, effects: Iterable[Effects]) -> Effects:
        """Add up the effects of several components."""
        return sum(effects, cls())

    def transposed(self) -> Effects:
        """Reverse the axes of each term, as between the fit's order and the projection's."""
        return Effects(**{name: np.transpose(term) for name, term in vars(self).items()})

    def on_numbers(self, years: int) -> dict[str, Array]:
        """Return the terms that act on recruits and survivors, each with a value for every year."""
        names = ("log_recruitment", "recruitment_error", "survival_error")
        return {name: getattr(self, name) + np.zeros(years) for name in names}
