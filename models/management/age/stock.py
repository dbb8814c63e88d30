"""A stock's draws as management sees them: its biology, its fishery, its recruitment and where it stands."""

from dataclasses import dataclass, replace

import numpy as np

from yearclass.models.age.population import AnnualRates, Biology, Population
from yearclass.models.age.priors import TONNES_PER_MILLION
from yearclass.models.age.quantities import fbar_ages
from yearclass.models.management.age.anomalies import Anomaly
from yearclass.models.management.age.environment import Environment, Larvae
from yearclass.models.management.age.estimate import Estimate
from yearclass.models.management.age.fleets import Fleets, Pattern
from yearclass.models.management.age.per_recruit import f_at_spr, numbers_per_recruit, split, spr
from yearclass.models.management.age.recruitment import Recruitment
from yearclass.models.management.age.regimes import Regimes
from yearclass.models.management.age.stock_recruit import RecruitmentChoice
from yearclass.models.management.arrays import take

# A lasting gain in survival leaves some natural mortality, or a plus group would grow for ever.
_MOST_OF_M = 0.9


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
    survival_anomaly: Anomaly | None
    recruitment_anomaly: Anomaly | None
    # Of the stock's history: the regime's mean recruitment, and the lowest SSB.
    past_recruits: np.ndarray
    lowest_ssb: np.ndarray
    # For each predator, the M at age that one more tonne of it adds.
    predation: dict[str, np.ndarray]
    # The last year of the estimates, and the catch of the year before the first projected one.
    last_population: Population
    last_rates: AnnualRates
    last_catch: np.ndarray
    fleets: Fleets | None = None
    environment: Environment | None = None
    regimes: Regimes | None = None
    larvae: Larvae | None = None

    @classmethod
    def of(cls, estimate: Estimate, choice: RecruitmentChoice, anomalies: str | None = None) -> StockDraws:
        recruitment, pairs = choice.recruitment, choice.pairs
        settings, ages = estimate.settings, estimate.data["age"].values
        changes: dict = estimate.given_biology
        biology = replace(estimate.mean_biology(estimate.biology_years), **changes)
        given = settings.f_target or settings.selectivity
        selectivity, _ = split(
            np.array(given)[:, None] if given else estimate.mean_f(estimate.selectivity_years)
        )
        first, last = fbar_ages(estimate.spec, estimate.data)
        in_fbar = ((ages >= first) & (ages <= last))[:, None]
        environment, fleets = Environment.of(estimate), Fleets.of(estimate)
        if environment and "m" not in changes:
            biology = replace(biology, m=_lasting_m(estimate, environment))
        if fleets and estimate.closed_fleets and not settings.catch_weight:
            biology = replace(biology, catch_weight=biology.catch_weight * fleets.relative_catch_weight)
        # Current F keeps its %SPR, and so its effect on the stock, when selectivity or weights change.
        now, last_year = estimate.current_years, int(estimate.years[-1])
        current_spr = spr(estimate.mean_biology(now), *split(estimate.mean_f(now)))
        if fleets and fleets.shares is not None:
            pattern = Pattern(fleets, biology, selectivity, in_fbar / in_fbar.sum())
            fleets, biology, selectivity = _sharing(pattern, current_spr)
        parents = np.maximum(len(estimate.years) - 1 - np.arange(recruitment.lag, 0, -1), 0)
        return (
            cls(
                biology=biology,
                selectivity=selectivity,
                fbar_weight=in_fbar / in_fbar.sum(),
                current_f=f_at_spr(biology, selectivity, current_spr),
                recruitment=recruitment,
                survival_sd=estimate.values("survival_sd")
                if "survival_sd" in estimate.draws and estimate.survival_varies
                else np.zeros(1),
                survival_anomaly=Anomaly.of(estimate, "survival_anomaly", estimate.survival_varies),
                recruitment_anomaly=_recruitment_anomaly(estimate, choice),
                past_recruits=pairs.recruits[pairs.used].mean(axis=0),
                lowest_ssb=estimate.lowest_ssb,
                predation={name: _predation(estimate, name) for name in estimate.recent_predators()},
                last_population=Population(
                    estimate.values("numbers")[:, -1], tuple(estimate.values("ssb")[parents])
                ),
                last_rates=AnnualRates(
                    estimate.mean_biology((last_year, last_year)), estimate.values("f")[:, -1]
                ),
                last_catch=estimate.values("catch")[estimate.years < estimate.calendar.first][-1],
                fleets=fleets,
                environment=environment,
                regimes=Regimes.of(estimate, recruitment),
                larvae=Larvae.of(estimate),
            )
            .at_environment_level()
            .with_anomalies(anomalies or settings.anomalies)
        )

    def at_environment_level(self) -> StockDraws:
        """With every regime's curve as the covariates' long-run values make it."""
        if self.environment is None:
            return self
        factor = self.environment.recruits(self.environment.level)
        own, *others = (
            replace(c, a=c.a * factor)
            for c in (self.recruitment, *(self.regimes.others if self.regimes else ()))
        )
        regimes = self.regimes and replace(self.regimes, others=tuple(others))
        return replace(self, recruitment=own, regimes=regimes, past_recruits=self.past_recruits * factor)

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

    def with_anomalies(self, future: str) -> StockDraws:
        """They "fade" as estimated, "end" at once, or "last" at their recent mean, in M and the curve."""
        stock, survival, recruits = self, self.survival_anomaly, self.recruitment_anomaly
        if future == "end":
            survival, recruits = (own.after(own.last) if own else None for own in (survival, recruits))
            return replace(self, survival_anomaly=survival, recruitment_anomaly=recruits)
        if future == "last" and survival:
            level = np.minimum(survival.recent, _MOST_OF_M * self.biology.m.min(axis=0))
            biology = replace(self.biology, m=self.biology.m - level)
            stock = replace(self, biology=biology, survival_anomaly=survival.after(level))
        return stock.with_recruitment_level(recruits.recent) if future == "last" and recruits else stock

    def with_recruitment_level(self, level: np.ndarray) -> StockDraws:
        """With the curve raised by this on the log scale. The last year's recruits stay what they were."""
        curve, anomaly = self.recruitment, self.recruitment_anomaly
        last = None if curve.last_residual is None else curve.last_residual - level
        return replace(
            self,
            recruitment=replace(curve, a=curve.a * np.exp(level), last_residual=last),
            recruitment_anomaly=anomaly.after(level) if anomaly else None,
            past_recruits=self.past_recruits * np.exp(level),
        )

    def in_the_long_run(self, estimate: Estimate) -> StockDraws:
        """The stock to which the reference points refer. Its anomalies are at 0, where they tend."""
        settings, stock = estimate.settings, replace(self, survival_anomaly=None, recruitment_anomaly=None)
        if not settings.survival_noise_in_targets:
            stock = replace(stock, survival_sd=np.zeros(1))
        if settings.predators_move_targets:
            stock = replace(
                stock, biology=self.with_predators(estimate.more_predators()[estimate.calendar.last])
            )
        return stock

    def take(self, draws: np.ndarray) -> StockDraws:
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


