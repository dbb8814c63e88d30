"""The yearly loop of management: observe, estimate, rule, limits, implement, advance.

With the default `Procedure` the manager knows the stock and is obeyed, and the loop is a plain projection.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from yearclass.models.management.operating import OperatingModel, Outcome, Perceived, ReferencePoints
from yearclass.models.management.rules import Rule, Situation, decide

# Quantities by year and replicate.
Paths = dict[str, np.ndarray]


@dataclass(frozen=True)
class ProjectionPlan:
    """What all scenarios share."""

    advice_year: int
    last_year: int
    # Other years before the advice year are fished at the current rate.
    interim_catch: Mapping[int, float]
    current_rate: np.ndarray
    # The catch of the year before the first.
    last_catch: np.ndarray
    # The reference points that rules go by. Risks are judged by each replicate's own.
    rule_points: ReferencePoints


@dataclass(frozen=True)
class CatchLimits:
    """The least and most that a catch may be, as ratios to the year before's, up to `last_year`."""

    least: float
    most: float
    last_year: int

    def bounded(self, quota: np.ndarray, last_catch: np.ndarray) -> np.ndarray:
        allowed = np.clip(quota, self.least * last_catch, self.most * (last_catch + 1e-300))
        # A ban takes nothing whatever the limits, and a fishery reopens at what the rule gives.
        return np.where((quota > 0) & (last_catch > 0), allowed, quota)


@dataclass(frozen=True)
class FishedYear:
    """A year that has been fished."""

    stock: OperatingModel
    outcome: Outcome
    # What the manager took the stock for, where a rule was applied, and the quota, where one was set.
    perceived: Perceived | None = None
    quota: np.ndarray | None = None
    # The share of the catch that the records hold.
    reported: float = 1.0

    @property
    def landed(self) -> np.ndarray:
        return self.outcome["catch"] * self.reported


@dataclass(frozen=True)
class Procedure:
    """The steps between the stock and the rule, and between the rule and the catch. None is perfect."""

    # (the stock now, the years so far): what the manager has when this year's catch is decided.
    # It is the only way from the truth to the rule.
    observe: Callable[[OperatingModel, Sequence[FishedYear]], Any] | None = None
    # From that to this year's stock as the manager sees it, and the reference points to go by.
    estimate: Callable[[Any], tuple[Perceived, ReferencePoints]] | None = None
    # From that straight to a quota, in place of `estimate` and the rule.
    advise: Callable[[Any], np.ndarray] | None = field(default=None, kw_only=True)
    # (year, quota, the years so far): the catch that the fleet tries to take.
    implement: Callable[[int, np.ndarray, Sequence[FishedYear]], np.ndarray] | None = None


@dataclass(frozen=True)
class Scenario:
    # None goes on at the current rate.
    rule: Rule | None
    limits: CatchLimits | None = None
    procedure: Procedure = Procedure()
    # Makes the stock of another world, such as one with more predators, from the usual one.
    world: Callable[[Any], OperatingModel] | None = None
    # The most of a quota that is added to the next, if it was left.
    carry_over: float = 0.0
    # The share of the catch that is reported, and so counts against a quota.
    reported: float = 1.0


def manage(stock: OperatingModel, plan: ProjectionPlan, scenario: Scenario) -> Iterator[FishedYear]:
    """Each year up to the plan's last, for all replicates at once."""
    stock = scenario.world(stock) if scenario.world else stock
    past: list[FishedYear] = []
    last_catch = plan.last_catch
    for year in range(stock.year, plan.last_year + 1):
        perceived, quota, reported = None, None, 1.0
        if year in plan.interim_catch:
            quota = np.full(last_catch.shape, plan.interim_catch[year])
            rate = stock.rate_for(quota)
        elif year < plan.advice_year or scenario.rule is None:
            rate = plan.current_rate
        else:
            perceived, rate, quota = _regulate(stock, plan, scenario, last_catch, past)
            reported = scenario.reported
        outcome, later = stock.advance(rate)
        fished = FishedYear(stock, outcome, perceived, quota, reported)
        yield fished
        # The years take much memory, and a perfect manager never looks back.
        if scenario.procedure != Procedure() or scenario.carry_over:
            past.append(fished)
        stock, last_catch = later, fished.landed


def project(stock: OperatingModel, plan: ProjectionPlan, scenario: Scenario) -> Paths:
    outcomes = [year.outcome for year in manage(stock, plan, scenario)]
    return {
        name: np.array(np.broadcast_arrays(outcomes[0]["catch"], *(o[name] for o in outcomes))[1:])
        for name in outcomes[0]
    }


def _regulate(
    stock: OperatingModel,
    plan: ProjectionPlan,
    scenario: Scenario,
    last_catch: np.ndarray,
    past: Sequence[FishedYear],
) -> tuple[Perceived | None, np.ndarray, np.ndarray | None]:
    """What the manager sees, the rate at which the stock is fished, and the quota."""
    procedure, perceived, rate = scenario.procedure, None, None
    observed = procedure.observe(stock, past) if procedure.observe else stock
    limits = scenario.limits if scenario.limits and stock.year <= scenario.limits.last_year else None
    if procedure.advise:
        asked = procedure.advise(observed)
    else:
        assert scenario.rule is not None
        perceived, points = (
            procedure.estimate(observed) if procedure.estimate else (observed, plan.rule_points)
        )
        answer, is_catch = ask(scenario.rule, stock.year, perceived, points, last_catch)
        if perceived is stock and not is_catch:
            # A manager who sees the truth can set F itself.
            rate = answer * points.rate
            if not (limits or procedure.implement or scenario.carry_over or scenario.reported != 1):
                return perceived, rate, None
        asked = answer if is_catch else perceived.catch(answer * points.rate)
    quota = asked + (asked > 0) * _carried(past, plan, scenario.carry_over)
    quota = limits.bounded(quota, last_catch) if limits else quota
    catch = (
        procedure.implement(stock.year, quota, past) if procedure.implement else quota
    ) / scenario.reported
    if rate is None:
        return perceived, stock.rate_for(catch), quota
    return (
        perceived,
        np.where(catch == asked, rate, stock.rate_for(np.where(catch == asked, 0.0, catch))),
        quota,
    )


def ask(
    rule: Rule, year: int, perceived: Perceived, points: ReferencePoints, last_catch: np.ndarray
) -> tuple[np.ndarray, bool]:
    """The rule's answer for this stock, and whether it is a catch."""
    # Where fishing precedes spawning, the rule sees the SSB that the target rate would leave.
    seen = (*perceived.status(points.rate), last_catch, points.ssb_target, points.ssb_limit, points.ssb_ban)
    # Copies, since a user's rule may change what it is given.
    return decide(rule, Situation(year, *map(np.array, np.broadcast_arrays(*seen))))


def _carried(past: Sequence[FishedYear], plan: ProjectionPlan, share: float) -> np.ndarray | float:
    if not (share and past) or past[-1].quota is None or past[-1].stock.year < plan.advice_year:
        return 0.0
    return np.clip(past[-1].quota - past[-1].landed, 0.0, share * past[-1].quota)
