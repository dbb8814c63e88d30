"""What the management loop asks of a stock. Arrays have one value for each replicate, or one for all.

A rate is F at the most selected age, or the F or exploitation rate of a model without ages.
"""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

# One year's quantities by name. Every stock gives "rate" and "catch" as realised, and "capped".
Outcome = dict[str, np.ndarray]


@dataclass(frozen=True)
class ReferencePoints:
    """The target rate, and three levels of SSB; in a model without ages, of the stock's size."""

    rate: np.ndarray
    ssb_target: np.ndarray
    ssb_limit: np.ndarray
    ssb_ban: np.ndarray


class Perceived(Protocol):
    """A stock at the start of a year, as far as a rule needs it."""

    def status(self, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """SSB and biomass, if the year is fished at this rate."""

    def catch(self, rate: np.ndarray) -> np.ndarray:
        """At this rate, or at the highest that the stock allows."""


class OperatingModel(Perceived, Protocol):
    """A stock at the start of a year, with all the random numbers of its future. It never changes."""

    @property
    def year(self) -> int: ...

    def rate_for(self, catch: np.ndarray) -> np.ndarray:
        """Infinite where the stock cannot give that much."""

    def advance(self, rate: np.ndarray) -> tuple[Outcome, Self]:
        """The year fished at this rate, or "capped" at the highest, and the stock a year later."""
