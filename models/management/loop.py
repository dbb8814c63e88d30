"""The yearly management loop: observe, estimate, apply the rule, bound the quota, implement it, advance.

With the default `Procedure` the manager knows the stock and is obeyed, so the loop is a plain projection.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from yearclass.models.management.operating import (
    OperatingModel,
    Outcome,
    PerceivedStock,
    ReferencePoints,
    StockWithFleets,
)
from yearclass.models.management.rules import Rule, Situation, apply_rule

# Quantities by name, each over (year, replicate).
Paths = dict[str, np.ndarray]
# A rule for each fleet, in the stock's order. It gives the fleet's catch, or an F of which it has its share.
FleetRules = tuple[Rule, ...]


@dataclass(frozen=True)
class ProjectionPlan:
    """The years, the interim fishing and the reference points that all scenarios share."""

    advice_year: int
    last_year: int
    # A year before the advice year that has no catch here is fished at the current rate.
    interim_catch: Mapping[int, float]
    current_rate: np.ndarray
    # The catch of the year before the first projected one.
    last_catch: np.ndarray
    # The reference points that the rules use. Risks are always measured against each replicate's own.
    rule_points: ReferencePoints


@dataclass(frozen=True)
class CatchLimits:
    """Bounds on a quota, as ratios to the previous year's catch. They hold up to `last_year`."""

    min_ratio: float
    max_ratio: float
    last_year: int
    exempt_years: frozenset[int] = frozenset()

    def hold_in(self, year: int) -> bool:
        """Tell whether the bounds apply to this year's quota."""
        return year <= self.last_year and year not in self.exempt_years

    def bound(self, quota: np.ndarray, last_catch: np.ndarray) -> np.ndarray:
        """Keep a quota within the bounds."""
        return bound_change(quota, last_catch, self.min_ratio, self.max_ratio)


def bound_change(quota: np.ndarray, last_catch: np.ndarray, min_ratio: float, max_ratio: float) -> np.ndarray:
    """Keep a quota within these ratios to the last catch.

    A ban stays a ban whatever the bounds, and a closed fishery reopens at the quota that the rule gives.
    """
    bounded = np.clip(quota, min_ratio * last_catch, max_ratio * (last_catch + 1e-300))
    return np.where((quota > 0) & (last_catch > 0), bounded, quota)


@dataclass(frozen=True)
class Decision:
    """How one year is to be fished."""

    # The rate at which the true stock is fished.
    rate: np.ndarray
    # The quota, unless fishing is controlled by its rate.
    quota: np.ndarray | None = None
    # The quota before anything was carried over into it, if a rule set it.
    base_quota: np.ndarray | None = None
    # The stock to which the rule was applied, if one was.
    perceived: PerceivedStock | None = None
    # The share of the catch that is reported.
    reported: float = 1.0
    # The true stock with this year's fishing pattern, if the fleets have quotas of their own.
    allocated: OperatingModel | None = None


@dataclass(frozen=True)
class FishedYear:
    """A year that has been fished: the stock at its start, and what came of it. See `Decision`."""

    stock: OperatingModel
    outcome: Outcome
    perceived: PerceivedStock | None = None
    quota: np.ndarray | None = None
    reported: float = 1.0
    base_quota: np.ndarray | None = None

    @property
    def landed(self) -> np.ndarray:
        """The reported catch."""
        return self.outcome["catch"] * self.reported


@dataclass(frozen=True)
class Procedure:
    """The steps from the true stock to the rule, and from the quota to the catch.

    A step that is None is carried out without lag or error.
    """

    # Takes the stock now and the years so far, and gives the information that the manager has when this
    # year's quota is set. It is the only route from the true stock to the rule.
    observe: Callable[[OperatingModel, Sequence[FishedYear]], Any] | None = None
    # Takes that information, and gives the perceived stock of this year and the reference points to use.
    estimate: Callable[[Any], tuple[PerceivedStock, ReferencePoints]] | None = None
    # Takes that information and gives a quota directly, in place of `estimate` and the rule.
    advise: Callable[[Any], np.ndarray] | None = field(default=None, kw_only=True)
    # Takes the year, its quota and the years so far, and gives the catch that the fleet tries to take.
    implement: Callable[[int, np.ndarray, Sequence[FishedYear]], np.ndarray] | None = None


@dataclass(frozen=True)
class Scenario:
    """One way to manage the stock from the advice year on."""

    # Without a rule, fishing continues at the current rate.
    rule: Rule | None
    limits: CatchLimits | None = None
    procedure: Procedure = Procedure()
    # Changes the operating model before the first year, for example to one with more predators.
    world: Callable[[Any], OperatingModel] | None = None
    # The greatest share of a base quota that is carried over to the next year if it was not caught.
    carry_over: float = 0.0
    # The share of the catch that is reported, and so counts against the quota.
    reported: float = 1.0
    # Fishing rates by year, which take the place of both the interim catch and the rule.
    imposed_rates: Mapping[int, np.ndarray] = field(default_factory=dict)
    # The rules that take the place of `rule` in single years.
    rules_by_year: Mapping[int, Rule | FleetRules] = field(default_factory=dict)


