"""An age-structured stock, as the management loop sees it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from yearclass.models.age.population import Biology, Fate, Population
from yearclass.models.management.age.estimate import Estimate
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.arrays import solve
from yearclass.models.management.operating import Outcome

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
    """The factors on the recruits and on the older fish that arrive in one year. The default is none."""

    recruitment: np.ndarray | float = 1.0
    survival: np.ndarray | None = None


@dataclass(frozen=True)
class AgeModel:
    year: int
    stock: StockDraws
    population: Population
    max_f: float
    # By year. A year that is left out has none.
    noise: Mapping[int, Noise] = field(default_factory=dict)
    # By year and predator, the tonnes above those that the stock's M holds.
    more_predators: Mapping[int, dict[str, float]] = field(default_factory=dict)

    @classmethod
    def start(cls, estimate: Estimate, stock: StockDraws, noise: Mapping[int, Noise]) -> "AgeModel":
        """In the first projected year: as estimated, if an index reaches into it, or else a step on."""
        year, max_f = int(estimate.years[-1]), estimate.settings.max_f
        last = cls(year, stock, stock.last_population, max_f, noise, estimate.more_predators())
        return last if year == estimate.calendar.first else last._after(stock.last_fate, last.population)

    @cached_property
    def biology(self) -> Biology:
        return self.stock.with_predators(self.more_predators.get(self.year, {}))

    def fate(self, rate: np.ndarray) -> Fate:
        return Fate(self.biology, rate * self.stock.selectivity)

    def status(self, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fate = self.fate(rate)
        fish = self._fish.recruited(fate)
        return fish.ssb(fate), fish.biomass(fate)

    def catch(self, rate: np.ndarray) -> np.ndarray:
        return self._fish.catch(self.fate(np.minimum(rate, self.max_f)))

    def rate_for(self, catch: np.ndarray) -> np.ndarray:
        rate = solve(self.catch, catch, self.max_f)
        return np.where(rate < self.max_f, rate, np.inf)

    def advance(self, rate: np.ndarray) -> tuple[Outcome, "AgeModel"]:
        rate = np.minimum(rate, self.max_f)
        fate = self.fate(rate)
        fish = self._fish.recruited(fate)
        biomass, catch = fish.biomass(fate), fish.catch(fate)
        outcome = {
            "ssb": fish.ssb(fate),
            "biomass": biomass,
            "recruitment": fish.numbers[0].copy(),
            "catch": catch,
        }
        outcome |= {
            "fbar": rate * self.stock.fbar_per_apical,
            "exploitation": catch / np.maximum(biomass, 1e-300),
        }
        return outcome | {"rate": rate, "capped": rate >= self.max_f}, self._after(fate, fish)

    @cached_property
    def _fish(self) -> Population:
        """With no fishing before spawning, a year class of age 0 is the same whatever F is decided."""
        if self.biology.f_before_spawning.any():
            return self.population
        return self.population.recruited(self.fate(np.zeros(1)))

    def _after(self, fate: Fate, fish: Population) -> "AgeModel":
        noise = self.noise.get(self.year + 1, Noise())
        later = fish.step(fate, self.stock.recruitment, noise.recruitment, noise.survival)
        return replace(self, year=self.year + 1, population=later)


def draw_noise(estimate: Estimate, stock: StockDraws, rng: np.random.Generator) -> dict[int, Noise]:
    """For each year after the estimates, and each of the stock's draws."""
    calendar = estimate.calendar
    years: Sequence[int] = range(calendar.first, calendar.last + 1)
    # Streams of their own: a longer projection then begins as the shorter one did.
    for_recruits, for_survival = rng.spawn(2)
    recruits = stock.recruitment.draw_noise(
        len(years), stock.draws, stock.recruitment.last_residual, for_recruits
    )
    survival = [stock.survival_noise(for_survival) for _ in years]
    if estimate.years[-1] == calendar.first:
        years, survival = years[1:], survival[1:]
    return {year: Noise(recruits[t], survival[t]) for t, year in enumerate(years)}
