"""Yield and spawning biomass per recruit, and the values of F that they define.

F at age is `apical` × `selectivity`, where `apical` is the F of the most selected age. It may have an axis of
levels before that of the draws. `survival_factor` is the mean of the process error that multiplies each
year's survivors.
"""

from dataclasses import dataclass, replace

import numpy as np

from yearclass.models.age.population import Biology
from yearclass.models.equations import survival
from yearclass.models.management.age.fleets import FishingPattern, Fleets
from yearclass.models.management.arrays import Values, first_crossing, interpolate, solve

# Searches end at this apical F, which 1 fish in 22,000 survives.
HIGHEST_F = 10.0
# This keeps a plus group's sum finite where its mean survival, with process error, would reach 1.
_MAX_SURVIVAL = 0.995
# On a finer grid of F than this, the fleets' efforts are solved at this many levels and interpolated.
_SOLVED_LEVELS = 21
# The shares of a catch of zero are taken as those at this F.
_MIN_F = 1e-6


def numbers_per_recruit(
    biology: Biology, selectivity: np.ndarray, apical: Values, survival_factor: Values = 1.0
) -> list[Values]:
    """Give the equilibrium number of fish at each age for one recruit."""
    numbers: list[Values] = [1.0]
    for age, selected in enumerate(selectivity):
        surviving = survival(apical * selected, biology.m[age]) * survival_factor
        if age < len(selectivity) - 1:
            numbers.append(numbers[-1] * surviving)
        elif biology.plus_group:
            numbers[-1] = numbers[-1] / (1 - np.minimum(surviving, _MAX_SURVIVAL))
    return numbers


def ssb_per_recruit(
    biology: Biology, selectivity: np.ndarray, apical: Values, survival_factor: Values = 1.0
) -> np.ndarray:
    """Give the equilibrium SSB for one recruit."""
    numbers = enumerate(numbers_per_recruit(biology, selectivity, apical, survival_factor))
    return np.asarray(sum(n * biology.spawning_weight(apical * selectivity[age], age) for age, n in numbers))


def yield_per_recruit(
    biology: Biology, selectivity: np.ndarray, apical: Values, survival_factor: Values = 1.0
) -> np.ndarray:
    """Give the equilibrium catch in weight for one recruit."""
    numbers = enumerate(numbers_per_recruit(biology, selectivity, apical, survival_factor))
    return np.asarray(sum(n * biology.yield_weight(apical * selectivity[age], age) for age, n in numbers))


def spr(
    biology: Biology, selectivity: np.ndarray, apical: Values, survival_factor: Values = 1.0
) -> np.ndarray:
    """Give the spawning potential ratio: SSB per recruit as a share of that without fishing."""
    unfished = ssb_per_recruit(biology, selectivity, 0.0, survival_factor)
    return ssb_per_recruit(biology, selectivity, apical, survival_factor) / unfished


def f_at_spr(
    biology: Biology,
    selectivity: np.ndarray,
    ratio: Values,
    survival_factor: Values = 1.0,
    upper: float = HIGHEST_F,
) -> np.ndarray:
    """Solve for the apical F with this spawning potential ratio. It is `upper` if no lower F reaches it."""
    log_unfished = np.log(ssb_per_recruit(biology, selectivity, 0.0, survival_factor))

    def log_depletion(apical: np.ndarray) -> np.ndarray:
        return log_unfished - np.log(ssb_per_recruit(biology, selectivity, apical, survival_factor) + 1e-300)

    # Rounding can leave the ratio of an unfished year just under 1.
    return solve(log_depletion, np.where(ratio > 1 - 1e-12, 0.0, -np.log(ratio)), upper)


