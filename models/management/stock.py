"""A stock as management sees it: its biology, its fishery, its recruitment and where it stands."""

from dataclasses import dataclass, replace

import numpy as np

from yearclass.models.management.arrays import take
from yearclass.models.management.per_recruit import Biology
from yearclass.models.management.recruitment import Recruitment


@dataclass(frozen=True)
class Start:
    """The first projected year."""

    year: int
    numbers: np.ndarray
    # False: `numbers` are last year's survivors, still without recruits and survival noise.
    # True: an index reaches into this year, and they are the assessment's own estimate.
    estimated: bool
    # The SSB of the years before, oldest first, whose offspring are yet to recruit.
    past_ssb: np.ndarray
    last_residual: np.ndarray
    last_catch: np.ndarray


@dataclass(frozen=True)
class Stock:
    """Everything that belongs to a draw stands here, so that `take` keeps it together."""

    biology: Biology
    # F at age over F at the most selected age, which is the "level" of F.
    selectivity: np.ndarray
    fbar_per_level: np.ndarray
    current_level: np.ndarray
    recruitment: Recruitment
    survival_sd: np.ndarray
    # For each predator, the M at age that one more tonne of it adds.
    predation: dict[str, np.ndarray]
    start: Start

    @property
    def draws(self) -> int:
        return self.start.numbers.shape[-1]

    @property
    def gain(self) -> np.ndarray:
        """The mean of the survival noise, whose median is 1 as in the fit."""
        return np.exp(self.survival_sd**2 / 2)

    def take(self, draws: np.ndarray) -> "Stock":
        """These draws, which may repeat. Even a point estimate gets numbers of its own for each."""
        taken = take(self, draws)
        numbers = np.broadcast_to(taken.start.numbers, (len(self.selectivity), len(draws)))
        return replace(taken, start=replace(taken.start, numbers=numbers))

    def survival_noise(self, rng: np.random.Generator) -> np.ndarray | float:
        """One year's factors on the fish above the first age."""
        if not self.survival_sd.any():
            return 1.0
        return np.exp(self.survival_sd * rng.standard_normal((len(self.selectivity) - 1, self.draws)))


def grow_older(survivors: np.ndarray, plus_group: bool) -> np.ndarray:
    """Next year's numbers at age, with no recruits."""
    numbers = np.empty_like(survivors)
    numbers[0], numbers[1:] = 0.0, survivors[:-1]
    if plus_group:
        numbers[-1] += survivors[-1]
    return numbers
