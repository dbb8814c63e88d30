"""Long-run mean yield and SSB at constant F under variable recruitment, for each draw.

Both are mean recruitment times a per-recruit sum, so only mean recruitment needs simulating. Its ratio
to the equilibrium without noise changes slowly with F: a few levels of F, all with the same random
numbers, give the whole curve.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from yearclass.models.age.population import AnnualRates, Population
from yearclass.models.management.age.per_recruit import (
    HIGHEST_F,
    f_at_spr,
    f_up_to,
    numbers_per_recruit,
    ssb_per_recruit,
    yield_per_recruit,
)
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.arrays import first_crossing, interpolate

_SIMULATED_LEVELS, _LEVELS = 21, 401
# In all, and at least for each draw. Each replicate is averaged over the second half of its years.
_REPLICATES, _REPLICATES_A_DRAW = 5000, 8
_GENERATIONS, _YEARS = 20, (60, 300)


@dataclass(frozen=True)
class YieldCurve:
    """Arrays over (apical F, draw), from no fishing to the F that the stock cannot bear, or `HIGHEST_F`."""

    f: np.ndarray
    ssb: np.ndarray
    catch: np.ndarray
    # Mean recruitment over the equilibrium without noise, at the simulated levels of F.
    effect_of_noise: np.ndarray | None

    def peak(self) -> np.ndarray:
        """The position of the greatest yield; NaN where there is none, or yield is still rising."""
        best, last = self.catch.argmax(axis=0), len(self.catch) - 1
        inner = np.clip(best, 1, last - 1)
        before, top, after = (interpolate(self.catch, inner + step) for step in (-1.0, 0.0, 1.0))
        vertex = inner + 0.5 * (after - before) / np.maximum(2 * top - before - after, 1e-300)
        # Without noise, a hockey stick may give its greatest yield on the very edge of collapse.
        edge = np.where(self.f[-1] < 0.999 * HIGHEST_F, last, np.nan)
        return np.where(best == 0, np.nan, np.where(best == last, edge, vertex))

    def at_f(self, apical: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """SSB and catch; 0 at an F that the stock cannot bear."""
        position = first_crossing(-self.f, -apical * (1 - 1e-12))
        return np.nan_to_num(interpolate(self.ssb, position)), np.nan_to_num(
            interpolate(self.catch, position)
        )

    def ssb_at_share(self, share: float, peak: np.ndarray) -> np.ndarray:
        """The SSB, below that of MSY, that yields this share of MSY. Both curves end in the origin."""
        catch, ssb = (np.vstack([curve, 0 * curve[-1]]) for curve in (self.catch, self.ssb))
        return interpolate(ssb, first_crossing(catch, share * interpolate(catch, peak), peak))


def yield_curve(stock: StockDraws, source: np.random.Generator | np.ndarray | None) -> YieldCurve:
    """The effect of noise is simulated with these random numbers, or taken from a similar stock's curve."""
    biology, selectivity, noise = stock.biology, stock.selectivity, stock.mean_survival_noise
    highest = _highest_f(stock)
    typical = np.minimum(f_at_spr(biology, selectivity, 0.7), highest)
    coarse, fine = np.linspace(0, 1, _SIMULATED_LEVELS), np.linspace(0, 1, _LEVELS)
    levels = f_up_to(highest, typical, fine)
    per_recruit = ssb_per_recruit(biology, selectivity, levels, noise)
    recruits = stock.recruitment.equilibrium(per_recruit)
    ratio = source if isinstance(source, np.ndarray) else None
    varies = stock.recruitment.slope is not None and stock.recruitment.noise != "none"
    if varies and isinstance(source, np.random.Generator):
        ratio = _effect_of_noise(stock, f_up_to(highest, typical, coarse), source)
        # On the edge of collapse the equilibrium is almost 0, and a few lucky replicates can dwarf it.
        ratio[-1] = np.minimum(ratio[-1], ratio[-2])
    if ratio is not None:
        recruits = recruits * PchipInterpolator(coarse, ratio)(fine)
    return YieldCurve(
        levels,
        recruits * per_recruit,
        recruits * yield_per_recruit(biology, selectivity, levels, noise),
        ratio,
    )


def _highest_f(stock: StockDraws) -> np.ndarray:
    """Just short of the F at which the stock no longer replaces itself."""
    recruitment, highest = stock.recruitment, np.full(stock.draws, HIGHEST_F)
    if recruitment.slope is None:
        return highest
    unfished = ssb_per_recruit(stock.biology, stock.selectivity, 0.0, stock.mean_survival_noise)
    share = 1 / (recruitment.slope * recruitment.mean_noise * unfished)
    collapse = f_at_spr(stock.biology, stock.selectivity, np.minimum(share, 1.0), stock.mean_survival_noise)
    return np.where(collapse > 0, collapse * (1 - 1e-7), highest)


def _simulated_years(stock: StockDraws) -> int:
    biology = stock.biology
    alive = np.array(np.broadcast_arrays(*numbers_per_recruit(biology, stock.selectivity, 0.0)))
    spawners = alive * biology.stock_weight * biology.maturity
    ages = stock.recruitment.lag + np.arange(len(alive))[:, None]
    generation = np.median((ages * spawners).sum(axis=0) / spawners.sum(axis=0))
    return int(np.clip(_GENERATIONS * generation, *_YEARS))


def _effect_of_noise(stock: StockDraws, levels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Mean recruitment over the equilibrium without noise, by level and draw."""
    years, repeats = _simulated_years(stock), max(_REPLICATES // stock.draws, _REPLICATES_A_DRAW)
    many = stock.take(np.tile(np.arange(stock.draws), repeats))
    noise = many.recruitment.draw_noise(years, many.draws, None, rng)
    rates_by_level = [
        AnnualRates(many.biology, np.tile(apical, repeats) * many.selectivity) for apical in levels
    ]
    populations = [_steady(many, np.tile(apical, repeats)) for apical in levels]
    steady = [population.numbers[0, : stock.draws] for population in populations]
    total = np.zeros((len(levels), many.draws))
    for t in range(years):
        survival_noise = many.survival_noise(rng)
        for i, annual_rates in enumerate(rates_by_level):
            populations[i] = (
                populations[i]
                .step(annual_rates, many.recruitment, noise[t], survival_noise)
                .recruited(annual_rates)
            )
            if t >= years // 2:
                total[i] += populations[i].numbers[0]
    # Dividing by the noise that was drawn, and not by its expectation, removes most of the sampling error.
    drawn = noise[years // 2 :].sum(axis=0).reshape(repeats, -1).sum(axis=0) / stock.recruitment.mean_noise
    mean = total.reshape(len(levels), repeats, -1).sum(axis=1) / drawn
    return mean / np.maximum(steady, 1e-300)


def _steady(stock: StockDraws, apical: np.ndarray) -> Population:
    """The equilibrium at this F when noise stays at its mean."""
    fishing = (stock.biology, stock.selectivity, apical, stock.mean_survival_noise)
    per_recruit = ssb_per_recruit(*fishing)
    recruits = stock.recruitment.equilibrium(per_recruit)
    numbers = np.array([recruits * share for share in numbers_per_recruit(*fishing)])
    return Population(numbers, (recruits * per_recruit,) * stock.recruitment.lag)