def manage(stock: OperatingModel, plan: ProjectionPlan, scenario: Scenario) -> Iterator[FishedYear]:
    """Step through the years up to the plan's last, for all replicates at once."""
    stock = scenario.world(stock) if scenario.world else stock
    past: list[FishedYear] = []
    last_catch = plan.last_catch
    for year in range(stock.year, plan.last_year + 1):
        if year in scenario.imposed_rates:
            decision = Decision(scenario.imposed_rates[year])
        elif year in plan.interim_catch:
            quota = np.full(last_catch.shape, plan.interim_catch[year])
            decision = Decision(stock.rate_for(quota), quota)
        elif year < plan.advice_year or scenario.rule is None:
            decision = Decision(plan.current_rate)
        else:
            decision = _decide(stock, plan, scenario, last_catch, past)
        outcome, next_stock = (decision.allocated or stock).advance(decision.rate)
        fished = FishedYear(
            stock, outcome, decision.perceived, decision.quota, decision.reported, decision.base_quota
        )
        yield fished
        # Past years take much memory, and a manager with perfect knowledge has no use for them.
        if scenario.procedure != Procedure() or scenario.carry_over:
            past.append(fished)
        stock, last_catch = next_stock, fished.landed


def project(stock: OperatingModel, plan: ProjectionPlan, scenario: Scenario) -> Paths:
    """Run the loop, and collect each year's outcome and `quota`. A year without a quota has its catch."""
    paths: Paths = {}
    for t, year in enumerate(manage(stock, plan, scenario)):
        catch = year.outcome["catch"]
        for name, values in (year.outcome | {"quota": catch if year.quota is None else year.quota}).items():
            if name not in paths:
                paths[name] = np.empty((plan.last_year - stock.year + 1, len(catch)), values.dtype)
            paths[name][t] = values
    return paths


def _decide(
    stock: OperatingModel,
    plan: ProjectionPlan,
    scenario: Scenario,
    last_catch: np.ndarray,
    past: Sequence[FishedYear],
) -> Decision:
    """Take one year from the observation of the stock to the rate at which it is fished."""
    procedure, perceived, intended_rate, fleet_quotas = scenario.procedure, None, None, None
    observed = procedure.observe(stock, past) if procedure.observe else stock
    limits = scenario.limits if scenario.limits and scenario.limits.hold_in(stock.year) else None
    if procedure.advise:
        advised = procedure.advise(observed)
    else:
        rule = scenario.rules_by_year.get(stock.year, scenario.rule)
        assert rule is not None
        perceived, points = (
            procedure.estimate(observed) if procedure.estimate else (observed, plan.rule_points)
        )
        if isinstance(rule, tuple):
            fleet_quotas = _fleet_quotas(rule, stock.year, perceived, points, last_catch)
            advised = fleet_quotas.sum(axis=0)
        else:
            answer, is_catch = ask(rule, stock.year, perceived, points, last_catch)
            if perceived is stock and not is_catch:
                # A manager who sees the true stock can set F directly, with no need to solve for it.
                intended_rate = answer * points.rate
                if not (limits or procedure.implement or scenario.carry_over or scenario.reported != 1):
                    return Decision(intended_rate, perceived=perceived)
            advised = answer if is_catch else perceived.catch(answer * points.rate)

    base_quota, quota = advised, advised + (advised > 0) * _carried_over(past, scenario.carry_over)
    if limits:
        base_quota, quota = limits.bound(base_quota, last_catch), limits.bound(quota, last_catch)
    attempted = procedure.implement(stock.year, quota, past) if procedure.implement else quota
    catch = attempted / scenario.reported
    allocated = None
    if fleet_quotas is not None:
        assert isinstance(stock, StockWithFleets)
        # Carry-over and implementation error change every fleet's catch by the same factor.
        fleet_catches = fleet_quotas * (catch / np.maximum(advised, 1e-100))
        allocated, _ = stock.fished_by_fleet(np.zeros_like(fleet_catches), fleet_catches)
    if intended_rate is None:
        rate = (allocated or stock).rate_for(catch)
    else:
        as_advised = catch == advised
        rate = np.where(as_advised, intended_rate, stock.rate_for(np.where(as_advised, 0.0, catch)))
    return Decision(rate, quota, base_quota, perceived, scenario.reported, allocated)


def _fleet_quotas(
    rules: FleetRules, year: int, perceived: PerceivedStock, points: ReferencePoints, last_catch: np.ndarray
) -> np.ndarray:
    """Apply each fleet's rule to a perceived stock, and give the quotas over (fleet, replicate)."""
    assert isinstance(perceived, StockWithFleets)
    answers = [ask(rule, year, perceived, points, last_catch) for rule in rules]
    rates = np.array([answer * points.rate * (not is_catch) for answer, is_catch in answers])
    catches = np.array([np.where(is_catch, answer, np.nan) for answer, is_catch in answers])
    return perceived.fished_by_fleet(rates, catches)[1]


def ask(
    rule: Rule, year: int, perceived: PerceivedStock, points: ReferencePoints, last_catch: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Apply a rule to a perceived stock. Gives its answer, and whether that is a catch and not an F ratio."""
    # Where fishing precedes spawning, the rule sees the SSB that the target rate would leave.
    inputs = (*perceived.status(points.rate), last_catch, points.ssb_target, points.ssb_limit, points.ssb_ban)
    # The rule gets copies, since a user's function may change its arguments.
    return apply_rule(rule, Situation(year, *map(np.array, np.broadcast_arrays(*inputs))))


def _carried_over(past: Sequence[FishedYear], share: float) -> np.ndarray | float:
    """The part of last year's base quota that was not caught, up to this share of it.

    What had been carried into last year is not carried again.
    """
    if not (share and past) or (base_quota := past[-1].base_quota) is None:
        return 0.0
    return np.clip(base_quota - past[-1].landed, 0.0, share * base_quota)
