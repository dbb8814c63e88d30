"""The replicates of a projection and the scenarios that are applied to them, for any kind of stock."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from yearclass.data.errors import InputError
from yearclass.data.spec.advice import AdviceSettings, ProjectionCalendar
from yearclass.models.management.loop import CatchLimits, Paths, ProjectionPlan, Scenario, project
from yearclass.models.management.operating import OperatingModel, ReferencePoints
from yearclass.models.management.rules import Rule, constant_catch, constant_f, japanese_rule, scenario_name
from yearclass.models.management.schedules import ScheduleUnits, scheduled

# Quantities by name, each with its value in every draw and its unit.
Quantities = dict[str, tuple[np.ndarray, str]]


@dataclass(frozen=True)
class Replicates:
    """Simulated futures, each with its posterior draw and its random numbers.

    Every scenario is run on the same replicates, so differences between scenarios have little Monte Carlo
    error.
    """

    setup: ProjectionSetup
    # For each replicate, the position of its draw among those that the setup uses.
    draws: np.ndarray
    stock: OperatingModel
    plan: ProjectionPlan
    # The reference points against which each replicate's risks are measured.
    points: ReferencePoints
    # The estimated years that are shown before the projected ones.
    past: Paths = field(default_factory=dict)
    # Where regimes switch, the reference points over (regime, replicate).
    regime_points: ReferencePoints | None = None
    # The stream of random numbers from which the replicates were drawn.
    stream: int = 0

    def points_by_year(self, paths: Paths) -> ReferencePoints:
        """Give the reference points for each year of these paths, which are those of that year's regime."""
        if self.regime_points is None:
            return self.points
        regime, count = paths["regime"].astype(int), len(self.draws)
        levels = (np.broadcast_to(level, (len(level), count)) for level in vars(self.regime_points).values())
        return ReferencePoints(*(np.take_along_axis(level, regime, axis=0) for level in levels))

    def years(self, paths: Paths) -> np.ndarray:
        """Give the years of paths that end in the plan's last year."""
        return self.plan.last_year - np.arange(len(paths["catch"]))[::-1]

    def project(self, scenario: Scenario) -> Paths:
        """Run a scenario, and give the projected years alone."""
        return project(self.stock, self.plan, scenario)

    def paths(self, scenario: Scenario) -> Paths:
        """Run a scenario, and give the years that the tables show."""
        return self.with_past(self.project(scenario))

    def with_past(self, projected: Paths) -> Paths:
        """Put the estimated years before the projected ones, and express F relative to its target."""
        paths = {name: values for name, values in projected.items() if name not in ("rate", "quota")}
        paths["f_over_target"] = projected["rate"] / self.points_by_year(projected).rate
        if not self.past:
            return paths
        return {name: np.vstack([self.past[name], values]) for name, values in paths.items()}

    def advised_catch(self, scenario: Scenario) -> np.ndarray:
        """Give each replicate's catch in the advice year."""
        return project(self.stock, replace(self.plan, last_year=self.plan.advice_year), scenario)["catch"][-1]

    def catch_at_target(self) -> np.ndarray:
        """Give the advice year's catch at each replicate's own target rate. Any more is overfishing."""
        at_own_points = replace(self, plan=replace(self.plan, rule_points=self.points))
        return at_own_points.advised_catch(Scenario(constant_f(1.0)))


