"""The yearly loop of management: observe, estimate, rule, limits, implement, advance.

With the default `Procedure` the manager knows the stock and is obeyed, and the loop is a plain projection.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from yearclass.models.management.operating import OperatingModel, Outcome, Perceived, Points
from yearclass.models.management.rules import Rule, Situation, decide

# Quantities by year and replicate.
Paths = dict[str, np.ndarray]


@dataclass(frozen=True)
class Plan:
    """What all scenarios share."""

    advice_year: int
    last_year: int
    # Other years before the advice year are fished at the current rate.
    interim_catch: Mapping[int, float]
    current_rate: np.ndarray
    # The catch of the year before the first.
    last_catch: np.ndarray
    # The reference points that rules go by. Risks are judged by each replicate's own.
    rule_points: Points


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
class Year:
    """A year that has been fished."""

    stock: OperatingModel
    outcome: Outcome
    # What the manager took the stock for, where a rule was applied, and the quota, where one was set.
    perceived: Perceived | None = None
    quota: np.ndarray | None = None


@dataclass(frozen=True)
class Procedure:
    """The steps between the stock and the rule, and between the rule and the catch. None is perfect."""

    # (the stock now, the years so far): what the manager has when this year's catch is decided.
    # It is the only way from the truth to the rule.
    observe: Callable[[OperatingModel, Sequence[Year]], Any] | None = None
    # From that to this year's stock as the manager sees it, and the reference points to go by.
    estimate: Callable[[Any], tuple[Perceived, Points]] | None = None
    # (year, quota, the years so far): the catch that the fleet tries to take.
    implement: Callable[[int, np.ndarray, Sequence[Year]], np.ndarray] | None = None


@dataclass(frozen=True)
class Scenario:
    # None goes on at the current rate.
    rule: Rule | None
    limits: CatchLimits | None = None
    procedure: Procedure = Procedure()
    # Makes the stock of another world, such as one with more predators, from the usual one.
    world: Callable[[Any], OperatingModel] | None = None


def manage(stock: OperatingModel, plan: Plan, scenario: Scenario) -> Iterator[Year]:
    """Each year up to the plan's last, for all replicates at once."""
    stock = scenario.world(stock) if scenario.world else stock
    past: list[Year] = []
    last_catch = plan.last_catch
    for year in range(stock.year, plan.last_year + 1):
        perceived = quota = None
        if year in plan.interim_catch:
            quota = np.full(last_catch.shape, plan.interim_catch[year])
            rate = stock.rate_for(quota)
        elif year < plan.advice_year or scenario.rule is None:
            rate = plan.current_rate
        else:
            perceived, points = _perceive(stock, past, plan, scenario.procedure)
            rate, quota = _apply_rule(stock, perceived, points, scenario.rule, scenario, last_catch, past)
        outcome, later = stock.advance(rate)
        fished = Year(stock, outcome, perceived, quota)
        yield fished
        # The years take much memory, and a perfect manager never looks back.
        if scenario.procedure != Procedure():
            past.append(fished)
        stock, last_catch = later, outcome["catch"]


def project(stock: OperatingModel, plan: Plan, scenario: Scenario) -> Paths:
    outcomes = [year.outcome for year in manage(stock, plan, scenario)]
    return {
        name: np.array(np.broadcast_arrays(outcomes[0]["catch"], *(o[name] for o in outcomes))[1:])
        for name in outcomes[0]
    }


def _perceive(
    stock: OperatingModel, past: Sequence[Year], plan: Plan, procedure: Procedure
) -> tuple[Perceived, Points]:
    observed = procedure.observe(stock, past) if procedure.observe else stock
    return procedure.estimate(observed) if procedure.estimate else (observed, plan.rule_points)


def _apply_rule(
    stock: OperatingModel,
    perceived: Perceived,
    points: Points,
    rule: Rule,
    scenario: Scenario,
    last_catch: np.ndarray,
    past: Sequence[Year],
) -> tuple[np.ndarray, np.ndarray | None]:
    """The rate at which the stock is fished, and the quota. A manager who sees the truth can set F itself."""
    # Where fishing precedes spawning, the rule sees the SSB that the target rate would leave.
    seen = (*perceived.status(points.rate), last_catch, points.ssb_target, points.ssb_limit, points.ssb_ban)
    # Copies, since a user's rule may change what it is given.
    answer, is_catch = decide(rule, Situation(stock.year, *map(np.array, np.broadcast_arrays(*seen))))
    limits = scenario.limits if scenario.limits and stock.year <= scenario.limits.last_year else None
    implement, sets_rate = scenario.procedure.implement, perceived is stock and not is_catch
    if sets_rate and not (limits or implement):
        return answer * points.rate, None
    asked = answer if is_catch else perceived.catch(answer * points.rate)
    quota = limits.bounded(asked, last_catch) if limits else asked
    catch = implement(stock.year, quota, past) if implement else quota
    as_asked = (catch == asked) & sets_rate
    return np.where(as_asked, answer * points.rate, stock.rate_for(np.where(as_asked, 0.0, catch))), quota
