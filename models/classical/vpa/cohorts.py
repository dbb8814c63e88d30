"""The back-calculation of cohorts from the terminal F.

Arrays have a leading batch axis, so that one pass over the years serves all the points of a gradient.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from yearclass.models.equations import catch_fraction

_NEWTON_STEPS = 50
# Newton's method converges quadratically, so the remaining error is about the square of this.
_NEWTON_TOLERANCE = 1e-4


class AtAge(NamedTuple):
    """Numbers and mortality, each over (batch, year, age)."""

    numbers: np.ndarray
    f: np.ndarray
    m: np.ndarray


@dataclass(frozen=True)
class _AgeTransition:
    """How one year's ages map to the next year's. Ages whose survivors are pooled share one F."""

    # For each age, the group whose F it takes.
    group: np.ndarray
    # (age, group): 1 where the age's survivors are counted in the group. Others leave the model.
    leaving: np.ndarray
    # (next year's age, group): 1 where those fish are the group's survivors.
    arriving: np.ndarray

    @classmethod
    def between(cls, oldest: int, next_oldest: int, n_ages: int, plus_group: bool) -> Self:
        ages, last = np.arange(n_ages), min(oldest, next_oldest - 1)
        group = np.minimum(ages, last)
        leaving = (group[:, None] == ages[: last + 1]) & (ages <= (oldest if plus_group else last))[:, None]
        origin = np.minimum(ages - 1, last) if plus_group else ages - 1
        return cls(group, leaving.astype(float), (origin[:, None] == ages[: last + 1]).astype(float))


@dataclass(frozen=True)
class Cohorts:
    """The catch at age, and the structure of ages and plus group by which cohorts are followed."""

    # Over (year, age): positive up to each year's oldest age, and 0 above it.
    catch: np.ndarray
    # The position of each year's oldest age.
    oldest: np.ndarray
    plus_group: bool
    equation: str
    steps: tuple[_AgeTransition, ...]
    # Over (year, age): the cells whose F is the oldest-age F ratio times the F of their group.
    takes_ratio: np.ndarray

    @classmethod
    def of(cls, catch: np.ndarray, oldest: np.ndarray, plus_group: bool, equation: str) -> Self:
        """Make the cohorts of a catch matrix, given the position of each year's oldest age."""
        n_ages, pairs = catch.shape[1], list(pairwise(oldest))
        kinds = {pair: _AgeTransition.between(*pair, n_ages, plus_group) for pair in set(pairs)}
        takes_ratio = np.arange(n_ages) >= oldest[:, None]
        # In the year before the oldest age increases, its survivors are known separately and determine its F.
        takes_ratio[:-1] &= (np.diff(oldest) <= 0)[:, None]
        return cls(catch, oldest, plus_group, equation, tuple(kinds[pair] for pair in pairs), takes_ratio)

    @property
    def n_younger(self) -> int:
        """The number of ages below the oldest in the last year, each of which needs a terminal F."""
        return int(self.oldest[-1])

    def back_calculate(self, terminal_f: np.ndarray, m: np.ndarray, ratio: np.ndarray) -> AtAge:
        """Calculate numbers and F backwards from the terminal F, for as many years as `m` has.

        `ratio` is the oldest-age F ratio over (batch, 1). It and `m` may have a batch of one.
        """
        first = len(self.catch) - m.shape[1]
        catch = self.catch[first:]
        shape = (len(terminal_f), *catch.shape)
        numbers, f = np.empty(shape), np.empty(shape)
        ratios = ratio[..., None] ** self.takes_ratio[first:]
        # Pope's F has a closed form unless the two ages that feed a plus group differ in F.
        has_closed_form = self.equation == "pope" and not (self.plus_group and (ratio != 1).any())
        would_survive = catch * np.exp(-m / 2) / ratios
        f[:, -1] = terminal_f[:, np.minimum(np.arange(shape[2]), self.n_younger - 1)] * ratios[:, -1]
        numbers[:, -1] = catch[-1] / catch_fraction(f[:, -1], m[:, -1], self.equation)
        for t in range(len(catch) - 2, -1, -1):
            step = self.steps[first + t]
            survivors = numbers[:, t + 1] @ step.arriving
            group_f = np.log1p(would_survive[:, t] @ step.leaving / survivors)
            if not has_closed_form:
                group_f = self._solve_f(group_f, survivors, step, catch[t], m[:, t], ratios[:, t])
            f[:, t] = year_f = group_f.take(step.group, axis=1) * ratios[:, t]
            numbers[:, t] = catch[t] / catch_fraction(year_f, m[:, t], self.equation)
        return AtAge(numbers, f, np.broadcast_to(m, shape))

    def _solve_f(
        self,
        group_f: np.ndarray,
        survivors: np.ndarray,
        step: _AgeTransition,
        catch: np.ndarray,
        m: np.ndarray,
        ratios: np.ndarray,
    ) -> np.ndarray:
        """Find the F at which these catches leave these survivors, by Newton's method on log F."""
        for _ in range(_NEWTON_STEPS):
            f = group_f.take(step.group, axis=1) * ratios
            # The survivors of these catches, and d log(survivors) / d log(F).
            if self.equation == "pope":
                inverse = 1 / np.expm1(f)
                implied, slope = catch * np.exp(-m / 2) * inverse, -f * (1 + inverse)
            else:
                z = f + m
                inverse, share = 1 / np.expm1(z), f / z
                implied, slope = catch * inverse / share, share - 1 - f * (1 + inverse)
            total = implied @ step.leaving
            change = np.log(survivors / total) * total / (implied * slope @ step.leaving)
            group_f = group_f * np.exp(change)
            if not (np.abs(change) > _NEWTON_TOLERANCE).any():
                break
        return group_f
