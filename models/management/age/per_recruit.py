"""Yield and spawning biomass per recruit, and the values of F that they define.

F at age is the `apical` F x `selectivity`, and selectivity peaks at 1.
"""

from typing import Any

import numpy as np

from yearclass.models.age.population import Biology
from yearclass.models.equations import survival
from yearclass.models.management.arrays import first_crossing, interpolate, solve

# Searches end at this F of the most selected age, which leaves 1 in 22,000 of its fish.
HIGHEST_F = 10.0
# Keeps a plus group's sum finite where its mean survival, noise included, would reach 1.
_MOST_SURVIVAL = 0.995


def numbers_per_recruit(
    biology: Biology, selectivity: np.ndarray, apical: Any, noise: Any = 1.0
) -> list[Any]:
    """Fish at each age. `noise` is the mean of the error that multiplies each year's survivors."""
    alive: list[Any] = [1.0]
    for age, share in enumerate(selectivity):
        surviving = survival(apical * share, biology.m[age]) * noise
        if age < len(selectivity) - 1:
            alive.append(alive[-1] * surviving)
        elif biology.plus_group:
            alive[-1] = alive[-1] / (1 - np.minimum(surviving, _MOST_SURVIVAL))
    return alive


def ssb_per_recruit(biology: Biology, selectivity: np.ndarray, apical: Any, noise: Any = 1.0) -> Any:
    alive = enumerate(numbers_per_recruit(biology, selectivity, apical, noise))
    return sum(n * biology.spawning_weight(apical * selectivity[age], age) for age, n in alive)


def yield_per_recruit(biology: Biology, selectivity: np.ndarray, apical: Any, noise: Any = 1.0) -> Any:
    alive = enumerate(numbers_per_recruit(biology, selectivity, apical, noise))
    return sum(n * biology.yield_weight(apical * selectivity[age], age) for age, n in alive)


def spr(biology: Biology, selectivity: np.ndarray, apical: Any, noise: Any = 1.0) -> np.ndarray:
    """SSB per recruit as a share of the unfished one."""
    unfished = ssb_per_recruit(biology, selectivity, 0.0, noise)
    return ssb_per_recruit(biology, selectivity, apical, noise) / unfished


def f_at_spr(
    biology: Biology, selectivity: np.ndarray, share: Any, noise: Any = 1.0, most: float = HIGHEST_F
) -> np.ndarray:
    """The F that leaves this share of unfished SSB per recruit; `most` if none up to it does."""
    log_unfished = np.log(ssb_per_recruit(biology, selectivity, 0.0, noise))

    def depletion(apical: np.ndarray) -> np.ndarray:
        return log_unfished - np.log(ssb_per_recruit(biology, selectivity, apical, noise) + 1e-300)

    # Rounding can leave an unfished year a hair under 100%.
    return solve(depletion, np.where(share > 1 - 1e-12, 0.0, -np.log(share)), most)


def split(f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F at age as selectivity and apical F."""
    apical = f.max(axis=0)
    return f / np.where(apical > 0, apical, 1.0), apical


def f_up_to(highest: Any, typical: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Apical F from 0 (step 0) to `highest` (step 1): evenly spaced below `typical`, by ratio above."""
    return typical * np.expm1(steps[:, None] * np.log1p(highest / typical))


def yield_per_recruit_points(biology: Biology, selectivity: np.ndarray) -> dict[str, np.ndarray]:
    """F0.1 and Fmax; NaN where yield per recruit never flattens that much."""
    typical = f_at_spr(biology, selectivity, 0.7)
    grid = f_up_to(HIGHEST_F, typical, np.linspace(0, 1, 201) ** 2)
    ypr = yield_per_recruit(biology, selectivity, grid)
    slope, middle = np.diff(ypr, axis=0) / np.diff(grid, axis=0), (grid[1:] + grid[:-1]) / 2
    return {
        "f_0.1": interpolate(middle, first_crossing(slope, 0.1 * slope[0])),
        "f_max": interpolate(middle, first_crossing(slope, 0.0)),
    }
