"""A manager who assesses an age-structured stock anew, forecasts it, and applies the harvest rule."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from yearclass.data.age.dataset import AgeDataset
from yearclass.models.age.components.growth import Growth
from yearclass.models.age.effects import Effects
from yearclass.models.age.population import AnnualRates, Biology
from yearclass.models.equations import spawning_survival
from yearclass.models.management.age.components import ComponentDraws
from yearclass.models.management.age.operating import AgeOperatingModel
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.age.recruitment import Recruitment
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.age.stock_recruit import WALK_YEARS
from yearclass.models.management.arrays import take
from yearclass.models.management.loop import ask
from yearclass.models.management.procedures.age import RECENT_YEARS, as_fished, expected_noise
from yearclass.models.management.procedures.cycle import ManagementCycle
from yearclass.models.management.procedures.managers import Manager
from yearclass.models.management.procedures.monitoring import WEIGHTS, ManagerData
from yearclass.models.management.procedures.shortcut import Assessment
from yearclass.models.management.rules import Rule

# The results of one fit, by name, each led by its draws: `numbers`, `f` and `m` by age in the last year;
# `ssb` and `recruitment` by year; the parameters of the future curve; and each component's `refit_names`.
Fitted = Mapping[str, np.ndarray]
# Fits the records of one replicate, and gives None if the fit fails.
Assess = Callable[[ManagerData, int], Fitted | None]

# A fit has failed if its last SSB is over this many times the greatest of the real assessment.
ABSURD = 10.0
# A refitted VPA may have fewer recruits than the hatchery gave. At least this share is then taken to be wild.
_LEAST_WILD_SHARE = 0.05


class RefitProcedure(Manager):
    """`setup` is the real assessment's. Its reference points and selectivity stay, as agreed ones do."""

    def __init__(
        self,
        cycle: ManagementCycle,
        fallback: float,
        setup: AgeProjectionSetup,
        assess: Assess,
        rule: Rule,
    ) -> None:
        super().__init__(cycle, fallback)
        self._setup, self._assess, self._rule = setup, assess, rule
        self._max_ssb = ABSURD * np.median(np.nanmax(setup.estimate.values("ssb"), axis=0))
        self._assessed = StockDraws.of(setup.estimate, setup.reference.choice, "fade")
        self._fits: Sequence[Fitted | None] = ()

    def quota(self, records: ManagerData) -> np.ndarray:
        if self.assesses(records):
            fits = [
                self._checked(self._assess(records, i), records, i)
                for i in range(1 if records.real else records.replicates)
            ]
            self._fits = fits * records.replicates if records.real else fits
            sizes = [np.nan if fit is None else np.median(fit["ssb"][:, -1]) for fit in self._fits]
            self.estimated[records.year] = int(records.shared["year"][-1]), np.array(sizes)
        quota, usable = np.full(records.replicates, np.nan), [fit for fit in self._fits if fit is not None]
        if usable:
            rows, draws = np.flatnonzero([fit is not None for fit in self._fits]), len(usable[0]["ssb"])
            fitted = {
                name: np.moveaxis(np.concatenate([fit[name] for fit in usable]), 0, -1) for name in usable[0]
            }
            # As in the run's advice, the rule is applied to each draw and the mean catch is the quota.
            quota[rows] = self._catches(records, fitted, rows, draws).reshape(-1, draws).mean(axis=1)
        return quota

    def _checked(self, fit: Fitted | None, records: ManagerData, replicate: int) -> Fitted | None:
        """Return the fit with its SSB at the last year's true weights, or None if it is absurd.

        Its `weight_ratio` is that SSB over the SSB as it was fitted.
        """
        if fit is None:
            return None
        weight, maturity = (records.values[name][replicate, -1] for name in ("stock_weight", "maturity"))
        before = (records.shared[f"{name}_before_spawning"].values[-1] for name in "fm")
        ssb = (fit["numbers"] * spawning_survival(fit["f"], fit["m"], *before)) @ (weight * maturity)
        if not (
            np.isfinite(ssb).all() and np.isfinite(fit["f"]).all() and 0 < np.median(ssb) <= self._max_ssb
        ):
            return None
        weight_ratio = ssb / fit["ssb"][:, -1]
        return {**fit, "ssb": fit["ssb"] * weight_ratio[:, None], "weight_ratio": weight_ratio}

    def _catches(self, records: ManagerData, fitted: Fitted, rows: np.ndarray, draws: int) -> np.ndarray:
        """Return each draw's advised catch. `fitted` has `draws` of them for each row in turn."""
        setup, cycle, last = self._setup, self.cycle, int(records.shared["year"][-1])
        assessed_draws = np.tile(np.arange(draws) * self._assessed.draws // draws, len(rows))
        stock = self._updated(self._assessed.take(assessed_draws), records, fitted, np.repeat(rows, draws))
        start = AgeOperatingModel(
            last, stock, stock.last_population, cycle.max_f, expected_noise(stock, last, [], records.year)
        )
        rate, rates, quotas = stock.current_f, {}, {}
        if np.isfinite(records.values["catch"][0, -1]):
            start, rate = as_fished(start, stock.last_rates)
            rates[last] = rate
        for year in range(last + len(rates), records.year):
            if (quota := records.quotas[year]) is None:
                rates[year] = stock.current_f
            elif year >= cycle.advice_year and cycle.settings.between == "last_f":
                rates[year] = rate
            else:
                quotas[year] = np.repeat(quota[rows], draws)
        forecast = Assessment(records.year, start, rates, quotas).forecast(
            lambda model: replace(model, stock=stock, max_f=cycle.max_f)  # type: ignore[type-var]
        )
        points = take(
            setup.median_points(setup.reference.points, self._assessed.fbar_per_apical), assessed_draws
        )
        f_ratio, _ = ask(
            self._rule, records.year, forecast, points, np.repeat(records.last_quota[rows], draws)
        )
        return forecast.catch(f_ratio * points.rate)

    def _updated(
        self, stock: StockDraws, records: ManagerData, fitted: Fitted, rows: np.ndarray
    ) -> StockDraws:
        """Return the stock with the new estimates, and with the recent weights once there are new ones."""
        data = AgeDataset(records.shared)
        known = {name: draws.component.known_values(data) for name, draws in stock.components.items()}
        fitted = {**fitted, **{name: values for name, values in known.items() if values is not None}}
        components = {
            name: _refitted(draws, records, fitted, rows)
            for name, draws in stock.components.items()
            if name in fitted
        }
        last_weights: dict = {name: records.values[name][rows, -1].T for name in WEIGHTS}
        if growth := stock.growth:
            components[growth.name] = _with_new_weights(growth, stock.biology, last_weights, records, fitted)
        stock = replace(stock, components=components).with_last_population(fitted["numbers"], fitted["ssb"])
        last_departures = stock.departures({name: draws.last for name, draws in components.items()})
        biology = stock.biology
        if not records.real:
            recent = np.flatnonzero(np.isfinite(records.values["catch"][0]))[-RECENT_YEARS:]
            averaged = [name for name in WEIGHTS if name not in stock.modelled_biology]
            weights: dict = {name: records.values[name][:, recent].mean(axis=1)[rows].T for name in averaged}
            biology = replace(biology, **weights, m=fitted["m"] * np.exp(-last_departures.log_m))
        curve = self._updated_curve(stock, fitted, None if records.real else last_departures)
        return replace(
            stock,
            biology=biology,
            recruitment=curve,
            last_rates=AnnualRates(
                replace(stock.last_rates.biology, **last_weights, m=fitted["m"]), fitted["f"]
            ),
        ).with_anomalies(self._setup.settings.anomalies)

    def _updated_curve(
        self, stock: StockDraws, fitted: Fitted, last_departures: Effects | None
    ) -> Recruitment:
        """Return the refitted curve at the components' long-run levels, with any new last residual."""
        curve, source = stock.recruitment, self._setup.reference.choice.source
        ssb, recruits = fitted["ssb"], fitted["recruitment"]
        if releases := stock.releases:
            hatchery = releases.component.effects(
                fitted[releases.name], releases.parameters
            ).hatchery_recruits
            recruits = np.maximum(recruits - hatchery, _LEAST_WILD_SHARE * recruits)
        if source == "posterior":
            keys: dict = {
                key: fitted.get(f"recruitment_{key}", getattr(curve, key)) for key in ("a", "b", "sd", "rho")
            }
            curve = replace(curve, **keys)
            # The curve was fitted to the SSB at the fit's own weights.
            for_weights = curve.expected(ssb[-1] / fitted["weight_ratio"]) / curve.expected(ssb[-1])
            curve = replace(curve, a=curve.a * for_weights * np.exp(stock.long_run_effects.log_recruitment))
        elif source == "recent":
            curve = replace(curve, a=np.exp(np.log(recruits[-WALK_YEARS:]).mean(axis=0)))
        if curve.last_residual is None or last_departures is None:
            return curve
        residual = (
            np.log(recruits[-1] / curve.expected(ssb[-1 - curve.lag])) - last_departures.log_recruitment
        )
        return replace(curve, last_residual=residual)


def _with_new_weights(
    growth: ComponentDraws, usual: Biology, observed: dict, records: ManagerData, fitted: Fitted
) -> ComponentDraws:
    """Update the model of growth from the last year's weights and maturity. Its parameters stay."""
    year, component = int(records.shared["year"][-1]), growth.component
    assert isinstance(component, Growth)
    if year <= growth.year:
        return growth
    forecast = growth.expected_path(growth.year, growth.last, year - growth.year)[-1]
    expected = component.biology_at(usual, fitted["numbers"], forecast, growth.parameters)
    state = component.given_observed(
        forecast, year - growth.year, expected, replace(usual, **observed), growth.parameters
    )
    return replace(growth, year=year, last=state)


def _refitted(
    draws: ComponentDraws, records: ManagerData, fitted: Fitted, rows: np.ndarray
) -> ComponentDraws:
    """Update a component from a new fit, and from any values that are measured before they act."""
    measurements, fitted_years, later = draws.component.measurements, records.shared.sizes["year"], None
    if measurements and measurements.variable in records.values:
        later = np.moveaxis(records.values[measurements.variable][rows, fitted_years:], 0, -1)
    return draws.refitted(fitted, int(records.shared["year"][-1]), RECENT_YEARS, later)
