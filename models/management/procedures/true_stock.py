"""The true futures of a closed loop, and what a manager could know of them."""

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

Source = Literal["assessment", "implementation", "catch", "index", "drift", "landings", "fit"]
# Beyond the streams of the projection itself.
_FIRST_STREAM = 100


@dataclass(frozen=True)
class TrueStock(ABC):
    """Some of a projection's replicates, up to the risk year."""

    replicates: Replicates
    # Their positions among the projection's.
    rows: np.ndarray
    # That of the projection, where several are pooled.
    stream: int = 0
    # A stress case, of which managers know nothing: the true stock from the usual one, and the share of the
    # catch that is reported.
    world: Callable[[Any], OperatingModel] = field(default=lambda stock: stock)
    reported: float = 1.0

    @classmethod
    def of(cls, replicates: Replicates, rows: np.ndarray, stream: int = 0) -> Self:
        plan = replace(replicates.plan, last_year=replicates.setup.calendar.risk)
        own = Replicates(
            replicates.setup,
            replicates.draws[rows],
            cls._part(replicates.stock, rows),
            take(plan, rows),
            take(replicates.points, rows),
            regime_points=take(replicates.regime_points, rows),
        )
        return cls(own, rows, stream)

    @staticmethod
    @abstractmethod
    def _part(stock: Any, rows: np.ndarray) -> OperatingModel:
        """These replicates of a stock."""

    @property
    @abstractmethod
    def last_year(self) -> FishedYear:
        """The last year of the real data, as each replicate's draw has it."""

    @property
    @abstractmethod
    def highest_rate(self) -> float:
        """Of the stock's history: the median over the draws."""

    @property
    @abstractmethod
    def target_rate(self) -> float:
        """The median over the draws."""

    @abstractmethod
    def capped(self, stock: Any, most: float) -> OperatingModel:
        """A stock that cannot be fished harder than this."""

    @abstractmethod
    def seen(self, stock: Any, rate: np.ndarray, error: np.ndarray | None) -> OperatingModel:
        """A copy of a year's stock that knows nothing of later years, with its size times `error`.

        `rate` is that at which it is fished.
        """

    def usual(self, stock: Any) -> OperatingModel:
        """A seen stock under the manager's assumptions for the future."""
        return stock  # type: ignore[no-any-return]

    @property
    def years(self) -> np.ndarray:
        """From the last of the real data."""
        return np.arange(self.last_year.stock.year, self.replicates.plan.last_year + 1)

    def simulate(self, scenario: Scenario) -> xr.Dataset:
        """Run a scenario, and give the paths on which it is scored."""
        return scored_paths(self.replicates, self.replicates.project(scenario))

    def generators(self, source: Source) -> list[np.random.Generator]:
        """One for each replicate, so that it has the same numbers whichever others are simulated with it."""
        return [np.random.default_rng([*self._seed(source), row + 1]) for row in self.rows]

    def normal(self, source: Source, *shape: int) -> np.ndarray:
        """Standard normal numbers over (year, ..., replicate), which likewise belong to their replicate."""
        rng = np.random.default_rng(self._seed(source))
        return np.moveaxis(
            rng.standard_normal((self.rows.max() + 1, len(self.years), *shape))[self.rows], 0, -1
        )

    def _seed(self, source: Source) -> list[int]:
        return [self.replicates.setup.seed, _FIRST_STREAM + get_args(Source).index(source), self.stream]
