"""Each draw's long-run mean yield and SSB at constant F.

Their ratios to the deterministic equilibrium change slowly with F, so a few levels of F, all simulated with
the same random numbers, give the whole curve. By default only recruitment varies, so one ratio serves both.
With `management.process_errors_in_targets`, or a model of growth, the projection's own operating model is
simulated.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from yearclass.models.age.components.releases import Releases
from yearclass.models.age.population import AnnualRates, Population
from yearclass.models.age.stocking import stocked
from yearclass.models.management.age.density_dependence import Equilibrium, collapse_f, equilibrium_at
from yearclass.models.management.age.estimate import MethodEstimate
from yearclass.models.management.age.operating import AgeOperatingModel, YearDeviates, draw_noise
from yearclass.models.management.age.per_recruit import HIGHEST_F, PerRecruit, f_grid
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.arrays import Values, first_crossing, interpolate, take

# Takes a stock's per-recruit analysis and F over (level, draw), and gives a `YieldCurve.stochastic_ratio`.
Simulation = Callable[[PerRecruit, np.ndarray], np.ndarray]
type ErrorSource = np.random.Generator | Simulation | np.ndarray | None
# Takes positions from 0 (no fishing) to 1 (collapse), and gives F over (level, draw).
type Grid = Callable[[np.ndarray], np.ndarray]

# The levels of F on the curve, and those that are simulated. The operating model is slow, so it gets fewer.
_CURVE_LEVELS, _SIMULATED_LEVELS, _OPERATING_MODEL_LEVELS = 401, 21, 11
# It also holds all its years' random numbers at once, so it runs for at most this many years.
_OPERATING_MODEL_YEARS = 100
# Anomalies add Monte Carlo error, so the operating model gets up to twice as many replicates, as long as
# years x ages x replicates stays within this number.
_OPERATING_MODEL_CELLS = 4_000_000
# The number of replicates in all, and the least for one draw.
_REPLICATES, _MIN_REPLICATES_PER_DRAW = 5000, 8
# A simulation lasts this many generations, within this range of years. Its second half is averaged.
_GENERATIONS, _YEARS_RANGE = 20, (60, 300)
# Each level of F is simulated for this many years in a row, so that its arrays stay in the CPU's cache.
_BLOCK_YEARS = 20


@dataclass(frozen=True)
class YieldCurve:
    """Arrays over (level of F, draw), from no fishing to the F of collapse or `HIGHEST_F`."""

    # Apical F, and the long-run mean SSB and catch.
    f: np.ndarray
    ssb: np.ndarray
    catch: np.ndarray
    # The long-run means over the deterministic equilibrium, over (quantity, simulated level of F, draw).
    # The quantities are SSB and catch, or one for both.
    stochastic_ratio: np.ndarray | None

    def peak(self) -> np.ndarray:
        """Give the fractional level of the greatest yield, or NaN where yield is nil or still rising."""
        best, last = self.catch.argmax(axis=0), len(self.catch) - 1
        inner = np.clip(best, 1, last - 1)
        before, top, after = (interpolate(self.catch, inner + step) for step in (-1.0, 0.0, 1.0))
        vertex = inner + 0.5 * (after - before) / np.maximum(2 * top - before - after, 1e-300)
        # Without process error, a hockey stick may give its greatest yield at the very F of collapse.
        at_collapse = np.where(self.f[-1] < 0.999 * HIGHEST_F, last, np.nan)
        return np.where(best == 0, np.nan, np.where(best == last, at_collapse, vertex))

    def at_f(self, apical: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the SSB and the catch at this F. They are 0 beyond the F of collapse."""
        level = first_crossing(-self.f, -apical * (1 - 1e-12))
        return np.nan_to_num(interpolate(self.ssb, level)), np.nan_to_num(interpolate(self.catch, level))

    def ssb_at_share(self, share: float, peak: np.ndarray) -> np.ndarray:
        """Give the SSB, below that of MSY, that yields this share of MSY. Both curves end at the origin."""
        catch, ssb = (np.vstack([curve, 0 * curve[-1]]) for curve in (self.catch, self.ssb))
        return interpolate(ssb, first_crossing(catch, share * interpolate(catch, peak), peak))


