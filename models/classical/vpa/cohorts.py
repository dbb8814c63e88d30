"""The back-calculation of cohorts from the terminal F.

Arrays have a leading batch axis, so that one pass over the years serves all the points of a gradient.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from yearclass.models.equations import catch_fraction


class NumbersAndMortality(NamedTuple):
    """Numbers and mortality, each over (batch, year, age)."""

    numbers: np.ndarray
    f: np.ndarray
    m: np.ndarray


@dataclass(frozen=True)
class Cohorts:
    """The catch at age, and the structure of ages and plus group by which cohorts are followed."""

    # Over (year, age): positive up to each year's oldest age, and 0 above it.
    catch: np.ndarray
    # The position of each year's oldest age.
    oldest: np.ndarray
    plus_group: bool
    equation: str
    # Over (year, age): the cells whose F is the oldest-age F ratio times the F of their group.
    takes_ratio: np.ndarray

    @classmethod
    def of(cls, catch: np.ndarray, oldest: np.ndarray, plus_group: bool, equation: str) -> Self:
        """Make the cohorts of a catch matrix, given the position of each year's oldest age."""
        takes_ratio = np.arange(catch.shape[1]) >= oldest[:, None]
        # In the year before the oldest age increases, its survivors are known separately and determine its F.
        takes_ratio[:-1] &= (np.diff(oldest) <= 0)[:, None]
        return cls(catch, oldest, plus_group, equation, takes_ratio)

    @property
    def n_younger(self) -> int:
        """The number of ages below the oldest in the last year, each of which needs a terminal F."""
        return int(self.oldest[-1])

    def back_calculate(self, terminal_f: np.ndarray, m: np.ndarray, ratio: np.ndarray) -> NumbersAndMortality:
        """Calculate numbers and F backwards from the terminal F, for as many years as `m` has.

        `ratio` is the oldest-age F ratio over (batch, 1). It and `m` may have a batch of one.
        """
        # Importing numba takes a while, which a command that runs no VPA need not wait for.
        from yearclass.models.classical.vpa.back_calculation import fill_earlier_years

        first = len(self.catch) - m.shape[1]
        catch, ratios = self.catch[first:], ratio[..., None] ** self.takes_ratio[first:]
        shape = (len(terminal_f), *catch.shape)
        numbers, f = np.empty(shape), np.empty(shape)
        f[:, -1] = terminal_f[:, np.minimum(np.arange(shape[2]), self.n_younger - 1)] * ratios[:, -1]
        numbers[:, -1] = catch[-1] / catch_fraction(f[:, -1], m[:, -1], self.equation)
        # These copies all have one layout, so that the loop is compiled only once.
        inputs = (np.array(array, float, order="C") for array in (catch, m, ratios))
        oldest = np.array(self.oldest[first:], np.int64)
        fill_earlier_years(numbers, f, *inputs, oldest, self.plus_group, self.equation == "pope")
        return NumbersAndMortality(numbers, f, np.broadcast_to(m, shape))
