"""A stock's draws as management sees them: its biology, its fishery, its recruitment and where it stands."""

from dataclasses import dataclass, replace

import numpy as np

from yearclass.models.age.population import Biology, Fate, Population
from yearclass.models.age.priors import TONNES_PER_MILLION
from yearclass.models.age.quantities import fbar_ages
from yearclass.models.management.age.estimate import Estimate
from yearclass.models.management.age.per_recruit import f_at_spr, split, spr
from yearclass.models.management.age.recruitment import Recruitment
from yearclass.models.management.arrays import take


@dataclass(frozen=True)
class StockDraws:
    """Everything that belongs to a draw stands here, so that `take` keeps it together."""

    biology: Biology
    # F at age over the apical F, which is that of the most selected age.
    selectivity: np.ndarray
    # 1 over their number for the ages of Fbar, and 0 for the others.
    fbar_weight: np.ndarray
    current_f: np.ndarray
    recruitment: Recruitment
    survival_sd: np.ndarray
    # For each predator, the M at age that one more tonne of it adds.
    predation: dict[str, np.ndarray]
    # The last year of the estimates, and the catch of the year before the first projected one.
    last_population: Population
    last_fate: Fate
    last_catch: np.ndarray

    @classmethod
    def of(cls, estimate: Estimate, recruitment: Recruitment) -> "StockDraws":
        settings, ages = estimate.settings, estimate.data["age"].values
        biology, given = _future_biology(estimate), settings.f_target or settings.selectivity
        selectivity, _ = split(_by_age(given) if given else estimate.mean_f(estimate.selectivity_years))
        first, last = fbar_ages(estimate.spec, estimate.data)
        in_fbar = ((ages >= first) & (ages <= last))[:, None]
        # Current F keeps its %SPR, and so its effect on the stock, when selectivity or weights change.
        now, last_year = estimate.current_years, int(estimate.years[-1])
        current_spr = spr(estimate.mean_biology(now), *split(estimate.mean_f(now)))
        parents = np.maximum(len(estimate.years) - 1 - np.arange(recruitment.lag, 0, -1), 0)
        return cls(
            biology=biology,
            selectivity=selectivity,
            fbar_weight=in_fbar / in_fbar.sum(),
            current_f=f_at_spr(biology, selectivity, current_spr),
            recruitment=recruitment,
            survival_sd=estimate.values("survival_sd") if estimate.has_noise("survival_sd") else np.zeros(1),
            predation={name: _predation(estimate, name) for name in estimate.recent_predators()},
            last_population=Population(
                estimate.values("numbers")[:, -1], tuple(estimate.values("ssb")[parents])
            ),
            last_fate=Fate(estimate.mean_biology((last_year, last_year)), estimate.values("f")[:, -1]),
            last_catch=estimate.values("catch")[estimate.years < estimate.calendar.first][-1],
        )

    @property
    def draws(self) -> int:
        return self.last_population.numbers.shape[-1]

    @property
    def fbar_per_apical(self) -> np.ndarray:
        return (self.fbar_weight * self.selectivity).sum(axis=0)

    @property
    def mean_survival_noise(self) -> np.ndarray:
        """Its median is 1, as in the fit."""
        return np.exp(self.survival_sd**2 / 2)

    def in_the_long_run(self, estimate: Estimate) -> "StockDraws":
        """The stock to which the reference points refer."""
        if not estimate.settings.predators_move_targets:
            return self
        return replace(self, biology=self.with_predators(estimate.more_predators()[estimate.calendar.last]))

    def take(self, draws: np.ndarray) -> "StockDraws":
        """These draws, which may repeat. Even a point estimate gets numbers of its own for each."""
        taken = take(self, draws)
        numbers = np.broadcast_to(taken.last_population.numbers, (len(self.selectivity), len(draws))).copy()
        last_catch = np.broadcast_to(taken.last_catch, len(draws))
        return replace(
            taken, last_population=replace(taken.last_population, numbers=numbers), last_catch=last_catch
        )

    def survival_noise(self, rng: np.random.Generator) -> np.ndarray | None:
        """One year's factors on the fish above the first age."""
        if not self.survival_sd.any():
            return None
        return np.exp(self.survival_sd * rng.standard_normal((len(self.selectivity) - 1, self.draws)))

    def with_predators(self, more_tonnes: dict[str, float]) -> Biology:
        if not any(more_tonnes.values()):
            return self.biology
        added = sum(self.predation[name] * tonnes for name, tonnes in more_tonnes.items())
        return replace(self.biology, m=np.maximum(self.biology.m + added, 0.0))


def _by_age(values: tuple[float, ...]) -> np.ndarray:
    return np.array(values, dtype=float)[:, None]


def _future_biology(estimate: Estimate) -> Biology:
    settings, data, tonnes = estimate.settings, estimate.data, estimate.spec.units.tonnes_per_fish
    one_weight = data["stock_weight"].equals(data["catch_weight"])
    given = {
        "m": (settings.natural_mortality, 1.0),
        "maturity": (settings.maturity, 1.0),
        "stock_weight": (settings.stock_weight, tonnes),
        "catch_weight": (settings.catch_weight or (settings.stock_weight if one_weight else None), tonnes),
    }
    changes: dict = {name: _by_age(values) * unit for name, (values, unit) in given.items() if values}
    return replace(estimate.mean_biology(estimate.biology_years), **changes)


def _predation(estimate: Estimate, name: str) -> np.ndarray:
    vulnerability = estimate.data["vulnerability"].sel(predator=name).values[:, None]
    return vulnerability * estimate.values("predation_alpha", predator=name) / TONNES_PER_MILLION