def per_recruit_of(stock: StockDraws, survival_factor: Values = 1.0) -> PerRecruit:
    """Give the per-recruit analysis of a stock's future biology and fishery."""
    return PerRecruit(stock.biology, stock.selectivity, stock.fbar_weight, stock.fleets, survival_factor)


def long_run_yield_curve(estimate: MethodEstimate, stock: StockDraws, rng: np.random.Generator) -> YieldCurve:
    """Calculate the yield curve of the stock that is projected, with the variation that the settings ask."""
    long_run = stock.in_the_long_run(estimate)
    # Without growth, only recruitment varies in a VPA's future, so the quicker simulation leaves nothing out.
    if not (estimate.settings.process_errors_in_targets and (estimate.method == "bayes" or stock.growth)):
        return yield_curve(long_run, rng)
    varying = replace(
        stock.with_anomalies("end").without(Releases.name),
        biology=long_run.biology,
        recruitment=replace(long_run.recruitment, last_residual=None),
        regimes=None,
    )
    return yield_curve(long_run, partial(_operating_model_ratio, estimate, varying, rng))


def yield_curve(stock: StockDraws, source: ErrorSource) -> YieldCurve:
    """Calculate the long-run SSB and catch as functions of F.

    `source` gives the effect of process error: a generator with which to simulate recruitment, another
    simulation, the `stochastic_ratio` of a similar stock, or None for no effect.
    """
    per_recruit, grid = _per_recruit_and_grid(stock)
    steps = np.linspace(0, 1, _CURVE_LEVELS)
    levels = grid(steps)
    equilibrium = equilibrium_at(stock, per_recruit, levels)
    ssb, catch = equilibrium.ssb, equilibrium.recruits * equilibrium.fishery.catch(levels)
    # The effect of process error depends on how far the stock is depleted, and hardly on which fleet does
    # that. So where fleets hold shares, it is simulated for the current pattern and read at the same %SPR.
    holds_shares = stock.fleets is not None and stock.fleets.shares is not None
    simulated = replace(stock, fleets=None) if holds_shares else stock
    current, current_grid = _per_recruit_and_grid(simulated) if holds_shares else (per_recruit, grid)
    ratio = _stochastic_ratio(simulated, current, current_grid, source)
    if ratio is None:
        return YieldCurve(levels, ssb, catch, None)

    from scipy.interpolate import PchipInterpolator

    # At the F of collapse the equilibrium is almost 0, and a few lucky replicates can dwarf it.
    ratio = np.concatenate([ratio[:, :-1], ratio[:, -2:].min(axis=1, keepdims=True)], axis=1)
    factors = PchipInterpolator(np.linspace(0, 1, ratio.shape[1]), ratio, axis=1)(steps)
    if holds_shares:
        depletion, simulated_depletion = 1 - per_recruit.spr(levels), 1 - current.spr(current_grid(steps))
        for quantity, draw in np.ndindex(len(factors), stock.draws):
            factor = factors[quantity, :, draw]
            factor[:] = np.interp(depletion[:, draw], simulated_depletion[:, draw], factor)
    return YieldCurve(levels, ssb * factors[0], catch * factors[-1], ratio)


def _per_recruit_and_grid(stock: StockDraws) -> tuple[PerRecruit, Grid]:
    per_recruit = per_recruit_of(stock, stock.mean_survival_noise)
    highest = _highest_f(stock, per_recruit)
    typical = np.minimum(per_recruit_of(stock).f_at_spr(0.7), highest)
    return per_recruit, partial(f_grid, highest, typical)