def split(f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split F at age into selectivity and apical F."""
    apical = f.max(axis=0)
    return f / np.where(apical > 0, apical, 1.0), apical


def f_grid(highest: Values, typical: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Give apical F from 0 (step 0) to `highest` (step 1): linear below `typical`, geometric above."""
    return typical * np.expm1(steps[:, None] * np.log1p(highest / typical))


@dataclass(frozen=True)
class PerRecruit:
    """Per-recruit analysis of a fishery whose fleets may have to hold given shares of the catch.

    Holding the shares takes another fishing pattern at each level of F, since F changes the stock's age
    structure. `apical` then stands for the Fbar that it would give with `selectivity`, as in the projection.
    """

    biology: Biology
    selectivity: np.ndarray
    fbar_weight: np.ndarray
    fleets: Fleets | None = None
    survival_factor: Values = 1.0

    def fixed_at(self, apical: Values) -> PerRecruit:
        """Give the fishing pattern that holds the shares at this F, as one that no longer depends on F."""
        if self.fleets is None or self.fleets.shares is None:
            return self
        apical = np.maximum(apical, _MIN_F)
        if apical.ndim > 1:
            return self._fixed_by_level(apical)
        return self._fixed(self.fleets.allocated(self._pattern, lambda trial: self._catch(trial, apical)))

    def ssb(self, apical: Values) -> np.ndarray:
        """Give SSB per recruit."""
        fixed = self.fixed_at(apical)
        return ssb_per_recruit(fixed.biology, fixed.selectivity, apical, self.survival_factor)

    def catch(self, apical: Values) -> np.ndarray:
        """Give yield per recruit."""
        fixed = self.fixed_at(apical)
        return yield_per_recruit(fixed.biology, fixed.selectivity, apical, self.survival_factor)

    def numbers(self, apical: Values) -> np.ndarray:
        """Give the numbers at age per recruit, over (age, draw)."""
        fixed = self.fixed_at(apical)
        numbers = numbers_per_recruit(fixed.biology, fixed.selectivity, apical, self.survival_factor)
        return np.array(np.broadcast_arrays(*numbers))

    @property
    def unfished_ssb(self) -> np.ndarray:
        """SSB per recruit without fishing."""
        return ssb_per_recruit(self.biology, self.selectivity, 0.0, self.survival_factor)

    def spr(self, apical: Values) -> np.ndarray:
        """Give the spawning potential ratio."""
        return self.ssb(apical) / self.unfished_ssb

    def f_at_spr(self, ratio: Values) -> np.ndarray:
        """Solve for the apical F with this spawning potential ratio. It is `HIGHEST_F` if none has it."""

        def solved(fishery: PerRecruit | FishingPattern) -> np.ndarray:
            return f_at_spr(fishery.biology, fishery.selectivity, ratio, self.survival_factor)

        def catch_at_age(trial: FishingPattern) -> np.ndarray:
            return self._catch(trial, np.maximum(solved(trial), _MIN_F))

        if self.fleets is None or self.fleets.shares is None:
            return solved(self)
        return solved(self.fleets.allocated(self._pattern, catch_at_age))

    def yield_points(self) -> dict[str, np.ndarray]:
        """Give F0.1 and Fmax. They are NaN where yield per recruit never flattens that much.

        Both are defined by the slope of yield at a fixed selectivity, so the current pattern is kept.
        """
        current = replace(self, fleets=None)
        grid = f_grid(HIGHEST_F, current.f_at_spr(0.7), np.linspace(0, 1, 201) ** 2)
        slope, midpoints = (
            np.diff(current.catch(grid), axis=0) / np.diff(grid, axis=0),
            (grid[1:] + grid[:-1]) / 2,
        )
        return {
            "f_0.1": interpolate(midpoints, first_crossing(slope, 0.1 * slope[0])),
            "f_max": interpolate(midpoints, first_crossing(slope, 0.0)),
        }

    @property
    def _pattern(self) -> FishingPattern:
        assert self.fleets is not None
        return FishingPattern(self.fleets, self.biology, self.selectivity, self.fbar_weight)

    def _catch(self, pattern: FishingPattern, apical: np.ndarray) -> np.ndarray:
        """Yield per recruit over (age, draw)."""
        return self._fixed(pattern).numbers(apical) * pattern.biology.yield_weight(
            apical * pattern.selectivity
        )

    def _fixed(self, pattern: FishingPattern) -> PerRecruit:
        fleets = replace(pattern.fleets, shares=None)
        return replace(self, biology=pattern.biology, selectivity=pattern.selectivity, fleets=fleets)

    def _fixed_by_level(self, apical: np.ndarray) -> PerRecruit:
        """The pattern over (age, level, draw), for a grid of F over (level, draw). It has no fleets."""
        from scipy.interpolate import CubicSpline

        levels = np.arange(len(apical))
        solved_levels = np.unique(np.rint(np.linspace(0, levels[-1], _SOLVED_LEVELS)).astype(int))
        patterns = [self.fixed_at(apical[level]) for level in solved_levels]

        def on_grid(by_level: list[np.ndarray]) -> np.ndarray:
            values = np.stack(np.broadcast_arrays(*by_level), axis=1)
            return np.exp(CubicSpline(solved_levels, np.log(values + 1e-100), axis=1)(levels))

        catch_weight = on_grid([pattern.biology.catch_weight for pattern in patterns])
        selectivity = on_grid([pattern.selectivity for pattern in patterns])
        biology = replace(self.biology, catch_weight=catch_weight)
        return replace(self, biology=biology, selectivity=selectivity, fleets=None)
