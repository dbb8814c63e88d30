"""The projection: all runs of one scenario, a year at a time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from yearclass.models.equations import survival
from yearclass.models.management.arrays import solve
from yearclass.models.management.per_recruit import HIGHEST_F, Biology
from yearclass.models.management.reference import Points
from yearclass.models.management.rules import Rule, Situation, decide
from yearclass.models.management.stock import Stock, grow_older

# Quantities by year and run.
Paths = dict[str, np.ndarray]
UNITS = {
    "ssb": "t",
    "biomass": "t",
    "recruitment": "fish",
    "catch": "t",
    "fbar": "per year",
    "f_over_target": "1",
    "exploitation": "1",
}


@dataclass(frozen=True)
class Plan:
    """What all scenarios share."""

    advice_year: int
    last_year: int
    # Tonnes by year. Other years before the advice year are fished at the current F.
    interim_catch: Mapping[int, float] = field(default_factory=dict)
    max_f: float = HIGHEST_F


@dataclass(frozen=True)
class CatchLimits:
    """The least and most that a catch may be, as ratios to the year before's, up to `last_year`."""

    least: float
    most: float
    last_year: int


@dataclass(frozen=True)
class Scenario:
    # None goes on at the current F.
    rule: Rule | None
    limits: CatchLimits | None = None
    # For each predator and year, the tonnes above those that the stock's M holds.
    more_predators: Mapping[str, Mapping[int, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Futures:
    """Runs, each with its draw and its random numbers. Every scenario meets the same ones."""

    stock: Stock
    # The points by which a run is judged, and those by which its rule steers.
    points: Points
    steering: Points
    plan: Plan
    recruitment_noise: np.ndarray
    survival_noise: list[np.ndarray | float]

    @classmethod
    def draw(
        cls, stock: Stock, points: Points, steering: Points, plan: Plan, rng: np.random.Generator
    ) -> "Futures":
        start, years = stock.start, plan.last_year - stock.start.year + 1
        # Streams of their own: a longer projection then begins as the shorter one did.
        for_recruits, for_survival = rng.spawn(2)
        noise = stock.recruitment.draw_noise(years, stock.draws, start.last_residual, for_recruits)
        survival_noise = [stock.survival_noise(for_survival) for _ in range(years)]
        # An estimated first year needs no noise, so the first that was drawn serves the second.
        return cls(stock, points, steering, plan, np.roll(noise, int(start.estimated), 0), survival_noise)


@dataclass(frozen=True)
class _Year:
    """The stock at the start of a year, and what each level of F would make of it."""

    stock: Stock
    biology: Biology
    numbers: np.ndarray
    # Recruitment noise, while recruits of age 0 still wait for this year's SSB.
    unborn: np.ndarray | None = None

    def born(self, level: np.ndarray) -> np.ndarray:
        if self.unborn is None:
            return self.numbers
        weight = self.biology.spawning_weight(level * self.stock.selectivity)
        older_ssb = (self.numbers[1:] * weight[1:]).sum(axis=0)
        recruits = self.stock.recruitment.of_same_year(older_ssb, weight[0], self.unborn)
        return np.vstack([recruits, self.numbers[1:]])

    def ssb(self, level: np.ndarray) -> np.ndarray:
        return (self.born(level) * self.biology.spawning_weight(level * self.stock.selectivity)).sum(axis=0)

    def biomass(self, level: np.ndarray) -> np.ndarray:
        return (self.born(level) * self.biology.stock_weight).sum(axis=0)

    def catch(self, level: np.ndarray) -> np.ndarray:
        return (self.born(level) * self.biology.yield_weight(level * self.stock.selectivity)).sum(axis=0)

    def level_for(self, tonnes: np.ndarray | float, most: float) -> np.ndarray:
        return solve(self.catch, tonnes, most)


def project(futures: Futures, scenario: Scenario) -> Paths:
    """The quantities of `UNITS`, and `capped`: true where the stock could not give what was asked."""
    stock, start = futures.stock, futures.stock.start
    years = range(start.year, futures.plan.last_year + 1)
    paths = {name: np.empty((len(years), stock.draws)) for name in UNITS}
    paths["capped"] = np.empty((len(years), stock.draws), dtype=bool)
    numbers, past_ssb, catch = start.numbers.copy(), list(start.past_ssb), start.last_catch
    for t, year in enumerate(years):
        now = _begin_year(futures, _biology(stock, scenario, year), t, numbers, past_ssb)
        level = _level(futures, scenario, year, now, catch)
        now = _Year(stock, now.biology, now.born(level))
        ssb, biomass, catch = now.ssb(level), now.biomass(level), now.catch(level)
        values = (ssb, biomass, now.numbers[0], catch, level * stock.fbar_per_level)
        ratios = (level / futures.points.level, catch / np.maximum(biomass, 1e-300))
        for name, value in zip(paths, (*values, *ratios, level >= futures.plan.max_f), strict=True):
            paths[name][t] = value
        past_ssb.append(ssb)
        survivors = now.numbers * survival(level * stock.selectivity, now.biology.m)
        numbers = grow_older(survivors, stock.biology.plus_group)
    return paths


def with_predators(stock: Stock, more_tonnes: Mapping[str, float]) -> Biology:
    added = sum(stock.predation[name] * tonnes for name, tonnes in more_tonnes.items())
    return replace(stock.biology, m=np.maximum(stock.biology.m + added, 0.0))


def _biology(stock: Stock, scenario: Scenario, year: int) -> Biology:
    return with_predators(stock, {name: path[year] for name, path in scenario.more_predators.items()})


def _begin_year(futures: Futures, biology: Biology, t: int, numbers: np.ndarray, past_ssb: list) -> _Year:
    stock, noise = futures.stock, futures.recruitment_noise[t]
    if t == 0 and stock.start.estimated:
        return _Year(stock, biology, numbers)
    numbers[1:] *= futures.survival_noise[t]
    if lag := stock.recruitment.lag:
        numbers[0] = noise * stock.recruitment.expected(past_ssb[-lag])
        return _Year(stock, biology, numbers)
    waiting = _Year(stock, biology, numbers, noise)
    # With no fishing before spawning, the year class is the same whatever F is decided.
    return waiting if biology.f_before_spawning.any() else _Year(stock, biology, waiting.born(np.zeros(1)))


def _level(futures: Futures, scenario: Scenario, year: int, now: _Year, last_catch: np.ndarray) -> np.ndarray:
    """The year's F: the rule, then the limits on the change in catch, then `max_f`."""
    plan, points, most = futures.plan, futures.steering, futures.plan.max_f
    if year in plan.interim_catch:
        return now.level_for(plan.interim_catch[year], most)
    if year < plan.advice_year or scenario.rule is None:
        return np.minimum(futures.stock.current_level, most)
    # Where fishing precedes spawning, the rule sees the SSB that the target F would leave.
    seen = (now.ssb(points.level), now.biomass(points.level), last_catch)
    levels = (points.ssb_target, points.ssb_limit, points.ssb_ban)
    # Read-only views: a user's rule cannot change what the next scenario starts from.
    situation = Situation(year, *(np.broadcast_to(values, seen[0].shape) for values in (*seen, *levels)))
    answer, is_catch = decide(scenario.rule, situation)
    level = now.level_for(answer, most) if is_catch else np.minimum(answer * points.level, most)
    if scenario.limits is None or year > scenario.limits.last_year:
        return level
    asked = now.catch(level)
    allowed = np.clip(asked, scenario.limits.least * last_catch, scenario.limits.most * (last_catch + 1e-300))
    # A ban takes nothing whatever the limits, and a fishery reopens at what the rule gives.
    binds = (allowed != asked) & (level > 0) & (last_catch > 0)
    return np.where(binds, now.level_for(np.where(binds, allowed, 0.0), most), level)
