"""The operating model of an age-structured stock, which the management loop steps through the years."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from yearclass.models.age.effects import Effects
from yearclass.models.age.population import AnnualRates, Biology, Factor, Population, StockRecruitCurve, total
from yearclass.models.age.stocking import stocked
from yearclass.models.management.age.catch_solver import rate_for_catch
from yearclass.models.management.age.drift import DriftedBiology, draw_drift
from yearclass.models.management.age.estimate import MethodEstimate
from yearclass.models.management.age.fleet_rates import SharedStock
from yearclass.models.management.age.fleets import FishingPattern, Fleets
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.arrays import solve
from yearclass.models.management.operating import Outcome

# The stock's pattern of fishing holds the fleets' shares in the long run, so a year needs little correction.
_ALLOCATING_STEPS = 3
# Each source of variation has a stream of random numbers, so that a longer projection begins as a shorter
# one did. Components that are not listed here take further streams.
_STREAMS = (
    "recruitment",
    "survival",
    "recruitment_anomaly",
    "survival_anomaly",
    "biology",
    "environment",
    "regimes",
)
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
class YearDeviates:
    """All that varies at random in one future year. By default nothing does."""

    # The process errors, anomalies included, as factors on the year's recruits and on its older fish.
    recruitment: Factor = 1.0
    survival: np.ndarray | None = None
    drift: DriftedBiology | None = None
    # The values of the components other than the anomalies. One that is left out is at its long-run level.
    values: dict[str, np.ndarray] = field(default_factory=dict)
    # The position of the year's regime.
    regime: np.ndarray | None = None


@dataclass(frozen=True)
class AgeOperatingModel:
    """The replicates of a stock at the start of a year, with all that will happen to them but fishing."""

    year: int
    stock: StockDraws
    population: Population
    max_f: float
    # The remaining fields are by year, and a year that is left out has the usual conditions.
    noise: Mapping[int, YearDeviates] = field(default_factory=dict)
    # For each predator, the tonnes above those that the stock's M includes.
    more_predators: Mapping[int, dict[str, float]] = field(default_factory=dict)
    # Values that a scenario gives to components, by name.
    imposed_values: Mapping[int, dict[str, np.ndarray]] = field(default_factory=dict)
    # The effects of a stress case on recruitment and on M.
    imposed_effects: Mapping[int, Effects] = field(default_factory=dict)
    # A selectivity that takes the place of the stock's, whatever its drift and its fleets' shares.
    imposed_selectivity: Mapping[int, np.ndarray] = field(default_factory=dict)
    # How hard each fleet fishes relative to the others, over (fleet, replicate), in place of any shares.
    imposed_effort: Mapping[int, np.ndarray] = field(default_factory=dict)

    @classmethod
    def start(
        cls, estimate: MethodEstimate, stock: StockDraws, noise: Mapping[int, YearDeviates]
    ) -> AgeOperatingModel:
        """Start in the first projected year: as estimated if an index reaches it, or else one step on."""
        year, max_f = int(estimate.years[-1]), estimate.settings.max_f
        last = cls(year, stock, stock.last_population, max_f, noise, estimate.more_predators())
        return last if year == estimate.calendar.first else last._next_year(stock.last_rates, last.population)

    def component_values(self, year: int) -> dict[str, np.ndarray]:
        """Return the values of those components that are not at their long-run level in a year."""
        return self.noise.get(year, YearDeviates()).values | self.imposed_values.get(year, {})

    def process_errors(self, year: int) -> YearDeviates:
        """Return a year's noise as the stock's numbers reveal it, with any stress on recruitment."""
        noise, stress = self.noise.get(year, YearDeviates()), self.imposed_effects.get(year)
        return (
            replace(noise, recruitment=noise.recruitment * np.exp(stress.log_recruitment))
            if stress
            else noise
        )

    @cached_property
    def _conditions(self) -> tuple[Biology, np.ndarray]:
        """This year's biology and selectivity."""
        stock, biology = self.stock, self.stock.biology
        if stress := self.imposed_effects.get(self.year):
            biology = biology.affected_by(stress)
        biology = stock.with_predators(self.more_predators.get(self.year, {}), biology)
        values = self.component_values(self.year)
        biology = biology.affected_by(stock.departures(values))
        for name, draws in stock.components.items():
            value = draws.last if self.year == draws.year else values.get(name)
            biology = draws.component.biology_of(self.population, biology, value, draws.parameters)
        drift = self.noise.get(self.year, YearDeviates()).drift
        return drift.applied(biology, stock.selectivity) if drift else (biology, stock.selectivity)

    def annual_rates(self, rate: np.ndarray) -> AnnualRates:
        """Return this year's rates at age under this apical F."""
        return self._fishing(rate)[0]

    def _fishing(self, rate: np.ndarray) -> tuple[AnnualRates, Fleets | None]:
        (biology, selectivity), fleets = self._conditions, self.stock.fleets
        if self.year in self.imposed_selectivity:
            selectivity = self.imposed_selectivity[self.year]
        elif fleets and (self.year in self.imposed_effort or (fleets.shares is not None and rate.any())):
            catch_at_age = partial(self._catch_at_age, np.maximum(rate, 1e-9))
            allocated = self._imposed_pattern or fleets.allocated(
                self._usual_pattern, catch_at_age, _ALLOCATING_STEPS
            )
            biology, selectivity, fleets = allocated.biology, allocated.selectivity, allocated.fleets
        # A point estimate above its limit has one F for all replicates, so its rates are calculated once.
        return AnnualRates(biology, (rate[:1] if rate.min() == rate.max() else rate) * selectivity), fleets

    @cached_property
    def _usual_pattern(self) -> FishingPattern:
        assert self.stock.fleets is not None
        return FishingPattern(self.stock.fleets, *self._conditions, self.stock.fbar_weight)

    @cached_property
    def _imposed_pattern(self) -> FishingPattern | None:
        effort = self.imposed_effort.get(self.year)
        return None if effort is None else self._usual_pattern.with_effort(effort)

    def fished_by_fleet(self, rates: np.ndarray, catches: np.ndarray) -> tuple[AgeOperatingModel, np.ndarray]:
        """Return the stock with the fishing pattern that these rates or catches imply, and all catches."""
        shared = SharedStock(self._fish, self._usual_pattern)
        rates = shared.solve(rates, catches, self.max_f)
        allocated = replace(self, imposed_effort={self.year: rates / (rates.max(axis=0) + 1e-300)})
        return allocated, np.where(np.isnan(catches), rates * shared.catch_per_rate(rates), catches)

    def _catch_at_age(self, rate: np.ndarray, pattern: FishingPattern) -> np.ndarray:
        rates = AnnualRates(pattern.biology, rate * pattern.selectivity)
        return self._fish.recruited(rates).numbers * rates.yield_weight

    def status(self, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return this year's SSB and biomass under this apical F."""
        depends_on_f = self._conditions[0].f_before_spawning.any()
        rates = self.annual_rates(rate) if depends_on_f else self._unfished_rates
        fish = self._fish.recruited(rates)
        return fish.ssb(rates), fish.biomass(rates)

    def catch(self, rate: np.ndarray) -> np.ndarray:
        """Return this year's catch under this apical F."""
        return self._fish.catch(self.annual_rates(np.minimum(rate, self.max_f)))

    def rate_for(self, catch: np.ndarray) -> np.ndarray:
        """Return the apical F that takes this catch, or infinity where `max_f` does not."""
        fish, fleets = self._fish, self.stock.fleets
        if fish.pending_recruits or (fleets and fleets.shares is not None):
            # The recruits or the selectivity depend on F, which only the general solver allows for.
            rate = solve(self.catch, catch, self.max_f)
        else:
            at_one = self.annual_rates(np.ones(1))
            rate = rate_for_catch(catch, fish.numbers, at_one.biology, at_one.f, self.max_f)
        return np.where(rate < self.max_f, rate, np.inf)

    def advance(self, rate: np.ndarray) -> tuple[Outcome, AgeOperatingModel]:
        """Fish the year at this apical F, and return its outcome and the stock of the next year."""
        rate = np.minimum(rate, self.max_f)
        rates, fleets = self._fishing(rate)
        fish = self._fish.recruited(rates)
        biomass, catch, recruits = fish.biomass(rates), fish.catch(rates), fish.numbers[0].copy()
        outcome = {
            "ssb": fish.ssb(rates),
            "biomass": biomass,
            "recruitment": recruits,
            "catch": catch,
            "fbar": total(rates.f, self.stock.fbar_weight),
            "exploitation": catch / np.maximum(biomass, 1e-300),
        }
        if fleets:
            outcome |= fleets.divided(fish.numbers * rates.yield_weight)
        estimated = {
            name: each.last for name, each in self.stock.components.items() if each.year == self.year
        }
        outcome |= self.stock.component_outputs(estimated | self.component_values(self.year), recruits)
        if self.stock.regimes:
            regime = self.noise.get(self.year, YearDeviates()).regime
            outcome["regime"] = np.zeros(len(catch), dtype=int) if regime is None else regime
        return outcome | {"rate": rate, "capped": rate >= self.max_f}, self._next_year(rates, fish)

    @cached_property
    def _fish(self) -> Population:
        """With no fishing before spawning, recruits of age 0 are the same whatever F is decided."""
        if self._conditions[0].f_before_spawning.any():
            return self.population
        return self.population.recruited(self._unfished_rates)

    @cached_property
    def _unfished_rates(self) -> AnnualRates:
        return AnnualRates(self._conditions[0], np.zeros((len(self.stock.selectivity), 1)))

    def _next_year(self, rates: AnnualRates, fish: Population) -> AgeOperatingModel:
        stock, noise = self.stock, self.process_errors(self.year + 1)
        curve: StockRecruitCurve = stock.recruitment
        if stock.regimes and noise.regime is not None:
            curve = stock.regimes.curve(curve, noise.regime)
        values = self.component_values(self.year + 1)
        factor = noise.recruitment * np.exp(stock.departures(values).log_recruitment)
        population = fish.step(
            rates, *stocked(curve, factor, stock.hatchery_recruits(values)), noise.survival
        )
        if stock.density_dependent:
            population = stock.after_density_dependence(population, fish.ssb(rates), fish.usual_ssb)
        return replace(self, year=self.year + 1, population=population)


def draw_noise(
    estimate: MethodEstimate, stock: StockDraws, last_year: int, rng: np.random.Generator
) -> dict[int, YearDeviates]:
    """Draw the noise of each year after the estimates, for each of the stock's draws."""
    years, projected = (
        range(int(estimate.years[-1]) + 1, last_year + 1),
        last_year - estimate.calendar.first + 1,
    )
    sources = list(dict.fromkeys([*_STREAMS, *stock.components]))
    streams = dict(zip(sources, rng.spawn(len(sources)), strict=True))
    curve = stock.recruitment
    recruitment = curve.draw_noise(projected, stock.draws, curve.last_residual, streams["recruitment"])
    survival = [stock.survival_noise(streams["survival"]) for _ in range(projected)][projected - len(years) :]
    drift = draw_drift(estimate, stock, years, streams["biology"]) if estimate.biology_varies else {}
    regimes = stock.regimes.future(len(years), stock.draws, streams["regimes"]) if stock.regimes else None
    noise = [
        YearDeviates(
            recruitment[t], survival[t], drift.get(year), regime=None if regimes is None else regimes[t]
        )
        for t, year in enumerate(years)
    ]
    paths = {
        name: draws.simulated_path(
            streams[name].standard_normal((len(years), *draws.last.shape[:-1], stock.draws))
        )
        for name, draws in stock.components.items()
    }
    return dict(zip(years, with_components(stock, noise, paths), strict=True))


def with_components(
    stock: StockDraws, noise: Sequence[YearDeviates], paths: Mapping[str, np.ndarray]
) -> list[YearDeviates]:
    """Add the components' paths to consecutive years of noise. The paths begin one year before the noise."""
    anomalies = {anomaly.name: anomaly for anomaly in stock.anomalies}
    errors = [
        Effects.sum(anomaly.effects(paths[name][t]) for name, anomaly in anomalies.items())
        for t in range(len(noise) + 1)
    ]
    combined = []
    for t, year_noise in enumerate(noise, start=1):
        survival = year_noise.survival
        # A year's anomaly acts on the fish that live to the next year.
        if np.ndim(gain := errors[t - 1].survival_error):
            # At most it undoes natural mortality. Over many years, more would make fish out of nothing.
            factor = np.exp(np.minimum(gain, stock.biology.m.min(axis=0)))
            survival = factor if survival is None else factor * survival
        recruitment = year_noise.recruitment * np.exp(errors[t].recruitment_error)
        values = {name: path[t] for name, path in paths.items() if name not in anomalies}
        combined.append(replace(year_noise, recruitment=recruitment, survival=survival, values=values))
    return combined
