"""One method's estimates made ready for advice, whatever the kind of stock."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from yearclass.data.errors import InputError
from yearclass.data.spec.advice import AdviceSettings, Calendar
from yearclass.models.management.loop import CatchLimits, Paths, ProjectionPlan, Scenario, project
from yearclass.models.management.operating import OperatingModel, ReferencePoints
from yearclass.models.management.rules import Rule, constant_catch, constant_f, japanese_rule, scenario_name

# By name, the value in each draw and its unit.
Quantities = dict[str, tuple[np.ndarray, str]]


@dataclass(frozen=True)
class Replicates:
    """Replicates, each with its draw and its random numbers. Every scenario meets the same ones."""

    setup: "ProjectionSetup"
    # For each replicate, the position of its draw among the outlook's.
    draws: np.ndarray
    stock: OperatingModel
    plan: ProjectionPlan
    # The reference points by which each replicate is judged.
    points: ReferencePoints
    # Estimated years that are shown before the projected ones.
    past: Paths = field(default_factory=dict)
    # Where regimes switch: each one's points, over (regime, replicate).
    regime_points: ReferencePoints | None = None

    def points_by_year(self, paths: Paths) -> ReferencePoints:
        """The points for each year of these paths: those of the regime that then holds."""
        if self.regime_points is None:
            return self.points
        each = (np.broadcast_to(x, (len(x), len(self.draws))) for x in vars(self.regime_points).values())
        return ReferencePoints(
            *(np.take_along_axis(own, paths["regime"].astype(int), axis=0) for own in each)
        )

    def paths(self, scenario: Scenario) -> Paths:
        future = project(self.stock, self.plan, scenario)
        future["f_over_target"] = future.pop("rate") / self.points_by_year(future).rate
        return {
            name: np.vstack([self.past[name], values]) if self.past else values
            for name, values in future.items()
        }

    def advised_catch(self, scenario: Scenario) -> np.ndarray:
        return project(self.stock, replace(self.plan, last_year=self.plan.advice_year), scenario)["catch"][-1]

    def catch_at_target(self) -> np.ndarray:
        """The advice year's catch at each replicate's own target rate: any more is overfishing."""
        own = replace(self, plan=replace(self.plan, rule_points=self.points))
        return own.advised_catch(Scenario(constant_f(1.0)))


@dataclass(frozen=True, kw_only=True)
class ProjectionSetup(ABC):
    # The name in projection.csv of the chance that the stock could not give what was asked.
    CAPPED: ClassVar[str] = "p_capped"
    # Whether that table repeats each chance under `median`.
    CHANCE_AS_MEDIAN: ClassVar[bool] = True

    method: str
    settings: AdviceSettings
    calendar: Calendar
    # The specification's unit of catch, in tonnes or fish.
    unit: float
    seed: int
    # The quantities of projection.csv with their units. The first is set against the reference points.
    units: Mapping[str, str]

    @abstractmethod
    def replicates(self, count: int, stream: int = 0) -> Replicates:
        """`count` replicates. Each `stream` has other random numbers."""

    @abstractmethod
    def reference_points(self) -> Quantities:
        """The rows of reference_points.csv. True-or-false draws give a chance."""

    @abstractmethod
    def _model_scenarios(self, replicates: Replicates, advised: Scenario) -> dict[str, Scenario]: ...

    @property
    def advised(self) -> str:
        return scenario_name("beta", self.settings.advice_beta)

    def scenario_for(self, rule: Rule) -> Scenario:
        """A rule within the specification's limits on the change in catch."""
        settings, calendar = self.settings, self.calendar
        if settings.min_catch_ratio is None and settings.max_catch_ratio is None:
            return Scenario(rule)
        last = (
            calendar.advice + settings.catch_ratio_years - 1 if settings.catch_ratio_years else calendar.last
        )
        return Scenario(
            rule, CatchLimits(settings.min_catch_ratio or 0.0, settings.max_catch_ratio or np.inf, last)
        )

    def scenarios(
        self, replicates: Replicates, rules: Mapping[str, Rule] | None = None
    ) -> dict[str, Scenario]:
        settings = self.settings
        found = {
            scenario_name("beta", beta): self.scenario_for(japanese_rule(beta))
            for beta in settings.every_beta
        }
        found["f_current"] = Scenario(None)
        found |= {scenario_name("f", ratio): Scenario(constant_f(ratio)) for ratio in settings.f_ratios}
        for catch in (round(given * self.unit, 6) for given in settings.catches):
            found[scenario_name("catch", catch)] = Scenario(constant_catch(catch))
        found |= self._model_scenarios(replicates, found[self.advised])
        for name, rule in (rules or {}).items():
            if name in found:
                raise InputError(
                    "the rules", repr(name), "a scenario already has this name", "Choose another name."
                )
            if not isinstance(name, str) or not callable(rule):
                raise InputError(
                    "the rules",
                    repr(name),
                    "is not a named function",
                    "Give each rule as a function, under a name.",
                )
            found[name] = self.scenario_for(rule)
        return found

    def _plan(
        self, current_rate: np.ndarray, last_catch: np.ndarray, rule_points: ReferencePoints
    ) -> ProjectionPlan:
        interim = self.calendar.interim_catch(self.settings, self.unit)
        return ProjectionPlan(
            self.calendar.advice, self.calendar.last, interim, current_rate, last_catch, rule_points
        )
