"""Yield and spawning biomass per recruit, and the levels of F that they define.

F at age is `level` x `selectivity`, and selectivity peaks at 1.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from yearclass.models.equations import catch_fraction, spawning_survival, survival
from yearclass.models.management.arrays import at, first_fall, solve

# Searches end at this F of the most selected age, which leaves 1 in 22,000 of its fish.
HIGHEST_F = 10.0
# Keeps a plus group's sum finite where its mean survival, noise included, would reach 1.
_MOST_SURVIVAL = 0.995


@dataclass(frozen=True)
class Biology:
    """Arrays by age, with weights in tonnes."""

    m: np.ndarray
    stock_weight: np.ndarray
    catch_weight: np.ndarray
    maturity: np.ndarray
    f_before_spawning: np.ndarray
    m_before_spawning: np.ndarray
    plus_group: bool
    catch_equation: str

    def spawning_weight(self, f: np.ndarray, age: Any = ...) -> np.ndarray:
        """The SSB that comes of one fish alive at the start of the year."""
        weight = self.stock_weight[age] * self.maturity[age]
        f_before, m_before = self.f_before_spawning[age], self.m_before_spawning[age]
        if not (f_before.any() or m_before.any()):
            return weight
        return weight * spawning_survival(f, self.m[age], f_before, m_before)

    def yield_weight(self, f: np.ndarray, age: Any = ...) -> np.ndarray:
        """The catch that comes of one fish alive at the start of the year."""
        return catch_fraction(f, self.m[age], self.catch_equation) * self.catch_weight[age]


def numbers_per_recruit(biology: Biology, selectivity: np.ndarray, level: Any, gain: Any = 1.0) -> list[Any]:
    """Fish at each age. `gain` is the mean of the noise that multiplies each year's survivors."""
    alive: list[Any] = [1.0]
    for age, share in enumerate(selectivity):
        surviving = survival(level * share, biology.m[age]) * gain
        if age < len(selectivity) - 1:
            alive.append(alive[-1] * surviving)
        elif biology.plus_group:
            alive[-1] = alive[-1] / (1 - np.minimum(surviving, _MOST_SURVIVAL))
    return alive


def ssb_per_recruit(biology: Biology, selectivity: np.ndarray, level: Any, gain: Any = 1.0) -> Any:
    alive = enumerate(numbers_per_recruit(biology, selectivity, level, gain))
    return sum(n * biology.spawning_weight(level * selectivity[age], age) for age, n in alive)


def yield_per_recruit(biology: Biology, selectivity: np.ndarray, level: Any, gain: Any = 1.0) -> Any:
    alive = enumerate(numbers_per_recruit(biology, selectivity, level, gain))
    return sum(n * biology.yield_weight(level * selectivity[age], age) for age, n in alive)


def spr(biology: Biology, selectivity: np.ndarray, level: Any, gain: Any = 1.0) -> np.ndarray:
    """SSB per recruit as a share of the unfished one."""
    unfished = ssb_per_recruit(biology, selectivity, 0.0, gain)
    return ssb_per_recruit(biology, selectivity, level, gain) / unfished


def level_at_spr(
    biology: Biology, selectivity: np.ndarray, share: Any, gain: Any = 1.0, most: float = HIGHEST_F
) -> np.ndarray:
    """The F that leaves this share of unfished SSB per recruit; `most` if none up to it does."""
    log_unfished = np.log(ssb_per_recruit(biology, selectivity, 0.0, gain))

    def depletion(level: np.ndarray) -> np.ndarray:
        return log_unfished - np.log(ssb_per_recruit(biology, selectivity, level, gain) + 1e-300)

    # Rounding can leave an unfished year a hair under 100%.
    return solve(depletion, np.where(share > 1 - 1e-12, 0.0, -np.log(share)), most)


def split(f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F at age as selectivity and level."""
    level = f.max(axis=0)
    return f / np.where(level > 0, level, 1.0), level


def levels_up_to(highest: Any, typical: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Levels of F from 0 (step 0) to `highest` (step 1): evenly spaced below `typical`, by ratio above."""
    return typical * np.expm1(steps[:, None] * np.log1p(highest / typical))


def yield_levels(biology: Biology, selectivity: np.ndarray) -> dict[str, np.ndarray]:
    """F0.1 and Fmax; NaN where yield per recruit never flattens that much."""
    typical = level_at_spr(biology, selectivity, 0.7)
    levels = levels_up_to(HIGHEST_F, typical, np.linspace(0, 1, 201) ** 2)
    ypr = yield_per_recruit(biology, selectivity, levels)
    slope, middle = np.diff(ypr, axis=0) / np.diff(levels, axis=0), (levels[1:] + levels[:-1]) / 2
    return {
        "f_0.1": at(middle, first_fall(slope, 0.1 * slope[0])),
        "f_max": at(middle, first_fall(slope, 0.0)),
    }
