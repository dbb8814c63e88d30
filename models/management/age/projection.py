"""The projection of an age-structured assessment: its reference points, replicates and scenarios."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.results import Result
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.management import Management, check_management
from yearclass.data.spec.priors import split_key
from yearclass.models.age.components.larvae import LarvalFishery
from yearclass.models.management.age.equilibrium import long_run_yield_curve
from yearclass.models.management.age.estimate import MethodEstimate
from yearclass.models.management.age.operating import UNITS, AgeOperatingModel, draw_noise
from yearclass.models.management.age.per_recruit import split
from yearclass.models.management.age.random_walk import draw_future_f
from yearclass.models.management.age.reference import ReferenceAnalysis, reference_points, yearly_status
from yearclass.models.management.age.regimes import in_regime, regimes_of
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.age.stock_recruit import RecruitmentChoice, choose_recruitment
from yearclass.models.management.arrays import spread, take
from yearclass.models.management.loop import Paths, Scenario
from yearclass.models.management.operating import ReferencePoints
from yearclass.models.management.projection import ProjectionSetup, Quantities, Replicates
from yearclass.models.management.rules import scenario_name
from yearclass.models.management.schedules import ScheduleUnits

METHODS = ("bayes", "vpa")
# Random numbers come from the seed and one of these. A projection adds its `stream` to the second.
_MSY_STREAM, _PROJECTION_STREAM = range(2)
# A forecast searches for no MSY, so it is free to use that stream.
_FORECAST_STREAM = _MSY_STREAM - _PROJECTION_STREAM
_POINTS_BY_REGIME = ("ssb_target", "ssb_limit", "f_target")
# A fleet whose share of F is below this at every age has no selectivity with which to take a catch.
_NO_FISHING = 1e-9


def projection_setups(result: Result[AgeSpec]) -> dict[str, ProjectionSetup | None]:
    """Give each method's setup, or None where its estimates are incomplete, as an external VPA's may be."""
    check_management(result.spec, result.data)
    if not result.spec.management.advice:
        return {}
    methods = [method for method in METHODS if method in result.estimates]
    estimates = [
        MethodEstimate(method, result.spec, result.data, result.estimates[method]) for method in methods
    ]
    return {
        estimate.method: AgeProjectionSetup.of(estimate) if estimate.is_whole else None
        for estimate in estimates
    }


@dataclass(frozen=True, kw_only=True)
class AgeProjectionSetup(ProjectionSetup):
    """The setup of an age-structured method. Its reference points are calculated when first needed."""

    settings: Management
    estimate: MethodEstimate
    stock: StockDraws
    recruitment_choice: RecruitmentChoice
    # The reference points from an earlier projection of the same estimates and assumptions.
    saved_points: ReferencePoints | None = None
    # By regime. Copies of a setup share this dictionary, because reference points are costly.
    _references: dict[str, ReferenceAnalysis] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, estimate: MethodEstimate) -> AgeProjectionSetup:
        """Prepare one method's estimates for projection."""
        choice = choose_recruitment(estimate)
        stock = StockDraws.of(estimate, choice)
        fleet_catches = stock.fleets.quantities if stock.fleets else []
        return cls(
            method=estimate.method,
            settings=estimate.settings,
            calendar=estimate.calendar,
            unit=estimate.spec.units.tonnes,
            seed=estimate.seed,
            units=UNITS
            | dict.fromkeys(fleet_catches + (["larval_catch"] if stock.larvae else []), "t")
            | ({"hatchery_recruits": "fish"} if stock.releases else {}),
            estimate=estimate,
            stock=stock,
            recruitment_choice=choice,
        )

    @property
    def reference(self) -> ReferenceAnalysis:
        """The reference points of the advice, with how they were derived."""
        estimate, choice = self.estimate, self.recruitment_choice
        if choice.regime not in self._references:
            long_run = self.stock.in_the_long_run(estimate)
            curve = long_run_yield_curve(
                estimate, self.stock, np.random.default_rng([estimate.seed, _MSY_STREAM])
            )
            self._references[choice.regime] = reference_points(estimate, long_run, choice, curve)
        return self._references[choice.regime]

    @property
    def points(self) -> ReferencePoints:
        """Each draw's reference points."""
        return self.saved_points or self.reference.points

    @cached_property
    def other_regimes(self) -> dict[str, ReferenceAnalysis]:
        """The reference points of each other regime that has a year with known recruits and parents."""
        has_points = self.estimate.spec.format > 1 or self.stock.regimes
        names = regimes_of(self.estimate)[1:] if has_points else []
        for name in names:
            if name not in self._references:
                with suppress(InputError):
                    self._references[name] = AgeProjectionSetup.of(in_regime(self.estimate, name)).reference
        return {name: self._references[name] for name in names if name in self._references}

    @cached_property
    def _status_by_advice_points(self) -> Paths:
        return yearly_status(self.estimate, self.stock.in_the_long_run(self.estimate), self.points)

    @cached_property
    def status(self) -> Paths:
        """%SPR, and SSB and F relative to their targets, over (year, draw)."""
        estimate, status = self.estimate, self._status_by_advice_points
        if not self.other_regimes:
            return status
        regime_by_year = np.array([estimate.spec.recruitment.regime_of(year) for year in estimate.years])
        ratios = {name: status[f"{name}_over_target"].copy() for name in ("ssb", "f")}
        for regime, reference in self.other_regimes.items():
            regime_status, years = (
                yearly_status(estimate, reference.stock, reference.points),
                regime_by_year == regime,
            )
            for name, ratio in ratios.items():
                ratio[years] = regime_status[f"{name}_over_target"][years]
        return status | {f"{name}_over_regime_target": ratio for name, ratio in ratios.items()}

    def reference_points(self) -> Quantities:
        quantities = dict(self.reference.quantities)
        for regime, reference in self.other_regimes.items():
            quantities |= {f"{name}[{regime}]": reference.quantities[name] for name in _POINTS_BY_REGIME}
        return quantities

    def replicates(self, count: int, stream: int = 0) -> Replicates:
        replicates = self.replicates_of(self.stock, self.points, count, self.calendar.last, stream)
        if self.stock.regimes:
            by_regime = [
                vars(each.points).values() for each in (self.reference, *self.other_regimes.values())
            ]
            levels = (np.array(np.broadcast_arrays(*level)) for level in zip(*by_regime, strict=True))
            replicates = replace(replicates, regime_points=take(ReferencePoints(*levels), replicates.draws))
        return replace(replicates, past=self._past(replicates.draws))

    def forecast_replicates(self, count: int, last_year: int) -> Replicates:
        no_points = ReferencePoints(*np.zeros((4, 1)))
        return self.replicates_of(self.stock, no_points, count, last_year, _FORECAST_STREAM)

    def replicates_of(
        self, stock: StockDraws, points: ReferencePoints, count: int, last_year: int, stream: int = 0
    ) -> Replicates:
        """Draw replicates of a stock that may differ from the setup's own, up to `last_year`."""
        draws = spread(count, stock.draws)
        rng = np.random.default_rng([self.seed, _PROJECTION_STREAM + stream])
        use_own = self.settings.rule_points == "own"
        rule_points = points if use_own else self.median_points(points, stock.fbar_per_apical)
        stock = stock.take(draws)
        model = AgeOperatingModel.start(
            self.estimate, stock, draw_noise(self.estimate, stock, last_year, rng)
        )
        plan = self._plan(stock.current_f, stock.last_catch, take(rule_points, draws))
        plan = replace(plan, last_year=last_year)
        return Replicates(self, draws, model, plan, take(points, draws), stream=stream)

    @staticmethod
    def median_points(points: ReferencePoints, fbar_per_apical: np.ndarray) -> ReferencePoints:
        """Give every draw the median reference points. The target rate is that of the median Fbar."""
        levels = (
            np.median(ssb, keepdims=True) for ssb in (points.ssb_target, points.ssb_limit, points.ssb_ban)
        )
        return ReferencePoints(np.median(points.rate * fbar_per_apical) / fbar_per_apical, *levels)

    def _past(self, draws: np.ndarray) -> Paths:
        """The estimates from the last year with a catch up to the first projected year."""
        estimate = self.estimate
        past = {name: estimate.values(name) for name in ("ssb", "biomass", "recruitment", "catch", "fbar")}
        shape = past["ssb"].shape
        past["f_over_target"] = self._status_by_advice_points["f_over_target"]
        past["exploitation"] = past["catch"] / np.maximum(past["biomass"], 1e-300)
        past |= {"capped": np.zeros(shape, dtype=bool), "regime": np.zeros(shape, dtype=int)}
        for quantity in self.stock.fleets.quantities if self.stock.fleets else ():
            kind, fleet = split_key(quantity)
            past[quantity] = estimate.values(f"fleet_{kind}", fleet=str(fleet))
        if self.stock.larvae:
            larval_catch = estimate.data["larval_catch"].sel(year=estimate.years).values
            past["larval_catch"] = np.broadcast_to(larval_catch[:, None], shape)
        if self.stock.releases:
            past["hatchery_recruits"] = past["recruitment"] - estimate.wild_recruits
        shown = estimate.within((self.calendar.last_catch, self.calendar.first - 1))
        return {name: values[shown][:, draws] for name, values in past.items()}

    def f_random_walk(self, replicates: Replicates) -> Scenario:
        """Make the scenario in which F at age follows the fitted random walk, with no interim catch."""
        rng = np.random.default_rng([self.seed, _PROJECTION_STREAM + replicates.stream, 1])
        selectivity, rates = {}, {}
        for year, f in draw_future_f(self.estimate, replicates.draws, replicates.plan.last_year, rng).items():
            selectivity[year], rates[year] = split(f)
        return Scenario(
            None, world=lambda model: replace(model, imposed_selectivity=selectivity), imposed_rates=rates
        )

    def with_larval_ratio(self, scenario: Scenario, ratio: float) -> Scenario:
        """Multiply the fishing mortality of larvae by `ratio`, from the larvae of the advice year on."""
        larvae = LarvalFishery(self.estimate.spec, AgeDataset(self.estimate.data))
        first = max(self.calendar.advice + larvae.lag, self.calendar.first + 1)
        values = {year: {larvae.name: np.array([ratio])} for year in range(first, self.calendar.last + 2)}
        return replace(scenario, world=lambda model: replace(model, imposed_values=values))

    def _with_release_ratio(self, scenario: Scenario, ratio: float) -> Scenario:
        """Multiply the hatchery recruits by `ratio` from the advice year on, unless the data give them."""
        releases, first = (
            self.stock.releases,
            max(self.calendar.advice, int(self.estimate.data["year"][-1]) + 1),
        )
        assert releases is not None
        years = range(first, self.calendar.last + 2)
        values = {year: {releases.name: ratio * releases.assumed_in(year)} for year in years}
        return replace(scenario, world=lambda model: replace(model, imposed_values=values))

    def _with_predator_ratio(self, scenario: Scenario, ratio: float) -> Scenario:
        more_predators = self.estimate.more_predators(ratio)
        return replace(scenario, world=lambda model: replace(model, more_predators=more_predators))

    def _schedule_units(self, replicates: Replicates, name: str) -> ScheduleUnits:
        assert isinstance(replicates.stock, AgeOperatingModel)
        stock, fleet_f = replicates.stock.stock, {}
        schedule = self.settings.schedules[name]
        for fleet, f_share in (
            zip(stock.fleets.names, stock.fleets.f_share, strict=True) if stock.fleets else ()
        ):
            fleet_f[fleet] = (stock.fbar_weight * stock.selectivity * f_share).sum(axis=0)
            controls = (
                schedule.control(year, fleet) for year in range(self.calendar.advice, self.calendar.last + 1)
            )
            if f_share.max() < _NO_FISHING and any(control and control.value for control in controls):
                cause = "this fleet has closed, has no share, or did not fish in the years of the selectivity"
                remedy = "Remove it, give it a share in fleet_shares, or set selectivity_years."
                raise InputError(SPECIFICATION, f"management.schedules.{name}.fleets.{fleet}", cause, remedy)
        return ScheduleUnits(self.unit, stock.fbar_per_apical, fleet_f)

    def _model_scenarios(self, replicates: Replicates, advised: Scenario) -> dict[str, Scenario]:
        settings, scenarios = self.settings, {}
        if settings.f_random_walk:
            scenarios["f_random_walk"] = self.f_random_walk(replicates)
        for ratio in settings.predator_ratios if self.stock.predation else ():
            scenarios[scenario_name("predators", ratio)] = self._with_predator_ratio(advised, ratio)
        for ratio in settings.larval_ratios if self.stock.larvae else ():
            scenarios[scenario_name("larvae", ratio)] = self.with_larval_ratio(advised, ratio)
        for ratio in settings.release_ratios if self.stock.releases else ():
            scenarios[scenario_name("releases", ratio)] = self._with_release_ratio(advised, ratio)
        return scenarios
