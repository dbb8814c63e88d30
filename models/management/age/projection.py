"""An age-structured method made ready for advice: its stock, its reference points and its replicates."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from yearclass.data.errors import InputError
from yearclass.data.results import Result
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.management import Management, check_management
from yearclass.data.spec.priors import split_key
from yearclass.models.management.age.equilibrium import yield_curve
from yearclass.models.management.age.estimate import Estimate
from yearclass.models.management.age.operating import UNITS, AgeOperatingModel, draw_noise
from yearclass.models.management.age.reference import Reference, reference_points, yearly_status
from yearclass.models.management.age.regimes import in_regime, regimes_of
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.age.stock_recruit import choose_recruitment
from yearclass.models.management.arrays import spread, take
from yearclass.models.management.loop import Paths, Scenario
from yearclass.models.management.operating import ReferencePoints
from yearclass.models.management.projection import ProjectionSetup, Quantities, Replicates
from yearclass.models.management.rules import scenario_name

METHODS = ("bayes", "vpa")
# The streams of random numbers that follow from the seed.
_MSY, _FUTURES = range(2)
_OF_A_REGIME = ("ssb_target", "ssb_limit", "f_target")


def projection_setups(result: Result[AgeSpec]) -> dict[str, ProjectionSetup | None]:
    """None for estimates that cannot be carried forward, as a VPA made elsewhere may be."""
    check_management(result.spec, result.data)
    if not result.spec.management.advice:
        return {}
    found = [
        Estimate(m, result.spec, result.data, result.estimates[m]) for m in METHODS if m in result.estimates
    ]
    return {
        estimate.method: AgeProjectionSetup.of(estimate) if estimate.is_whole else None for estimate in found
    }


def _referred(estimate: Estimate) -> tuple[StockDraws, Reference]:
    choice = choose_recruitment(estimate)
    stock = StockDraws.of(estimate, choice)
    long_run = stock.in_the_long_run(estimate)
    curve = yield_curve(long_run, np.random.default_rng([estimate.seed, _MSY]))
    return stock, reference_points(estimate, long_run, choice, curve)


@dataclass(frozen=True, kw_only=True)
class AgeProjectionSetup(ProjectionSetup):
    settings: Management
    estimate: Estimate
    stock: StockDraws
    reference: Reference

    @classmethod
    def of(cls, estimate: Estimate) -> "AgeProjectionSetup":
        stock, reference = _referred(estimate)
        more = [*(stock.fleets.quantities if stock.fleets else ()), *["larval_catch"] * bool(stock.larvae)]
        return cls(
            method=estimate.method,
            settings=estimate.settings,
            calendar=estimate.calendar,
            unit=estimate.spec.units.tonnes,
            seed=estimate.seed,
            units=UNITS | dict.fromkeys(more, "t"),
            estimate=estimate,
            stock=stock,
            reference=reference,
        )

    @cached_property
    def status(self) -> dict[str, np.ndarray]:
        """By quantity, over (year, draw)."""
        found = yearly_status(self.estimate, self.reference.stock, self.reference.points)
        if not self.other_regimes:
            return found
        own = {name: found[f"{name}_over_target"] for name in ("ssb", "f")}
        for regime, reference in self.other_regimes.items():
            then = np.array(
                [self.estimate.spec.recruitment.regime_of(year) == regime for year in self.estimate.years]
            )
            status = yearly_status(self.estimate, reference.stock, reference.points)
            own = {name: np.where(then[:, None], status[f"{name}_over_target"], x) for name, x in own.items()}
        return found | {f"{name}_over_regime_target": values for name, values in own.items()}

    @cached_property
    def other_regimes(self) -> dict[str, Reference]:
        """The reference points of each regime but that of the advice, as far as it has years to tell them."""
        found = {}
        if self.estimate.spec.format > 1 or self.stock.regimes:
            for name in regimes_of(self.estimate)[1:]:
                with suppress(InputError):
                    found[name] = _referred(in_regime(self.estimate, name))[1]
        return found

    def replicates(self, count: int, stream: int = 0) -> Replicates:
        replicates = self.replicates_of(self.stock, self.reference.points, count, self.calendar.last, stream)
        if self.stock.regimes:
            each = [vars(own.points).values() for own in (self.reference, *self.other_regimes.values())]
            points = ReferencePoints(
                *(np.array(np.broadcast_arrays(*levels)) for levels in zip(*each, strict=True))
            )
            replicates = replace(replicates, regime_points=take(points, replicates.draws))
        return replace(replicates, past=self._past(replicates.draws))

    def replicates_of(
        self, stock: StockDraws, points: ReferencePoints, count: int, last_year: int, stream: int = 0
    ) -> Replicates:
        draws, rng = spread(count, stock.draws), np.random.default_rng([self.seed, _FUTURES + stream])
        rule_points, stock = take(self._rule_points(points, stock.fbar_per_apical), draws), stock.take(draws)
        model = AgeOperatingModel.start(
            self.estimate, stock, draw_noise(self.estimate, stock, last_year, rng)
        )
        plan = replace(self._plan(stock.current_f, stock.last_catch, rule_points), last_year=last_year)
        return Replicates(self, draws, model, plan, take(points, draws))

    def _rule_points(self, points: ReferencePoints, fbar: np.ndarray) -> ReferencePoints:
        return points if self.settings.rule_points == "own" else self.median_points(points, fbar)

    @staticmethod
    def median_points(points: ReferencePoints, fbar: np.ndarray) -> ReferencePoints:
        """One set for all draws. `fbar` is each draw's Fbar over its apical F."""
        levels = (
            np.median(ssb, keepdims=True) for ssb in (points.ssb_target, points.ssb_limit, points.ssb_ban)
        )
        return ReferencePoints(np.median(points.rate * fbar) / fbar, *levels)

    def _past(self, draws: np.ndarray) -> Paths:
        """From the last year with a catch, as estimated."""
        found = {
            name: self.estimate.values(name) for name in ("ssb", "biomass", "recruitment", "catch", "fbar")
        }
        found["f_over_target"] = self.status["f_over_target"]
        found["exploitation"] = found["catch"] / np.maximum(found["biomass"], 1e-300)
        found["capped"] = np.zeros(found["ssb"].shape, dtype=bool)
        found |= self._past_fisheries(found["ssb"].shape)
        shown = self.estimate.within((self.calendar.last_catch, self.calendar.first - 1))
        return {name: values[shown][:, draws] for name, values in found.items()}

    def _past_fisheries(self, shape: tuple[int, ...]) -> Paths:
        estimate, found = self.estimate, {"regime": np.zeros(shape, dtype=int)}
        for quantity in self.stock.fleets.quantities if self.stock.fleets else ():
            kind, fleet = split_key(quantity)
            found[quantity] = estimate.values(f"fleet_{kind}", fleet=str(fleet))
        if self.stock.larvae:
            catch = estimate.data["larval_catch"].sel(year=estimate.years).values
            found["larval_catch"] = np.broadcast_to(catch[:, None], shape)
        return found

    def with_larval_ratio(self, scenario: Scenario, ratio: float) -> Scenario:
        """From the larvae of the advice year on."""
        assert self.stock.larvae is not None
        first = max(self.calendar.advice + self.stock.larvae.lag, self.calendar.first + 1)
        ratios = dict.fromkeys(range(first, self.calendar.last + 2), ratio)
        return replace(scenario, world=lambda model: replace(model, larval_ratios=ratios))

    def _model_scenarios(self, replicates: Replicates, advised: Scenario) -> dict[str, Scenario]:
        def with_predators(ratio: float) -> Scenario:
            more = self.estimate.more_predators(ratio)
            return replace(advised, world=lambda model: replace(model, more_predators=more))

        ratios = self.settings.predator_ratios if self.stock.predation else ()
        found = {scenario_name("predators", ratio): with_predators(ratio) for ratio in ratios}
        ratios = self.settings.larval_ratios if self.stock.larvae else ()
        return found | {
            scenario_name("larvae", ratio): self.with_larval_ratio(advised, ratio) for ratio in ratios
        }

    def reference_points(self) -> Quantities:
        found = dict(self.reference.quantities)
        for regime, reference in self.other_regimes.items():
            found |= {f"{name}[{regime}]": reference.quantities[name] for name in _OF_A_REGIME}
        return found