def _lasting_m(estimate: Estimate, environment: Environment) -> np.ndarray:
    """Recent M, without what the covariates did to it then and with what they do in the long run."""
    recent = np.flatnonzero(estimate.within(estimate.biology_years))
    m, values = estimate.values("m"), estimate.values("environment")
    return np.mean([m[:, t] * environment.mortality(environment.level - values[t]) for t in recent], axis=0)


def _sharing(usual: Pattern, current_spr: np.ndarray) -> tuple[Fleets, Biology, np.ndarray]:
    """The fishery in which the fleets hold their shares in the long run, at the current %SPR."""

    def caught(pattern: Pattern) -> np.ndarray:
        selectivity, _ = split(pattern.selectivity)
        apical = np.maximum(f_at_spr(pattern.biology, selectivity, current_spr), 1e-6)
        alive = np.broadcast_arrays(*numbers_per_recruit(pattern.biology, selectivity, apical))
        return np.array(alive) * pattern.biology.yield_weight(apical * selectivity)

    found = usual.fleets.allocated(usual, caught)
    return found.fleets, found.biology, split(found.selectivity)[0]


def _recruitment_anomaly(estimate: Estimate, choice: RecruitmentChoice) -> Anomaly | None:
    """Resampled residuals hold it already, and another regime does not inherit it."""
    noise = choice.recruitment.noise
    anomaly = Anomaly.of(estimate, "recruitment_anomaly", noise == "lognormal")
    if anomaly is None or noise in ("resample", "backward"):
        return None
    return anomaly if choice.pairs.ends_in_regime else replace(anomaly, last=np.zeros(1), recent=np.zeros(1))


def _predation(estimate: Estimate, name: str) -> np.ndarray:
    vulnerability = estimate.data["vulnerability"].sel(predator=name).values[:, None]
    return vulnerability * estimate.values("predation_alpha", predator=name) / TONNES_PER_MILLION
