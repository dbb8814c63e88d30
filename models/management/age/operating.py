"""An age-structured stock, as the management loop sees it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from yearclass.models.age.population import AnnualRates, Biology, Curve, Population, total
from yearclass.models.management.age.drift import Drift, draw_drift
from yearclass.models.management.age.estimate import Estimate
from yearclass.models.management.age.fleets import Fleets, Pattern
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.arrays import solve
from yearclass.models.management.operating import Outcome

# The stock's own pattern holds the fleets' shares in the long run, so a year's needs little correction.
_ALLOCATING_STEPS = 3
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
class Noise:
    """One year's factors on its recruits and its older fish, and its biology. The default is none."""

    recruitment: np.ndarray | float = 1.0
    survival: np.ndarray | None = None
    drift: Drift | None = None
    # The covariates' departures from their long-run level, and the position of the regime.
    environment: np.ndarray | None = None
    regime: np.ndarray | None = None


@dataclass(frozen=True)
class AgeOperatingModel:
    year: int
    stock: StockDraws
    population: Population
    max_f: float
    # By year. A year that is left out has none.
    noise: Mapping[int, Noise] = field(default_factory=dict)
    # By year and predator, the tonnes above those that the stock's M holds.
    more_predators: Mapping[int, dict[str, float]] = field(default_factory=dict)
    # By the year in which they recruit, how hard larvae are fished beside the usual.
    larval_ratios: Mapping[int, float] = field(default_factory=dict)
    # By year, a selectivity that takes the place of the stock's, whatever its drift and its fleets' shares.
    imposed_selectivity: Mapping[int, np.ndarray] = field(default_factory=dict)

    @classmethod
    def start(cls, estimate: Estimate, stock: StockDraws, noise: Mapping[int, Noise]) -> AgeOperatingModel:
        """In the first projected year: as estimated, if an index reaches into it, or else a step on."""
        year, max_f = int(estimate.years[-1]), estimate.settings.max_f
        last = cls(year, stock, stock.last_population, max_f, noise, estimate.more_predators())
        return last if year == estimate.calendar.first else last._after(stock.last_rates, last.population)

    @cached_property
    def _conditions(self) -> tuple[Biology, np.ndarray]:
        """This year's biology and selectivity."""
        biology = self.stock.with_predators(self.more_predators.get(self.year, {}))
        noise, environment = self.noise.get(self.year, Noise()), self.stock.environment
        if environment and noise.environment is not None and environment.on_m.any():
            biology = replace(biology, m=biology.m * environment.mortality(noise.environment))
        usual = biology, self.stock.selectivity
        return noise.drift.applied(*usual) if noise.drift else usual

    def annual_rates(self, rate: np.ndarray) -> AnnualRates:
        return self._fishing(rate)[0]

    def _fishing(self, rate: np.ndarray) -> tuple[AnnualRates, Fleets | None]:
        (biology, selectivity), fleets = self._conditions, self.stock.fleets
        if self.year in self.imposed_selectivity:
            selectivity = self.imposed_selectivity[self.year]
        elif fleets and fleets.shares is not None and rate.any():
            usual = Pattern(fleets, biology, selectivity, self.stock.fbar_weight)
            own = fleets.allocated(usual, partial(self._caught, np.maximum(rate, 1e-9)), _ALLOCATING_STEPS)
            biology, selectivity, fleets = own.biology, own.selectivity, own.fleets
        # A point estimate above its limit has one F for all replicates, whose fate is worked out once.
        return AnnualRates(biology, (rate[:1] if rate.min() == rate.max() else rate) * selectivity), fleets

    def _caught(self, rate: np.ndarray, pattern: Pattern) -> np.ndarray:
        annual_rates = AnnualRates(pattern.biology, rate * pattern.selectivity)
        return self._fish.recruited(annual_rates).numbers * annual_rates.yield_weight

    def status(self, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        annual_rates = self.annual_rates(rate)
        fish = self._fish.recruited(annual_rates)
        return fish.ssb(annual_rates), fish.biomass(annual_rates)

    def catch(self, rate: np.ndarray) -> np.ndarray:
        return self._fish.catch(self.annual_rates(np.minimum(rate, self.max_f)))

    def rate_for(self, catch: np.ndarray) -> np.ndarray:
        rate = solve(self.catch, catch, self.max_f)
        return np.where(rate < self.max_f, rate, np.inf)

    def advance(self, rate: np.ndarray) -> tuple[Outcome, AgeOperatingModel]:
        rate = np.minimum(rate, self.max_f)
        annual_rates, fleets = self._fishing(rate)
        fish = self._fish.recruited(annual_rates)
        biomass, catch = fish.biomass(annual_rates), fish.catch(annual_rates)
        outcome = {
            "ssb": fish.ssb(annual_rates),
            "biomass": biomass,
            "recruitment": fish.numbers[0].copy(),
            "catch": catch,
        }
        outcome |= {
            "fbar": total(annual_rates.f, self.stock.fbar_weight),
            "exploitation": catch / np.maximum(biomass, 1e-300),
        }
        if fleets:
            outcome |= fleets.divided(fish.numbers * annual_rates.yield_weight)
        if self.stock.larvae:
            ratio = self.larval_ratios.get(self.year, 1.0)
            outcome["larval_catch"] = self.stock.larvae.catch(outcome["recruitment"], ratio)
        if self.stock.regimes:
            regime = self.noise.get(self.year, Noise()).regime
            outcome["regime"] = np.zeros(len(catch), dtype=int) if regime is None else regime
        return outcome | {"rate": rate, "capped": rate >= self.max_f}, self._after(annual_rates, fish)

    @cached_property
    def _fish(self) -> Population:
        """With no fishing before spawning, a year class of age 0 is the same whatever F is decided."""
        if self._conditions[0].f_before_spawning.any():
            return self.population
        return self.population.recruited(self.annual_rates(np.zeros(1)))

    def _after(self, annual_rates: AnnualRates, fish: Population) -> AgeOperatingModel:
        stock, noise = self.stock, self.noise.get(self.year + 1, Noise())
        curve: Curve = stock.recruitment
        factor = noise.recruitment
        if stock.regimes and noise.regime is not None:
            curve = stock.regimes.curve(curve, noise.regime)
        if stock.environment and noise.environment is not None:
            factor = factor * stock.environment.recruits(noise.environment)
        if stock.larvae and self.year + 1 in self.larval_ratios:
            factor = factor * stock.larvae.spared(self.larval_ratios[self.year + 1])
        later = fish.step(annual_rates, curve, factor, noise.survival)
        return replace(self, year=self.year + 1, population=later)


def draw_noise(
    estimate: Estimate, stock: StockDraws, last_year: int, rng: np.random.Generator
) -> dict[int, Noise]:
    """For each year after the estimates, and each of the stock's draws."""
    years, drawn = range(int(estimate.years[-1]) + 1, last_year + 1), last_year - estimate.calendar.first + 1
    # Streams of their own: a longer projection then begins as the shorter one did.
    for_recruits, for_survival, for_level, for_losses, for_drift, for_covariates, for_regimes = rng.spawn(7)
    curve = stock.recruitment
    recruits = curve.draw_noise(drawn, stock.draws, curve.last_residual, for_recruits)
    if stock.recruitment_anomaly:
        recruits *= np.exp(stock.recruitment_anomaly.future(drawn, stock.draws, for_level))
    survival = [stock.survival_noise(for_survival) for _ in range(drawn)][drawn - len(years) :]
    if anomaly := stock.survival_anomaly:
        # A year's anomaly acts on the fish that live to the next, so the last estimated one is still to come.
        path = np.vstack([anomaly.last, anomaly.future(drawn, stock.draws, for_losses)])
        # At most it undoes natural mortality: over many years, more would make fish out of nothing.
        shared = np.exp(np.minimum(path, stock.biology.m.min(axis=0)))
        survival = [shared[t] if own is None else shared[t] * own for t, own in enumerate(survival)]
    drift = draw_drift(estimate, stock, years, for_drift) if estimate.biology_varies else {}
    covariates = stock.environment.future(years, for_covariates) if stock.environment else {}
    regimes = (
        stock.regimes.future(len(years), stock.draws, for_regimes) if stock.regimes else [None] * len(years)
    )
    return {
        year: Noise(recruits[t], survival[t], drift.get(year), covariates.get(year), regimes[t])
        for t, year in enumerate(years)
    }