@dataclass(frozen=True, kw_only=True)
class ProjectionSetup(ABC):
    """One method's estimates with the management settings, from which replicates are drawn."""

    # The name in projection.csv of the probability that the stock could not give the catch asked for.
    CAPPED: ClassVar[str] = "p_capped"
    # Whether that table repeats each probability in its column `median`.
    PROBABILITY_AS_MEDIAN: ClassVar[bool] = True

    method: str
    settings: AdviceSettings
    calendar: ProjectionCalendar
    # The specification's unit of catch, in tonnes or fish.
    unit: float
    seed: int
    # The quantities of projection.csv, with their units.
    units: Mapping[str, str]

    @abstractmethod
    def replicates(self, count: int, stream: int = 0) -> Replicates:
        """Draw `count` replicates. Each `stream` has other random numbers."""

    @abstractmethod
    def reference_points(self) -> Quantities:
        """Give the draws behind reference_points.csv. Boolean draws become a probability there."""

    @abstractmethod
    def _model_scenarios(self, replicates: Replicates, advised: Scenario) -> dict[str, Scenario]:
        """Give the scenarios that only this kind of stock has."""

    def _schedule_units(self, replicates: Replicates, name: str) -> ScheduleUnits:
        """Give what converts the values of the schedule of this name."""
        return ScheduleUnits(self.unit)

    def forecast_replicates(self, count: int, last_year: int) -> Replicates:
        """Draw replicates up to `last_year` for a forecast, which applies no rule."""
        replicates = self.replicates(count)
        return replace(replicates, plan=replace(replicates.plan, last_year=last_year))

    @property
    def size_name(self) -> str:
        """The quantity to which the reference points refer, such as "ssb"."""
        return next(iter(self.units))

    @property
    def advised(self) -> str:
        """The name of the advised scenario."""
        return scenario_name("beta", self.settings.advice_beta)

    @property
    def advised_scenario(self) -> Scenario:
        """The Japanese rule with the advised β."""
        return self.scenario_for(japanese_rule(self.settings.advice_beta))

    def scenario_for(self, rule: Rule) -> Scenario:
        """Combine a rule with the specification's bounds on the change in catch."""
        settings, calendar = self.settings, self.calendar
        if settings.min_catch_ratio is None and settings.max_catch_ratio is None:
            return Scenario(rule)
        years = settings.catch_ratio_years
        last_year = calendar.advice + years - 1 if years else calendar.last
        limits = CatchLimits(settings.min_catch_ratio or 0.0, settings.max_catch_ratio or np.inf, last_year)
        return Scenario(rule, limits)

    def scenarios(
        self, replicates: Replicates, rules: Mapping[str, Rule] | None = None
    ) -> dict[str, Scenario]:
        """Give every scenario of the settings by name, followed by one for each of the user's rules."""
        settings = self.settings
        scenarios = {
            scenario_name("beta", beta): self.scenario_for(japanese_rule(beta))
            for beta in settings.every_beta
        }
        scenarios["f_current"] = Scenario(None)
        scenarios |= {scenario_name("f", ratio): Scenario(constant_f(ratio)) for ratio in settings.f_ratios}
        for catch in (round(given * self.unit, 6) for given in settings.catches):
            scenarios[scenario_name("catch", catch)] = Scenario(constant_catch(catch))
        self.calendar.check_schedules(settings)
        for name, schedule in settings.schedules.items():
            units = self._schedule_units(replicates, name)
            scenarios[name] = scheduled(schedule, self.advised_scenario, replicates.plan, units)
        scenarios |= self._model_scenarios(replicates, scenarios[self.advised])
        for name, rule in (rules or {}).items():
            if name in scenarios:
                cause = "a scenario already has this name"
                raise InputError("the rules", repr(name), cause, "Choose another name.")
            if not isinstance(name, str) or not callable(rule):
                remedy = "Give each rule as a function, under a name."
                raise InputError("the rules", repr(name), "is not a named function", remedy)
            scenarios[name] = self.scenario_for(rule)
        return scenarios

    def _plan(
        self, current_rate: np.ndarray, last_catch: np.ndarray, rule_points: ReferencePoints
    ) -> ProjectionPlan:
        calendar, interim_catch = self.calendar, self.calendar.interim_catch(self.settings, self.unit)
        return ProjectionPlan(
            calendar.advice, calendar.last, interim_catch, current_rate, last_catch, rule_points
        )
