"""The true stock of a closed loop, and what a manager could know of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self, get_args

import numpy as np
import xarray as xr

from yearclass.models.management.arrays import take
from yearclass.models.management.loop import FishedYear, Scenario
from yearclass.models.management.measures import scored_paths
from yearclass.models.management.operating import OperatingModel
from yearclass.models.management.projection import Replicates

# The sources of error in a closed loop, each of which has its own stream of random numbers.
Source = Literal["assessment", "implementation", "catch", "index", "drift", "landings", "fit", "measurements"]
# Their numbering starts beyond the streams of the projection itself.
_FIRST_STREAM = 100


@dataclass(frozen=True)
class TrueStock(ABC):
    """Some of a projection's replicates, up to the risk year, as the operating models of a closed loop."""

    replicates: Replicates
    # Their positions among the projection's.
    rows: np.ndarray
    # The projection's random stream, which differs between the members of an ensemble.
    stream: int = 0
    # A stress case, of which managers know nothing, has a function that changes the operating model, and
    # the share of the catch that is reported.
    world: Callable[[Any], OperatingModel] = field(default=lambda stock: stock)
    reported: float = 1.0

    @classmethod
    def of(
        cls, replicates: Replicates, rows: np.ndarray, stream: int = 0, risk_year: int | None = None
    ) -> Self:
        """Take these rows of a projection's replicates, up to the calendar's risk year or another."""
        plan = replace(replicates.plan, last_year=risk_year or replicates.setup.calendar.risk)
        selected = Replicates(
            replicates.setup,
            replicates.draws[rows],
            cls._part(replicates.stock, rows),
            take(plan, rows),
            take(replicates.points, rows),
            regime_points=take(replicates.regime_points, rows),
        )
        return cls(selected, rows, stream)

    @staticmethod
    @abstractmethod
    def _part(stock: Any, rows: np.ndarray) -> OperatingModel:
        """Select these replicates of an operating model."""

    @property
    @abstractmethod
    def last_year(self) -> FishedYear:
        """The last year of the real data, as each replicate's draw has it."""

    @property
    @abstractmethod
    def highest_rate(self) -> float:
        """The median over the draws of the highest fishing rate in the stock's history."""

    @property
    @abstractmethod
    def target_rate(self) -> float:
        """The median over the draws of the target fishing rate."""

    @abstractmethod
    def capped(self, stock: Any, most: float) -> OperatingModel:
        """Give a stock that cannot be fished at a higher rate than `most`."""

    @abstractmethod
    def seen(self, stock: Any, rate: np.ndarray, error: np.ndarray | None, horizon: int) -> OperatingModel:
        """Give a year's stock as an assessment would: without later random numbers, and times `error`.

        `rate` is the rate at which it is fished in that year. It can be forecast `horizon` years ahead.
        """

    def usual(self, stock: Any) -> OperatingModel:
        """Give an assessed stock the future that the manager assumes."""
        return stock  # type: ignore[no-any-return]

    @property
    def years(self) -> np.ndarray:
        """The years from the last with real data to the risk year."""
        return np.arange(self.last_year.stock.year, self.replicates.plan.last_year + 1)

    def simulate(self, scenario: Scenario) -> xr.Dataset:
        """Run a scenario, and give the paths on which it is scored."""
        return scored_paths(
            self.replicates, self.replicates.project(scenario), self.replicates.plan.last_year
        )

    def generators(self, source: Source) -> list[np.random.Generator]:
        """Give each replicate a generator, so that its numbers do not depend on the others in its batch."""
        return [np.random.default_rng([*self._seed(source), row + 1]) for row in self.rows]

    def normal(self, source: Source, *shape: int) -> np.ndarray:
        """Draw standard normal numbers over (year, ..., replicate), likewise independent of the batch."""
        rng = np.random.default_rng(self._seed(source))
        return np.moveaxis(
            rng.standard_normal((self.rows.max() + 1, len(self.years), *shape))[self.rows], 0, -1
        )

    def _seed(self, source: Source) -> list[int]:
        return [self.replicates.setup.seed, _FIRST_STREAM + get_args(Source).index(source), self.stream]
