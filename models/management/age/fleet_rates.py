"""The rates at which several fleets take their own catches from one stock."""

from dataclasses import dataclass

import numpy as np

from yearclass.models.age.population import AnnualRates, Population
from yearclass.models.equations import TINY
from yearclass.models.management.age.fleets import FishingPattern
from yearclass.models.management.arrays import take

_RELATIVE_TOLERANCE, _MAX_ITERATIONS = 1e-8, 300
# The catch per unit of F is taken at an F of at least this, where it has reached its limit.
_LOWEST_F = 1e-9


@dataclass(frozen=True)
class SharedStock:
    """One year's fish and the fleets that compete for them.

    A fleet's rate is the apical F that the whole fishery would have if every fleet fished as hard as it does,
    relative to the usual pattern. Rates and catches are over (fleet, replicate).
    """

    fish: Population
    usual: FishingPattern

    def catch_per_rate(self, rates: np.ndarray) -> np.ndarray:
        """Give each fleet's catch in weight over its rate, when the fleets fish at these rates."""
        fleets, selectivity = self.usual.fleets, self.usual.selectivity
        f = np.maximum(selectivity * (fleets.f_share * rates[:, None]).sum(axis=0), _LOWEST_F)
        annual = AnnualRates(self.usual.biology, f)
        by_weight = fleets.f_share * fleets.weight
        per_f = self.fish.recruited(annual).numbers * annual.yield_weight / f
        return (by_weight * (selectivity * per_f / (by_weight.sum(axis=0) + TINY))).sum(axis=1)

    def solve(self, rates: np.ndarray, catches: np.ndarray, max_rate: float) -> np.ndarray:
        """Complete `rates` with those that take `catches`. A fleet whose catch is NaN keeps its rate.

        A fleet catches less per unit of effort the harder any fleet fishes. Dividing its catch by that
        efficiency, again and again, therefore rises steadily to the solution or to the highest rate allowed.
        """
        usual = self.usual
        in_fbar = usual.fbar_weight * usual.selectivity
        share_of_fbar = (in_fbar * usual.fleets.f_share).sum(axis=1) / (in_fbar.sum(axis=0) + TINY)
        highest = max_rate / np.maximum(share_of_fbar, _LOWEST_F)
        solved = np.minimum(np.where(np.isnan(catches), rates, 0.0), highest)
        stock, unsolved = self, np.arange(solved.shape[1])
        for _ in range(_MAX_ITERATIONS):
            last = solved[:, unsolved]
            needed = np.minimum(catches / (stock.catch_per_rate(last) + 1e-100), highest)
            solved[:, unsolved] = new = np.where(np.isnan(catches), last, needed)
            moving = np.flatnonzero((np.abs(new - last) > _RELATIVE_TOLERANCE * new).any(axis=0))
            if not len(moving):
                break
            # A few replicates, whose stock can barely give the catch, need far more steps than the others.
            if len(moving) <= len(unsolved) / 2:
                unsolved, (stock, catches, highest) = (
                    unsolved[moving],
                    take((stock, catches, highest), moving),
                )
        return solved
