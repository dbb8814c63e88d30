"""One method made ready for advice: its stock, reference points, scenarios and runs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from yearclass.data.errors import InputError
from yearclass.models.management.arrays import take
from yearclass.models.management.assumptions import Assessed, build_stock
from yearclass.models.management.curves import Chosen, choose_recruitment
from yearclass.models.management.equilibrium import YieldCurve, yield_curve
from yearclass.models.management.projection import (
    CatchLimits,
    Futures,
    Paths,
    Plan,
    Scenario,
    project,
    with_predators,
)
from yearclass.models.management.reference import Points, Reference, reference_points, yearly_status
from yearclass.models.management.rules import Rule, constant_catch, constant_f, japanese_rule, scenario_name
from yearclass.models.management.stock import Stock

# The streams of random numbers that follow from the seed.
_MSY, _RUNS = range(2)


@dataclass(frozen=True)
class Outlook:
    assessed: Assessed
    chosen: Chosen
    stock: Stock
    # The stock to which the reference points refer: `stock`, but for a change of predators.
    long_run: Stock
    curve: YieldCurve
    reference: Reference
    # By quantity, over (year, draw).
    status: dict[str, np.ndarray]

    @classmethod
    def of(cls, assessed: Assessed) -> "Outlook":
        chosen = choose_recruitment(assessed)
        stock = long_run = build_stock(assessed, chosen.recruitment, chosen.last_residual)
        if assessed.settings.predators_move_targets:
            last = {name: path[assessed.calendar.last] for name, path in _more_predators(assessed).items()}
            long_run = replace(stock, biology=with_predators(stock, last))
        curve = yield_curve(long_run, _generator(assessed, _MSY))
        reference = reference_points(assessed, long_run, chosen, curve)
        status = yearly_status(assessed, long_run, reference.points)
        return cls(assessed, chosen, stock, long_run, curve, reference, status)

    @property
    def advised(self) -> str:
        return scenario_name("beta", self.assessed.settings.advice_beta)

    def scenarios(self, rules: Mapping[str, Rule] | None = None) -> dict[str, Scenario]:
        assessed, settings = self.assessed, self.assessed.settings
        limits, predators = _catch_limits(assessed), _more_predators(assessed)
        found = {
            scenario_name("beta", beta): Scenario(japanese_rule(beta), limits, predators)
            for beta in sorted({*settings.betas, settings.advice_beta}, reverse=True)
        }
        found["f_current"] = Scenario(None, None, predators)
        for ratio in settings.f_ratios:
            found[scenario_name("f", ratio)] = Scenario(constant_f(ratio), None, predators)
        for catch in settings.catches:
            tonnes = round(catch * assessed.spec.units.tonnes, 6)
            found[scenario_name("catch", tonnes)] = Scenario(constant_catch(tonnes), None, predators)
        for ratio in settings.predator_ratios if self.stock.predation else ():
            changed = replace(found[self.advised], more_predators=_more_predators(assessed, ratio))
            found[scenario_name("predators", ratio)] = changed
        for name, rule in (rules or {}).items():
            if name in found or not isinstance(name, str) or not callable(rule):
                remedy = "Give each rule as a function, under a name that no other scenario has."
                raise InputError("the rules", repr(name), "is taken, or is not a named function", remedy)
            found[name] = Scenario(rule, limits, predators)
        return found

    def runs(self, count: int, stream: int = 0) -> "Runs":
        """Run i has draw i, and so on round the draws. Fewer runs than draws spread over them."""
        total, points = self.stock.draws, self.reference.points
        draws = np.arange(count) % total if count >= total else np.arange(count) * total // count
        parts = (self.stock.take(draws), take(points, draws), take(self._steering(), draws))
        rng = _generator(self.assessed, _RUNS + stream)
        return Runs(self, draws, Futures.draw(*parts, _plan(self.assessed), rng))

    def _steering(self) -> Points:
        points, fbar = self.reference.points, self.stock.fbar_per_level
        if self.assessed.settings.rule_points == "own":
            return points
        levels = (
            np.median(ssb, keepdims=True) for ssb in (points.ssb_target, points.ssb_limit, points.ssb_ban)
        )
        return Points(np.median(points.level * fbar) / fbar, *levels)


@dataclass(frozen=True)
class Runs:
    outlook: Outlook
    draws: np.ndarray
    futures: Futures

    def paths(self, scenario: Scenario) -> Paths:
        """From the last year with a catch, as estimated, to the end of the projection."""
        future, past = project(self.futures, scenario), self._past()
        return {name: np.vstack([past[name][:, self.draws], values]) for name, values in future.items()}

    def catch_at_target(self) -> np.ndarray:
        """The advice year's catch at each run's own target F: any more is overfishing."""
        futures, year = self.futures, self.futures.plan.advice_year
        futures = replace(futures, steering=futures.points, plan=replace(futures.plan, last_year=year))
        scenario = Scenario(constant_f(1.0), None, _more_predators(self.outlook.assessed))
        return project(futures, scenario)["catch"][-1]

    def _past(self) -> Paths:
        assessed = self.outlook.assessed
        found = {name: assessed.values(name) for name in ("ssb", "biomass", "recruitment", "catch", "fbar")}
        found["f_over_target"] = self.outlook.status["f_over_target"]
        found["exploitation"] = found["catch"] / np.maximum(found["biomass"], 1e-300)
        found["capped"] = np.zeros(found["ssb"].shape, dtype=bool)
        shown = assessed.within((assessed.calendar.last_catch, assessed.calendar.first - 1))
        return {name: values[shown] for name, values in found.items()}


def _generator(assessed: Assessed, stream: int) -> np.random.Generator:
    seed = assessed.settings.seed
    return np.random.default_rng([assessed.spec.sampler.seed if seed is None else seed, stream])


def _plan(assessed: Assessed) -> Plan:
    calendar, given = assessed.calendar, assessed.settings.interim_catch
    if not isinstance(given, dict):
        given = {} if given is None else dict.fromkeys(range(calendar.first, calendar.advice), given)
    interim = {year: catch * assessed.spec.units.tonnes for year, catch in given.items()}
    return Plan(calendar.advice, calendar.last, interim, assessed.settings.max_f)


def _catch_limits(assessed: Assessed) -> CatchLimits | None:
    settings, calendar = assessed.settings, assessed.calendar
    if settings.min_catch_ratio is None and settings.max_catch_ratio is None:
        return None
    last = calendar.advice + settings.catch_ratio_years - 1 if settings.catch_ratio_years else calendar.last
    return CatchLimits(settings.min_catch_ratio or 0.0, settings.max_catch_ratio or np.inf, last)


def _more_predators(assessed: Assessed, ratio: float = 1.0) -> dict[str, dict[int, float]]:
    """Tonnes above the recent mean. A given value holds until the next; `ratio` acts from the advice year."""
    calendar, found = assessed.calendar, {}
    for name, recent in assessed.recent_predators().items():
        given = assessed.settings.predator_biomass.get(name, {})
        steps = given if isinstance(given, dict) else {calendar.first: given}
        tonnes, path = recent, {}
        for year in range(calendar.first, calendar.last + 1):
            tonnes = steps[year] * assessed.spec.units.tonnes if year in steps else tonnes
            path[year] = tonnes * (ratio if year >= calendar.advice else 1.0) - recent
        found[name] = path
    return found
