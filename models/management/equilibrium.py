"""Long-run mean yield and SSB at constant F under variable recruitment, for each draw.

Both are mean recruitment times a per-recruit sum, so only mean recruitment needs simulating. Its ratio
to the equilibrium without noise changes slowly with F: a few levels of F, all with the same random
numbers, give the whole curve.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from yearclass.models.equations import survival
from yearclass.models.management.arrays import at, first_fall
from yearclass.models.management.per_recruit import (
    HIGHEST_F,
    level_at_spr,
    levels_up_to,
    numbers_per_recruit,
    ssb_per_recruit,
    yield_per_recruit,
)
from yearclass.models.management.stock import Stock, grow_older

_SIMULATED_LEVELS, _LEVELS = 21, 401
# In all, and at least for each draw. Each run is averaged over the second half of its years.
_RUNS, _RUNS_A_DRAW = 5000, 8
_GENERATIONS, _YEARS = 20, (60, 300)


@dataclass(frozen=True)
class YieldCurve:
    """Arrays over (level, draw), from no fishing to the F that the stock cannot bear, or `HIGHEST_F`."""

    level: np.ndarray
    ssb: np.ndarray
    catch: np.ndarray

    def peak(self) -> np.ndarray:
        """The position of the greatest yield; NaN where there is none, or yield is still rising."""
        best, last = self.catch.argmax(axis=0), len(self.catch) - 1
        inner = np.clip(best, 1, last - 1)
        before, top, after = (at(self.catch, inner + step) for step in (-1.0, 0.0, 1.0))
        vertex = inner + 0.5 * (after - before) / np.maximum(2 * top - before - after, 1e-300)
        # Without noise, a hockey stick may give its greatest yield on the very edge of collapse.
        edge = np.where(self.level[-1] < 0.999 * HIGHEST_F, last, np.nan)
        return np.where(best == 0, np.nan, np.where(best == last, edge, vertex))

    def ssb_at_share(self, share: float, peak: np.ndarray) -> np.ndarray:
        """The SSB, below that of MSY, that yields this share of MSY. Both curves end in the origin."""
        catch, ssb = (np.vstack([curve, 0 * curve[-1]]) for curve in (self.catch, self.ssb))
        return at(ssb, first_fall(catch, share * at(catch, peak), peak))


def yield_curve(stock: Stock, rng: np.random.Generator) -> YieldCurve:
    biology, selectivity, gain = stock.biology, stock.selectivity, stock.gain
    highest = _highest_level(stock)
    typical = np.minimum(level_at_spr(biology, selectivity, 0.7), highest)
    coarse, fine = np.linspace(0, 1, _SIMULATED_LEVELS), np.linspace(0, 1, _LEVELS)
    levels = levels_up_to(highest, typical, fine)
    per_recruit = ssb_per_recruit(biology, selectivity, levels, gain)
    recruits = stock.recruitment.equilibrium(per_recruit)
    if stock.recruitment.curve != "mean" and stock.recruitment.noise != "none":
        ratio = _effect_of_noise(stock, levels_up_to(highest, typical, coarse), rng)
        # On the edge of collapse the equilibrium is almost 0, and a few lucky runs can dwarf it.
        ratio[-1] = np.minimum(ratio[-1], ratio[-2])
        recruits = recruits * PchipInterpolator(coarse, ratio)(fine)
    return YieldCurve(
        levels, recruits * per_recruit, recruits * yield_per_recruit(biology, selectivity, levels, gain)
    )


def _highest_level(stock: Stock) -> np.ndarray:
    """Just short of the F at which the stock no longer replaces itself."""
    recruitment, highest = stock.recruitment, np.full(stock.draws, HIGHEST_F)
    if recruitment.curve == "mean":
        return highest
    unfished = ssb_per_recruit(stock.biology, stock.selectivity, 0.0, stock.gain)
    share = 1 / (recruitment.a * recruitment.mean_noise * unfished)
    collapse = level_at_spr(stock.biology, stock.selectivity, np.minimum(share, 1.0), stock.gain)
    return np.where(collapse > 0, collapse * (1 - 1e-7), highest)


def _simulated_years(stock: Stock) -> int:
    biology = stock.biology
    alive = np.array(np.broadcast_arrays(*numbers_per_recruit(biology, stock.selectivity, 0.0)))
    spawners = alive * biology.stock_weight * biology.maturity
    ages = stock.recruitment.lag + np.arange(len(alive))[:, None]
    generation = np.median((ages * spawners).sum(axis=0) / spawners.sum(axis=0))
    return int(np.clip(_GENERATIONS * generation, *_YEARS))


def _effect_of_noise(stock: Stock, levels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Mean recruitment over the equilibrium without noise, by level and draw."""
    years, repeats = _simulated_years(stock), max(_RUNS // stock.draws, _RUNS_A_DRAW)
    runs = stock.take(np.tile(np.arange(stock.draws), repeats))
    noise = runs.recruitment.draw_noise(years, runs.draws, None, rng)
    populations = [_Population(runs, np.tile(level, repeats)) for level in levels]
    total = np.zeros((len(levels), runs.draws))
    for t in range(years):
        survival_noise = runs.survival_noise(rng)
        for i, population in enumerate(populations):
            recruits = population.step(noise[t], survival_noise)
            if t >= years // 2:
                total[i] += recruits
    # Dividing by the noise that was drawn, and not by its expectation, removes most of the sampling error.
    drawn = noise[years // 2 :].sum(axis=0).reshape(repeats, -1).sum(axis=0) / stock.recruitment.mean_noise
    mean = total.reshape(len(levels), repeats, -1).sum(axis=1) / drawn
    return mean / np.maximum([population.steady[: stock.draws] for population in populations], 1e-300)


class _Population:
    """Runs fished at a constant F, from its equilibrium without noise."""

    def __init__(self, stock: Stock, level: np.ndarray) -> None:
        biology, f = stock.biology, level * stock.selectivity
        self.stock, self.surviving = stock, survival(f, biology.m)
        self.weight = np.broadcast_to(biology.spawning_weight(f), f.shape)
        per_recruit = ssb_per_recruit(biology, stock.selectivity, level, stock.gain)
        self.steady = stock.recruitment.equilibrium(per_recruit)
        alive = numbers_per_recruit(biology, stock.selectivity, level, stock.gain)
        self.numbers = np.array([self.steady * share for share in alive])
        self.past_ssb = [self.steady * per_recruit] * stock.recruitment.lag

    def step(self, noise: np.ndarray, survival_noise: np.ndarray | float) -> np.ndarray:
        recruitment = self.stock.recruitment
        self.numbers = numbers = grow_older(self.numbers * self.surviving, self.stock.biology.plus_group)
        numbers[1:] *= survival_noise
        older_ssb = np.einsum("ar,ar->r", numbers, self.weight)
        if recruitment.lag:
            numbers[0] = noise * recruitment.expected(self.past_ssb.pop(0))
            self.past_ssb.append(older_ssb + numbers[0] * self.weight[0])
        else:
            numbers[0] = recruitment.of_same_year(older_ssb, self.weight[0], noise)
        return numbers[0]