def _stochastic_ratio(
    stock: StockDraws, per_recruit: PerRecruit, grid: Grid, source: ErrorSource
) -> np.ndarray | None:
    if stock.growth and isinstance(source, np.random.Generator):
        source = None if stock.recruitment.noise == "none" else partial(_growth_ratio, stock, source)
    if callable(source):
        return source(per_recruit, grid(np.linspace(0, 1, _OPERATING_MODEL_LEVELS)))
    if not isinstance(source, np.random.Generator):
        return source
    if stock.recruitment.slope is None or stock.recruitment.noise == "none":
        return None
    return _recruitment_ratio(stock, per_recruit, grid(np.linspace(0, 1, _SIMULATED_LEVELS)), source)[None]


def _highest_f(stock: StockDraws, per_recruit: PerRecruit) -> np.ndarray:
    """The F just below that at which the stock no longer replaces itself."""
    recruitment, highest = stock.recruitment, np.full(stock.draws, HIGHEST_F)
    if recruitment.slope is None or recruitment.hatchery is not None:
        return highest
    if stock.growth:
        return np.where((collapse := collapse_f(stock, per_recruit)) > 0, collapse * (1 - 1e-7), highest)
    replacement_spr = 1 / (recruitment.slope * recruitment.mean_noise * per_recruit.unfished_ssb)
    collapse = per_recruit.f_at_spr(np.minimum(replacement_spr, 1.0))
    return np.where(collapse > 0, collapse * (1 - 1e-7), highest)


