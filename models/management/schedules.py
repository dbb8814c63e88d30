"""Turn a schedule of the specification into the rules that the management loop applies year by year."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from yearclass.data.spec.schedules import Control, Schedule
from yearclass.models.management.arrays import Values
from yearclass.models.management.loop import FleetRules, ProjectionPlan, Scenario
from yearclass.models.management.rules import Rule, constant_catch, constant_f, japanese_rule


@dataclass(frozen=True)
class ScheduleUnits:
    """What converts a schedule's values to the catches and rates of the operating model."""

    # The specification's unit of catch, in tonnes or fish.
    catch: float
    # The Fbar that a rate of 1 gives, and each fleet's part of it.
    f: Values = 1.0
    fleet_f: Mapping[str, np.ndarray] | None = None


def scheduled(schedule: Schedule, advised: Scenario, plan: ProjectionPlan, units: ScheduleUnits) -> Scenario:
    """Make the scenario that follows a schedule, and the advised scenario wherever that is silent."""
    assert advised.rule is not None
    rules: dict[int, Rule | FleetRules] = {}
    unbounded_years = set()
    for year in range(plan.advice_year, plan.last_year + 1):
        control = schedule.control(year)
        rules[year] = rule = _rule(control, plan, units.catch, units.f) if control else advised.rule
        by_fleet = [(schedule.control(year, fleet), f) for fleet, f in (units.fleet_f or {}).items()]
        if has_fleet_control := any(of_fleet for of_fleet, _ in by_fleet):
            rules[year] = tuple(
                _rule(of_fleet, plan, units.catch, f) if of_fleet else rule for of_fleet, f in by_fleet
            )
        # The bounds on the change in catch are part of the rule, and do not overrule a stated catch or F.
        if has_fleet_control or (control and control.key != "beta"):
            unbounded_years.add(year)
    limits = advised.limits and replace(advised.limits, exempt_years=frozenset(unbounded_years))
    return replace(advised, rules_by_year=rules, limits=limits)


def constant_rate(rate: Values, plan: ProjectionPlan) -> Rule:
    """Make the rule that fishes at this rate, whatever the target rate is."""
    return constant_f(rate / np.maximum(plan.rule_points.rate, 1e-100))


def _rule(control: Control, plan: ProjectionPlan, catch_unit: float, f_per_rate: Values) -> Rule:
    match control.key:
        case "catch":
            return constant_catch(control.value * catch_unit)
        case "f":
            return constant_rate(control.value / np.maximum(f_per_rate, 1e-100), plan)
        case "current_ratio":
            return constant_rate(control.value * plan.current_rate, plan)
        case "f_ratio":
            return constant_f(control.value)
    return japanese_rule(control.value)
