"""The draws of a stock as management needs them: its biology, fishery, recruitment and present state."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from yearclass.data.age.dataset import AgeDataset
from yearclass.models.age.components import estimated_components
from yearclass.models.age.components.growth import Growth
from yearclass.models.age.components.larvae import LarvalFishery
from yearclass.models.age.components.releases import Releases
from yearclass.models.age.dynamics import USUAL_LOG_SSB
from yearclass.models.age.effects import Effects
from yearclass.models.age.population import AnnualRates, Biology, Population
from yearclass.models.age.predation import TONNES_PER_MILLION
from yearclass.models.age.quantities import fbar_ages
from yearclass.models.equations import TINY
from yearclass.models.management.age.components import ComponentDraws
from yearclass.models.management.age.estimate import MethodEstimate
from yearclass.models.management.age.fleets import FishingPattern, Fleets
from yearclass.models.management.age.per_recruit import f_at_spr, numbers_per_recruit, split, spr
from yearclass.models.management.age.recruitment import Recruitment
from yearclass.models.management.age.regimes import Regimes
from yearclass.models.management.age.stock_recruit import RecruitmentChoice
from yearclass.models.management.arrays import take

# A lasting gain in survival undoes at most this share of M, or a plus group would grow for ever.
_MAX_SHARE_OF_M = 0.9


@dataclass(frozen=True)
class StockDraws:
    """The draws of a stock's biology, fishery, recruitment and present state.

    Everything that varies by draw is held here, so that `take` selects it together.

    M and the stock-recruit curve include the effects of each component's long-run level.
    """

    biology: Biology
    # F at age over the apical F, which is that of the most selected age.
    selectivity: np.ndarray
    # The weight of each age in Fbar.
    fbar_weight: np.ndarray
    current_f: np.ndarray
    recruitment: Recruitment
    survival_sd: np.ndarray
    # The components that act on the stock, by name.
    components: dict[str, ComponentDraws]
    # From the stock's history: the regime's mean wild recruitment, and the lowest SSB.
    past_recruits: np.ndarray
    lowest_ssb: np.ndarray
    # For each predator, the M at age that one more tonne of it adds.
    predation: dict[str, np.ndarray]
    # The last year of the estimates, and the catch of the year before the first projected one.
    last_population: Population
    last_rates: AnnualRates
    last_catch: np.ndarray
    fleets: Fleets | None = None
    regimes: Regimes | None = None

    @classmethod
    def of(
        cls, estimate: MethodEstimate, choice: RecruitmentChoice, anomalies: str | None = None
    ) -> StockDraws:
        """Prepare a method's draws. `anomalies` takes the place of the setting of that name."""
        recruitment, pairs, settings = choice.recruitment, choice.pairs, estimate.settings
        components, fleets = _components(estimate, choice), Fleets.of(estimate)
        biology = replace(estimate.mean_biology(estimate.biology_years), m=_long_run_m(estimate, components))
        given_biology: dict = estimate.given_biology
        biology = replace(biology, **given_biology)
        if fleets and estimate.closed_fleets and not settings.catch_weight:
            biology = replace(biology, catch_weight=biology.catch_weight * fleets.relative_catch_weight)
        given_f = settings.f_target or settings.selectivity
        selectivity, _ = split(
            np.array(given_f)[:, None] if given_f else estimate.mean_f(estimate.selectivity_years)
        )
        (first, last), ages = fbar_ages(estimate.spec, estimate.data), estimate.data["age"].values
        in_fbar = ((ages >= first) & (ages <= last))[:, None]
        fbar_weight = in_fbar / in_fbar.sum()
        # Current F keeps its %SPR, and so its effect on the stock, when selectivity or weights change.
        current, last_year = estimate.current_years, int(estimate.years[-1])
        current_spr = spr(estimate.mean_biology(current), *split(estimate.mean_f(current)))
        if fleets and fleets.shares is not None:
            pattern = _holding_shares(FishingPattern(fleets, biology, selectivity, fbar_weight), current_spr)
            fleets, biology, selectivity = pattern.fleets, pattern.biology, split(pattern.selectivity)[0]
        has_survival_error = "survival_sd" in estimate.draws and estimate.survival_varies
        last_numbers = estimate.values("numbers")[:, -1]
        stock = cls(
            biology=biology,
            selectivity=selectivity,
            fbar_weight=fbar_weight,
            current_f=f_at_spr(biology, selectivity, current_spr),
            recruitment=recruitment,
            survival_sd=estimate.values("survival_sd") if has_survival_error else np.zeros(1),
            components=components,
            past_recruits=pairs.recruits[pairs.used].mean(axis=0),
            lowest_ssb=estimate.lowest_ssb,
            predation={name: _predation(estimate, name) for name in estimate.recent_predators()},
            last_population=Population(last_numbers, ()),
            last_rates=AnnualRates(
                estimate.mean_biology((last_year, last_year)), estimate.values("f")[:, -1]
            ),
            last_catch=estimate.values("catch")[estimate.years < estimate.calendar.first][-1],
            fleets=fleets,
            regimes=Regimes.of(estimate, recruitment),
        ).with_last_population(last_numbers, estimate.values("ssb"))
        return stock._with_long_run_recruitment().with_anomalies(anomalies or settings.anomalies)

    @property
    def draws(self) -> int:
        """The number of draws."""
        return self.last_population.numbers.shape[-1]

    @property
    def fbar_per_apical(self) -> np.ndarray:
        """The Fbar that an apical F of 1 gives."""
        return (self.fbar_weight * self.selectivity).sum(axis=0)

    def take(self, draws: np.ndarray) -> StockDraws:
        """Select these draws, which may repeat. Even a point estimate gets separate numbers for each."""
        taken = take(self, draws)
        numbers = np.broadcast_to(taken.last_population.numbers, (len(self.selectivity), len(draws))).copy()
        last_catch = np.broadcast_to(taken.last_catch, len(draws))
        return replace(
            taken, last_population=replace(taken.last_population, numbers=numbers), last_catch=last_catch
        )

    # Survival and predation

    @property
    def mean_survival_noise(self) -> np.ndarray:
        """The mean of the independent process error in survival. Its median is 1, as in the fit."""
        return np.exp(self.survival_sd**2 / 2)

    def survival_noise(self, rng: np.random.Generator) -> np.ndarray | None:
        """Draw one year's factors on the fish above the first age."""
        if not self.survival_sd.any():
            return None
        return np.exp(self.survival_sd * rng.standard_normal((len(self.selectivity) - 1, self.draws)))

    def with_predators(self, more_tonnes: dict[str, float], biology: Biology | None = None) -> Biology:
        """Add to the M of the stock's biology, or of another, that of so many more tonnes of predators."""
        biology = biology or self.biology
        if not any(more_tonnes.values()):
            return biology
        added = sum(self.predation[name] * tonnes for name, tonnes in more_tonnes.items())
        return replace(biology, m=np.maximum(biology.m + added, 0.0))

    # Components

    @property
    def anomalies(self) -> list[ComponentDraws]:
        """The components that are autocorrelated process errors."""
        return [draws for draws in self.components.values() if draws.error_term]

    @property
    def larvae(self) -> ComponentDraws | None:
        """The fishery on the larvae, which has scenarios of its own."""
        return self.components.get(LarvalFishery.name)

    @property
    def releases(self) -> ComponentDraws | None:
        """The hatchery releases, which have scenarios of their own."""
        return self.components.get(Releases.name)

    def hatchery_recruits(self, values: Mapping[str, np.ndarray]) -> np.ndarray | None:
        """Return the hatchery recruits of a year in which the components have these values."""
        if (releases := self.releases) is None:
            return self.recruitment.hatchery
        return np.asarray(
            releases.effects(values.get(releases.name, releases.long_run_level)).hatchery_recruits
        )

    @property
    def growth(self) -> ComponentDraws | None:
        """The model of weights and maturity, which makes the equilibrium depend on density."""
        return self.components.get(Growth.name)

    @property
    def modelled_biology(self) -> list[str]:
        """The quantities of `biology` whose future comes from the model of growth."""
        return list(Growth.tables(self.growth.parameters)) if self.growth else []

    def without_growth(self) -> StockDraws:
        """Return the stock with its weights and maturity held at those of `biology`."""
        return self.without(Growth.name)

    def without(self, name: str) -> StockDraws:
        """Return the stock without the component of this name."""
        return replace(self, components={k: draws for k, draws in self.components.items() if k != name})

    @property
    def long_run_effects(self) -> Effects:
        """The effects of the components at their long-run levels."""
        return Effects.sum(draws.long_run_effects for draws in self.components.values())

    def departures(self, values: Mapping[str, np.ndarray]) -> Effects:
        """Return the effects of these components' values, less those of their long-run levels."""
        return Effects.sum(
            self.components[name].departure(value)
            for name, value in values.items()
            if name in self.components
        )

    def component_outputs(
        self, values: Mapping[str, np.ndarray], recruits: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Return the further quantities of a projected year in which the components have these values."""
        outputs: dict[str, np.ndarray] = {}
        if (hatchery := self.hatchery_recruits(values)) is not None:
            recruits = np.maximum(recruits - hatchery, 0.0)
        for name, draws in self.components.items():
            outputs |= draws.component.outputs(
                values.get(name, draws.long_run_level), draws.parameters, recruits
            )
        return outputs

    @property
    def density_dependent(self) -> list[ComponentDraws]:
        """The components by which survival depends on SSB."""
        return [draws for draws in self.components.values() if draws.component.is_density_dependent]

    def after_density_dependence(
        self, population: Population, ssb: np.ndarray, usual_ssb: np.ndarray | None
    ) -> Population:
        """Apply the effect of a year's SSB to its survivors. Without `usual_ssb`, there is none."""
        log_ssb, numbers = np.log(ssb + TINY), population.numbers.copy()
        usual = log_ssb if usual_ssb is None else np.log(usual_ssb + TINY)
        for draws in self.density_dependent:
            numbers[1:] *= np.exp(draws.component.density_dependence(log_ssb - usual, draws.parameters))
        return replace(population, numbers=numbers, usual_ssb=np.exp(USUAL_LOG_SSB.step(usual, log_ssb)))

    def with_last_population(self, numbers: np.ndarray, ssb: np.ndarray) -> StockDraws:
        """Set the numbers at age of the last estimated year, and the SSB by year up to that one."""
        parent_years = np.maximum(len(ssb) - 1 - np.arange(self.recruitment.lag, 0, -1), 0)
        usual_ssb = None
        if self.density_dependent:
            usual_ssb = np.exp(USUAL_LOG_SSB.of_earlier(np.log(ssb + TINY), len(ssb))[-1])
        return replace(
            self, last_population=Population(numbers, tuple(ssb[parent_years]), usual_ssb=usual_ssb)
        )

    def with_components(self, *changed: ComponentDraws) -> StockDraws:
        """Replace the components that have these names."""
        return replace(self, components=self.components | {draws.name: draws for draws in changed})

    def _with_long_run_recruitment(self) -> StockDraws:
        """Move every regime's curve by the effects of the components' long-run levels."""
        factor = np.exp(self.long_run_effects.log_recruitment)
        standardised = [draws for draws in self.components.values() if draws.component.is_standardised]
        on_past = np.exp(Effects.sum(draws.long_run_effects for draws in standardised).log_recruitment)
        curves = (self.recruitment, *(self.regimes.others if self.regimes else ()))
        recruitment, *others = (replace(curve, a=curve.a * factor) for curve in curves)
        regimes = self.regimes and replace(self.regimes, others=tuple(others))
        return replace(
            self, recruitment=recruitment, regimes=regimes, past_recruits=self.past_recruits * on_past
        )

    def with_anomalies(self, future: str) -> StockDraws:
        """Let the anomalies "fade" as estimated, "end" at once, or "last" at their recent mean."""
        if future == "end":
            return self.with_components(*(anomaly.shifted(anomaly.last) for anomaly in self.anomalies))
        stock = self
        for anomaly in self.anomalies if future == "last" else ():
            if anomaly.error_term == "survival_error":
                stock = stock._with_survival_level(anomaly.recent)
            else:
                stock = stock.with_recruitment_level(anomaly.recent)
        return stock

    def _with_survival_level(self, level: np.ndarray) -> StockDraws:
        """Take a lasting gain in log survival off M."""
        level = np.minimum(level, _MAX_SHARE_OF_M * self.biology.m.min(axis=0))
        stock = replace(self, biology=replace(self.biology, m=self.biology.m - level))
        return stock._with_anomalies_less("survival_error", level)

    def with_recruitment_level(self, level: np.ndarray) -> StockDraws:
        """Raise the curve by this much on the log scale. The last year's recruits stay what they were."""
        curve = self.recruitment
        last_residual = None if curve.last_residual is None else curve.last_residual - level
        curve = replace(curve, a=curve.a * np.exp(level), last_residual=last_residual)
        stock = replace(self, recruitment=curve, past_recruits=self.past_recruits * np.exp(level))
        return stock._with_anomalies_less("recruitment_error", level)

    def _with_anomalies_less(self, term: str, level: np.ndarray) -> StockDraws:
        return self.with_components(
            *(anomaly.shifted(level) for anomaly in self.anomalies if anomaly.error_term == term)
        )

    def in_the_long_run(self, estimate: MethodEstimate) -> StockDraws:
        """Return the stock to which the reference points refer. Its anomalies have faded to zero."""
        settings = estimate.settings
        stock = replace(
            self, components={name: draws for name, draws in self.components.items() if not draws.error_term}
        )
        if (hatchery := self.hatchery_recruits({})) is not None:
            is_assumed = settings.releases_in_targets and hatchery.any()
            curve = replace(stock.recruitment, hatchery=hatchery if is_assumed else None)
            stock = replace(stock.without(Releases.name), recruitment=curve)
        if not settings.survival_noise_in_targets:
            stock = replace(stock, survival_sd=np.zeros(1))
        if settings.predators_move_targets:
            stock = replace(
                stock, biology=self.with_predators(estimate.more_predators()[estimate.calendar.last])
            )
        return stock


def _components(estimate: MethodEstimate, choice: RecruitmentChoice) -> dict[str, ComponentDraws]:
    components = {}
    for component in estimated_components(estimate.spec, AgeDataset(estimate.data), estimate.draws):
        if component.acts_on_stock and component.is_projected(estimate.settings):
            draws = ComponentDraws.of(component, estimate)
            if draws.error_term == "recruitment_error" and not choice.pairs.ends_in_regime:
                # Another regime does not inherit the present run of good or poor years.
                draws = replace(draws, last=np.zeros(1), recent=np.zeros(1))
            components[component.name] = draws
    return components


def _long_run_m(estimate: MethodEstimate, components: Mapping[str, ComponentDraws]) -> np.ndarray:
    """Return the recent mean M, with the components' long-run effects in place of their effects then."""
    m, recent = estimate.yearly_biology.m, np.flatnonzero(estimate.within(estimate.biology_years))
    by_year = [m[:, t] for t in recent]
    for draws in components.values():
        if np.ndim(draws.long_run_effects.log_m):
            past = draws.component.past_values(estimate)[recent]
            by_year = [
                m * np.exp(-draws.departure(values).log_m) for m, values in zip(by_year, past, strict=True)
            ]
    return np.mean(by_year, axis=0)


def _holding_shares(usual: FishingPattern, current_spr: np.ndarray) -> FishingPattern:
    """Return the fishing pattern that holds the fleets' shares in the long run, at the current %SPR."""

    def catch_at_age(pattern: FishingPattern) -> np.ndarray:
        selectivity, _ = split(pattern.selectivity)
        apical = np.maximum(f_at_spr(pattern.biology, selectivity, current_spr), 1e-6)
        numbers = np.broadcast_arrays(*numbers_per_recruit(pattern.biology, selectivity, apical))
        return np.array(numbers) * pattern.biology.yield_weight(apical * selectivity)

    return usual.fleets.allocated(usual, catch_at_age)


def _predation(estimate: MethodEstimate, name: str) -> np.ndarray:
    vulnerability = AgeDataset(estimate.data).vulnerability.sel(predator=name).values[:, None]
    return vulnerability * estimate.values("predation_alpha", predator=name) / TONNES_PER_MILLION