def _replicates_per_draw(stock: StockDraws) -> int:
    return max(_REPLICATES // stock.draws, _MIN_REPLICATES_PER_DRAW)


def _population(stock: StockDraws, equilibrium: Equilibrium, apical: np.ndarray) -> Population:
    numbers = equilibrium.recruits * equilibrium.fishery.numbers(apical)
    return Population(numbers, (equilibrium.ssb,) * stock.recruitment.lag)


def _repeated(population: Population, draws: np.ndarray) -> Population:
    return Population(
        np.take(population.numbers, draws, axis=1), tuple(x[draws] for x in population.past_ssb)
    )


def _simulated_years(stock: StockDraws) -> int:
    biology = stock.biology
    spawners = PerRecruit(biology, stock.selectivity, stock.fbar_weight).numbers(0.0)
    spawners = spawners * biology.stock_weight * biology.maturity
    ages = stock.recruitment.lag + np.arange(len(spawners))[:, None]
    generation_time = np.median((ages * spawners).sum(axis=0) / spawners.sum(axis=0))
    return int(np.clip(_GENERATIONS * generation_time, *_YEARS_RANGE))


def _recruitment_ratio(
    stock: StockDraws, per_recruit: PerRecruit, levels: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Simulate mean recruitment over its deterministic equilibrium, by level of F and draw."""
    years, repeats = _simulated_years(stock), _replicates_per_draw(stock)
    draws = np.tile(np.arange(stock.draws), repeats)
    replicated = stock.take(draws)
    curve = replicated.recruitment
    recruitment_errors = curve.draw_noise(years, len(draws), None, rng)
    rates, populations, equilibria = [], [], []
    for apical in levels:
        equilibrium = equilibrium_at(stock, per_recruit, apical)
        equilibria.append(equilibrium.recruits)
        populations.append(_repeated(_population(stock, equilibrium, apical), draws))
        rates.append(AnnualRates(replicated.biology, take(apical * equilibrium.fishery.selectivity, draws)))
    total = np.zeros((len(levels), len(draws)))
    for first in range(0, years, _BLOCK_YEARS):
        block = range(first, min(first + _BLOCK_YEARS, years))
        survival_errors = [replicated.survival_noise(rng) for _ in block]
        for level, annual_rates in enumerate(rates):
            population = populations[level]
            for year, survival_error in zip(block, survival_errors, strict=True):
                recruits = stocked(curve, recruitment_errors[year], curve.hatchery)
                population = population.step(annual_rates, *recruits, survival_error)
                population = population.recruited(annual_rates)
                if year >= years // 2:
                    total[level] += population.numbers[0]
            populations[level] = population
    # Dividing by the errors that were drawn, and not by their expectation, removes most Monte Carlo error.
    drawn = recruitment_errors[years // 2 :].sum(axis=0).reshape(repeats, -1).sum(axis=0)
    if curve.hatchery is not None:
        total -= (years - years // 2) * curve.hatchery
    wild = total.reshape(len(levels), repeats, -1).sum(axis=1) / (drawn / stock.recruitment.mean_noise)
    mean = stock.recruitment.with_hatchery(wild)
    return mean / np.maximum(equilibria, 1e-300)


def _operating_model_ratio(
    estimate: MethodEstimate,
    stock: StockDraws,
    rng: np.random.Generator,
    per_recruit: PerRecruit,
    levels: np.ndarray,
) -> np.ndarray:
    """Simulate the mean SSB and catch of the projection's operating model, over their equilibria."""
    years = min(_simulated_years(stock), _OPERATING_MODEL_YEARS)
    affordable = _OPERATING_MODEL_CELLS // (years * len(stock.selectivity) * stock.draws)
    repeats = max(_replicates_per_draw(stock), min(affordable, 2 * _MIN_REPLICATES_PER_DRAW))
    draws, first_year = np.tile(np.arange(stock.draws), repeats), int(estimate.years[-1])
    noise = draw_noise(estimate, stock.take(draws), first_year + years, rng)
    return _ratio_under_noise(stock, repeats, noise, per_recruit, levels)


def _growth_ratio(
    stock: StockDraws, rng: np.random.Generator, per_recruit: PerRecruit, levels: np.ndarray
) -> np.ndarray:
    """Simulate the same errors as `_recruitment_ratio`, in a stock whose weights follow its density."""
    years, repeats = min(_simulated_years(stock), _OPERATING_MODEL_YEARS), _replicates_per_draw(stock)
    replicated = stock.take(np.tile(np.arange(stock.draws), repeats))
    errors = replicated.recruitment.draw_noise(years, replicated.draws, None, rng)
    assert stock.growth is not None
    first_year = stock.growth.year + 1
    noise = {
        first_year + t: YearDeviates(error, replicated.survival_noise(rng)) for t, error in enumerate(errors)
    }
    drawn = errors[years // 2 - 1 : -1].reshape(-1, stock.draws).mean(axis=0) / stock.recruitment.mean_noise
    return np.asarray(_ratio_under_noise(stock, repeats, noise, per_recruit, levels) / drawn)


def _ratio_under_noise(
    stock: StockDraws,
    repeats: int,
    noise: Mapping[int, YearDeviates],
    per_recruit: PerRecruit,
    levels: np.ndarray,
) -> np.ndarray:
    """Step the operating model from each equilibrium through this noise, which has repeats of each draw."""
    draws, first_year, years = np.tile(np.arange(stock.draws), repeats), min(noise) - 1, len(noise)
    replicated, ratios = stock.take(draws), np.empty((2, *levels.shape))
    for level, apical in enumerate(levels):
        equilibrium = equilibrium_at(stock, per_recruit, apical)
        biology, selectivity = take((equilibrium.usual_biology, equilibrium.fishery.selectivity), draws)
        fished = replace(replicated, biology=biology, selectivity=selectivity, fleets=None)
        population = _repeated(_population(stock, equilibrium, apical), draws)
        model = AgeOperatingModel(first_year, fished, population, HIGHEST_F, noise)
        totals = np.zeros((2, len(draws)))
        for year in range(years):
            outcome, model = model.advance(apical[draws])
            if year >= years // 2:
                totals += outcome["ssb"], outcome["catch"]
        means = totals.reshape(2, repeats, -1).mean(axis=1) / (years - years // 2)
        expected = np.array([equilibrium.ssb, equilibrium.recruits * equilibrium.fishery.catch(apical)])
        ratios[:, level] = means / np.maximum(expected, 1e-300)
    # Without fishing there is no catch, so that ratio is taken from the next level.
    ratios[1, 0] = ratios[1, 1]
    return ratios
