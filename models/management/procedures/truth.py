"""The true futures of a closed loop, and what a manager could know of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np

from yearclass.models.management.arrays import take
from yearclass.models.management.loop import Year
from yearclass.models.management.operating import OperatingModel
from yearclass.models.management.outlook import Futures

Source = Literal["assessment", "implementation", "catch", "index", "drift", "landings"]
# They follow the streams of the projection itself.
_STREAMS = {
    "assessment": 100,
    "implementation": 101,
    "catch": 102,
    "index": 103,
    "drift": 104,
    "landings": 105,
}


@dataclass(frozen=True)
class Truth(ABC):
    """Some of a projection's replicates, up to the risk year."""

    futures: Futures
    # Their positions among the projection's.
    rows: np.ndarray
    # That of the projection, where several are pooled.
    stream: int = 0
    # A stress case, of which managers know nothing: the true stock from the usual one, and the share of the
    # catch that is reported.
    world: Callable[[Any], OperatingModel] = field(default=lambda stock: stock)
    reported: float = 1.0

    @classmethod
    def of(cls, futures: Futures, rows: np.ndarray, stream: int = 0) -> Self:
        plan = replace(futures.plan, last_year=futures.outlook.calendar.risk)
        own = Futures(
            futures.outlook,
            futures.draws[rows],
            cls._part(futures.stock, rows),
            take(plan, rows),
            take(futures.points, rows),
        )
        return cls(own, rows, stream)

    @staticmethod
    @abstractmethod
    def _part(stock: Any, rows: np.ndarray) -> OperatingModel:
        """These replicates of a stock."""

    @property
    @abstractmethod
    def last_year(self) -> Year:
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
        return np.arange(self.last_year.stock.year, self.futures.plan.last_year + 1)

    def random(self, source: Source) -> np.random.Generator:
        """Draw with replicates first: each then has the same numbers however many there are."""
        return np.random.default_rng([self.futures.outlook.seed, _STREAMS[source], self.stream])

    def normal(self, source: Source, *shape: int) -> np.ndarray:
        """Standard normal numbers over (year, ..., replicate)."""
        drawn = self.random(source).standard_normal((self.rows.max() + 1, len(self.years), *shape))
        return np.moveaxis(drawn[self.rows], 0, -1)
