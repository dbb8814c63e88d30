"""The interface between the management loop and an operating model, which is the simulated true stock.

Arrays have one value for each replicate, or one for all. A `rate` is the F of the most selected age, or the
F or exploitation rate of a model without ages.
"""

from dataclasses import dataclass
from typing import Protocol, Self, runtime_checkable

import numpy as np

# One year's quantities by name. Every operating model gives the realised "rate" and "catch", and "capped".
Outcome = dict[str, np.ndarray]


@dataclass(frozen=True)
class ReferencePoints:
    """The target fishing rate and three levels of SSB. In a model without ages they are levels of biomass."""

    rate: np.ndarray
    ssb_target: np.ndarray
    ssb_limit: np.ndarray
    ssb_ban: np.ndarray


class PerceivedStock(Protocol):
    """The stock at the start of a year, as the manager takes it to be."""

    def status(self, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the SSB and the biomass, if the year is fished at this rate."""

    def catch(self, rate: np.ndarray) -> np.ndarray:
        """Give the catch at this rate, or at the highest rate allowed if that is lower."""


class OperatingModel(PerceivedStock, Protocol):
    """The stock at the start of a year, with the random numbers of all later years. It is immutable."""

    @property
    def year(self) -> int:
        """The year that is about to be fished."""

    def rate_for(self, catch: np.ndarray) -> np.ndarray:
        """Solve for the rate that takes this catch. It is infinite where the stock cannot give that much."""

    def advance(self, rate: np.ndarray) -> tuple[Outcome, Self]:
        """Fish the year at this rate, up to the highest allowed, and give its outcome and the next stock."""


@runtime_checkable
class StockWithFleets(Protocol):
    """A stock whose fleets can each be given a rate or a catch. Arrays are over (fleet, replicate)."""

    def fished_by_fleet(self, rates: np.ndarray, catches: np.ndarray) -> tuple[OperatingModel, np.ndarray]:
        """Give the stock with the year's fishing pattern that these imply, and every fleet's catch.

        A fleet takes its catch or, where that is NaN, its usual share of F at its rate.
        """
