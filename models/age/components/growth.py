"""Weights and maturity at age that follow the stock's density and vary at random. See docs/growth.md.

They are observed directly, so these components are no part of the PyMC model. They are fitted afterwards,
to the numbers at age that any method has estimated.

A state is over (effect, age, table, draw), where a table is one fitted quantity. Stock and catch weights
that are the same in the data share a table.
"""

from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import xarray as xr

from yearclass.data.spec.management import GROWTH_EFFECTS, GROWTH_QUANTITIES, Management, years_of_stock
from yearclass.models.age.components.base import Component, FittedStock
from yearclass.models.age.effects import Effects
from yearclass.models.age.growth_model import COHORT, NOISE, YEAR, RandomEffects, TableFit, fit_table
from yearclass.models.age.part import Parameters
from yearclass.models.age.population import AnnualRates, Biology, Population
from yearclass.models.equations import TINY, Array

# An age is modelled only if it has this many measured years.
MIN_YEARS = 8
# An age whose value has not changed in this many last years is taken to be set by convention.
_CONVENTION_YEARS = 5
# Maturity is moved this far from 0 and from 1, so that it has a logit.
_MATURITY_MARGIN = 0.02
# frasyr's regressions have no bounds. Ours stop at this factor beyond the numbers seen, to stay finite.
_FRASYR_REACH = 1000.0
# The random stream of the fit, which lies beyond those of the projection and the closed loop.
_STREAM = 1000


class Growth(Component):
    """What the forms share: a regression at each age on the stock's density, plus random effects."""

    name = "growth"
    # The value of `management.growth` that chooses this form.
    form: ClassVar[str]
    # The factor by which density may go beyond its past range before its effect stops changing.
    reach: ClassVar[float] = 1.0
    _last_fit: tuple[FittedStock, dict[str, np.ndarray], np.ndarray] | None = None

    # What each form declares

    def link(self, quantity: str, values: np.ndarray) -> np.ndarray:
        """Transform a quantity to the scale of its regression."""
        raise NotImplementedError

    def inverse_link(self, quantity: str, linear: np.ndarray) -> np.ndarray:
        """Invert `link` for an array that is led by the ages."""
        raise NotImplementedError

    def abundance(self, numbers: np.ndarray) -> np.ndarray:
        """Return the measure of density, led by the ages or by one row for all. It is linear in numbers."""
        raise NotImplementedError

    def regressor(self, quantity: str, log_density: np.ndarray) -> np.ndarray:
        """Return what a quantity's slope multiplies."""
        return log_density

    def _usable(self, table: np.ndarray) -> np.ndarray:
        """Tell which cells of a table over (year, age), up to the last catch, the fit should use."""
        raise NotImplementedError

    def _fit_table(
        self, quantity: str, table: np.ndarray, regressor: np.ndarray, settings: Management, seed: int | None
    ) -> TableFit:
        """Fit one transformed table. The regressor is over (age or one row, year, draw)."""
        raise NotImplementedError

    @property
    def follows_recruits(self) -> bool:
        """Whether the first age's values depend on the number of that year's recruits."""
        return False

    # The data

    def measured(self, quantity: str) -> np.ndarray:
        """Return a quantity over (year, age), with NaN in the cells that are not fitted."""
        data = self.data
        table = data.dataset[quantity].values
        caught = data.years <= years_of_stock(data.dataset).last_catch
        usable = np.zeros(table.shape, dtype=bool)
        usable[caught] = self._usable(table[caught])
        usable &= (data.ages <= data.oldest_age.values[:, None]) & ((table > 0) | (quantity == "maturity"))
        highest, lowest = (
            np.where(usable, table, -np.inf).max(axis=0),
            np.where(usable, table, np.inf).min(axis=0),
        )
        varies = (usable.sum(axis=0) >= MIN_YEARS) & (highest > lowest * (1 + 1e-9))
        return np.where(usable & varies, table, np.nan)

    @cached_property
    def _has_one_weight(self) -> bool:
        return self.data.stock_weight.equals(self.data.catch_weight)

    def quantities(self, settings: Management) -> list[str]:
        """List the quantities that are asked for, have varied, and have no given future."""
        given = {name for name in GROWTH_QUANTITIES if getattr(settings, name)}
        if self._has_one_weight and settings.stock_weight:
            given.add("catch_weight")
        wanted = set(settings.growth_quantities or GROWTH_QUANTITIES) - given
        return [
            name for name in GROWTH_QUANTITIES if name in wanted and np.isfinite(self.measured(name)).any()
        ]

    # The fit

    def fit(
        self, numbers: np.ndarray, years: np.ndarray, settings: Management, seed: int | None
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Return the parameters and the last year's state, given numbers over (age, year, draw).

        With a seed there is a posterior draw for each draw of the numbers, and without one a point estimate.
        """
        quantities, rows = self.quantities(settings), np.searchsorted(self.data.years, years)
        is_shared = self._has_one_weight and {"stock_weight", "catch_weight"} <= set(quantities)
        fitted = [name for name in quantities if not (is_shared and name == "catch_weight")]
        abundance = self.abundance(numbers)
        log_abundance = np.log(np.where(abundance > 0, abundance, np.nan))
        # Each draw's density is relative to its own mean, so that doubt about the stock's scale cancels.
        is_known = np.isfinite(log_abundance)
        centre = np.nansum(log_abundance, axis=1) / np.maximum(is_known.sum(axis=1), 1)
        log_density = log_abundance - centre[:, None]
        tables = [
            np.where(is_known.all(axis=-1).T, self.link(name, self.measured(name)[rows]), np.nan)
            for name in fitted
        ]
        fits = [
            self._fit_table(name, table, self.regressor(name, np.nan_to_num(log_density)), settings, seed)
            for name, table in zip(fitted, tables, strict=True)
        ]
        parameters = {
            name: np.stack(x, axis=-2)
            for name, x in zip(TableFit._fields, zip(*fits, strict=True), strict=True)
        }
        state = parameters.pop("state")
        positions = {name: fitted.index(name) if name in fitted else 0 for name in quantities}
        parameters |= {
            "table": np.array([[positions.get(name, -1)] for name in GROWTH_QUANTITIES]),
            "is_modelled": np.stack([np.isfinite(table).any(axis=0) for table in tables], axis=1)[..., None],
            "centre": centre,
            "lowest": np.nan_to_num(log_density).min(axis=1) - np.log(self.reach),
            "highest": np.nan_to_num(log_density).max(axis=1) + np.log(self.reach),
        }
        # The fit took the median density, so each draw's state is moved to give the last observed values.
        last = np.stack([table[-1] for table in tables], axis=1)[..., None]
        predicted = np.stack(
            [self.linear(name, numbers[:, -1], state, parameters) for name in fitted], axis=1
        )
        return parameters, _updated(state, last - predicted, parameters["sd"], np.ones(1))

    def _fitted(self, estimate: FittedStock) -> tuple[dict[str, np.ndarray], np.ndarray]:
        if self._last_fit is None or self._last_fit[0] is not estimate:
            numbers, settings = estimate.values("numbers"), estimate.settings
            seed = self.spec.sampler.seed if settings.seed is None else settings.seed
            parameters, state = self.fit(
                numbers, estimate.years, settings, seed + _STREAM if numbers.shape[-1] > 1 else None
            )
            recent = self.data.catch_weight.sel(year=estimate.years[estimate.within(estimate.biology_years)])
            self._last_fit = (
                estimate,
                parameters | {"usual_catch_weight": recent.values.mean(axis=0)[:, None]},
                state,
            )
        return self._last_fit[1:]

    # Its effect on the stock

    @staticmethod
    def tables(parameters: Parameters) -> dict[str, int]:
        """Return the position of the table that each modelled quantity follows."""
        positions = zip(GROWTH_QUANTITIES, parameters["table"][:, 0].tolist(), strict=True)
        return {name: position for name, position in positions if position >= 0}

    def log_density(self, numbers: np.ndarray, parameters: Parameters) -> np.ndarray:
        """Return the log density relative to its past mean, whether or not it is within its past range."""
        return np.asarray(np.log(self.abundance(numbers) + TINY) - _like(parameters["centre"], numbers))

    def linear(
        self, quantity: str, numbers: np.ndarray, state: np.ndarray | None, parameters: Parameters
    ) -> np.ndarray:
        """Return a quantity on the scale of its regression. Without a state, the random effects are zero.

        `numbers` is over (age, draw), or without a state it may be over (age, any one axis, draw).
        """
        table = self.tables(parameters)[quantity]
        bounds = (_like(parameters[name], numbers) for name in ("lowest", "highest"))
        regressor = self.regressor(quantity, np.clip(self.log_density(numbers, parameters), *bounds))
        level, slope = (_like(parameters[name][:, table], numbers) for name in ("level", "slope"))
        if state is not None:
            level = level + np.einsum("e...,e...->...", parameters["sd"][:, :, table], state[:, :, table])
        return np.asarray(level + slope * regressor)

    def biology_of(
        self, population: Population, biology: Biology, values: np.ndarray | None, parameters: Parameters
    ) -> Biology:
        changed = self.biology_at(biology, population.numbers, values, parameters)
        if population.pending_recruits is None or not self.follows_recruits:
            return changed
        # The older fish give the SSB, which gives the recruits, whose number gives their weight.
        numbers = population.recruited(AnnualRates(changed, np.zeros_like(biology.m))).numbers
        return self.biology_at(biology, numbers, values, parameters)

    def biology_at(
        self, biology: Biology, numbers: np.ndarray, values: np.ndarray | None, parameters: Parameters
    ) -> Biology:
        """Return the biology with the modelled quantities that these numbers and random effects give."""
        changed: dict = {}
        by_table: dict[int, np.ndarray] = {}
        for name, table in self.tables(parameters).items():
            if table not in by_table:
                by_table[table] = self.inverse_link(name, self.linear(name, numbers, values, parameters))
            usual, new = _like(getattr(biology, name), numbers), by_table[table]
            if name == "catch_weight" and "usual_catch_weight" in parameters:
                # The fleets' shares may have moved the catch weight from the data's, and that ratio stays.
                new = new * (usual / _like(np.maximum(parameters["usual_catch_weight"], 1e-300), numbers))
            is_modelled = _like(parameters["is_modelled"][:, table], numbers)
            changed[name] = new if is_modelled.all() else np.where(is_modelled, new, usual)
        return replace(biology, **changed)

    def given_observed(
        self, forecast: np.ndarray, years: int, expected: Biology, observed: Biology, parameters: Parameters
    ) -> np.ndarray:
        """Update a state that was forecast so many years ahead, once that year's values are observed."""
        residuals, new_share = (
            np.zeros((*forecast.shape[1:-1], observed.maturity.shape[-1])),
            np.ones_like(forecast),
        )
        for name, table in reversed(self.tables(parameters).items()):
            values = (self.link(name, getattr(biology, name) + 1e-300) for biology in (observed, expected))
            residuals[:, table] = np.subtract(*values)
        # Only the part of each effect that has arisen since the forecast is unknown.
        new_share[YEAR], new_share[COHORT, years:] = 1 - parameters["rho"] ** (2 * years), 0.0
        return _updated(forecast, residuals, parameters["sd"], new_share)

    def simulated_years(
        self, draw: Parameters, rng: np.random.Generator
    ) -> tuple[Parameters, list[np.ndarray]]:
        """Draw parameters given one draw's numbers, and new random effects for every year of the data."""
        settings, years = self.spec.management.of("bayes"), self.data.years
        parameters, state = self.fit(draw["numbers"].T[..., None], years, settings, int(rng.integers(2**31)))
        process, states = self.process(parameters), []
        # Once every cohort is new, and with a year effect that has no memory, the state is stationary.
        for _ in self.data.ages:
            state = replace(process, rho=0 * process.rho).step(state, rng.standard_normal(state.shape))
        for _ in years:
            states.append(state := process.step(state, rng.standard_normal(state.shape)))
        return parameters, states

    # The rest of a component's declaration

    @property
    def is_used(self) -> bool:
        """The PyMC model never includes it."""
        return False

    def is_in(self, draws: xr.Dataset) -> bool:
        return "numbers" in draws

    def is_projected(self, settings: Management) -> bool:
        return settings.growth == self.form and bool(self.quantities(settings))

    def effects(self, values: Array, parameters: Parameters) -> Effects:
        return Effects()

    def process(self, parameters: Parameters) -> RandomEffects:
        tables, shared = self.tables(parameters), np.arange(len(parameters["rho"]))
        if "catch_weight" in tables:
            # The two weights are those of the same fish.
            shared[tables["catch_weight"]] = 0
        return RandomEffects(parameters["rho"], 1.0, parameters["age_rho"], shares_errors_with=shared)

    def past_values(self, estimate: FittedStock) -> np.ndarray:
        """Return its state in the last year alone."""
        return self._fitted(estimate)[1][None]

    def future_parameters(self, estimate: FittedStock) -> dict[str, np.ndarray]:
        return self._fitted(estimate)[0]


class GrowthProcess(Growth):
    """Log weight and logit maturity have year, cohort and density effects, with their uncertainty."""

    form = "process"

    def link(self, quantity: str, values: np.ndarray) -> np.ndarray:
        if quantity == "maturity":
            return np.log((values + _MATURITY_MARGIN) / (1 - values + _MATURITY_MARGIN))
        return np.log(values)

    def inverse_link(self, quantity: str, linear: np.ndarray) -> np.ndarray:
        if quantity == "maturity":
            return np.clip((1 + 2 * _MATURITY_MARGIN) / (1 + np.exp(-linear)) - _MATURITY_MARGIN, 0.0, 1.0)
        return np.exp(linear)

    @cached_property
    def _mean_weight(self) -> np.ndarray:
        return np.asarray(self.data.stock_weight.values.mean(axis=0))

    def abundance(self, numbers: np.ndarray) -> np.ndarray:
        """Return the biomass above the first age, at fixed weights so that no weight explains itself."""
        return np.tensordot(self._mean_weight[1:], numbers[1:], axes=1)[None]

    def _usable(self, table: np.ndarray) -> np.ndarray:
        # A row that the next year repeats exactly has been filled in, and not measured.
        is_measured = np.append((table[:-1] != table[1:]).any(axis=1), True)
        return np.asarray(is_measured[:, None] & (np.ptp(table[-_CONVENTION_YEARS:], axis=0) > 0))

    def _fit_table(
        self, quantity: str, table: np.ndarray, regressor: np.ndarray, settings: Management, seed: int | None
    ) -> TableFit:
        effects = GROWTH_EFFECTS if settings.growth_effects is None else settings.growth_effects
        draws = None if seed is None else regressor.shape[-1]
        return fit_table(table, np.median(regressor[0], axis=-1), effects, draws, seed or 0)


class FrasyrGrowth(Growth):
    """frasyr's least-squares regressions of log weight on log numbers, and of maturity on numbers, by age."""

    form = "frasyr"
    reach = _FRASYR_REACH

    def link(self, quantity: str, values: np.ndarray) -> np.ndarray:
        return values if quantity == "maturity" else np.log(values)

    @cached_property
    def _maturity_range(self) -> tuple[np.ndarray, np.ndarray]:
        return self.data.maturity.values.min(axis=0)[:, None], self.data.maturity.values.max(axis=0)[:, None]

    def inverse_link(self, quantity: str, linear: np.ndarray) -> np.ndarray:
        if quantity == "maturity":
            return np.asarray(np.clip(linear, *(_like(bound, linear) for bound in self._maturity_range)))
        return np.exp(linear)

    def abundance(self, numbers: np.ndarray) -> np.ndarray:
        return numbers

    def regressor(self, quantity: str, log_density: np.ndarray) -> np.ndarray:
        return np.exp(log_density) if quantity == "maturity" else log_density

    @cached_property
    def follows_recruits(self) -> bool:
        """False for recruits of age 0 whose number depends on their own weight, or on that year's F."""
        data = self.data
        return bool(
            data.ages[0] > 0 or not (data.maturity.values[:, 0].any() or data.f_before_spawning.any())
        )

    def _usable(self, table: np.ndarray) -> np.ndarray:
        return np.ones(table.shape, dtype=bool)

    def _fit_table(
        self, quantity: str, table: np.ndarray, regressor: np.ndarray, settings: Management, seed: int | None
    ) -> TableFit:
        (level, slope), sd = np.zeros((2, table.shape[1], 1)), np.zeros((3, table.shape[1], 1))
        for age in np.flatnonzero(np.isfinite(table).any(axis=0)):
            seen = np.isfinite(table[:, age])
            x, y = regressor[age, seen, 0] * (age > 0 or self.follows_recruits), table[seen, age]
            design = np.column_stack([np.ones(len(x)), x])
            level[age], slope[age] = coefficients = np.linalg.lstsq(design, y)[0]
            sd[NOISE, age] = np.sqrt(np.mean((y - design @ coefficients) ** 2))
        return TableFit(level, slope, sd, np.zeros(1), np.zeros(1), np.zeros_like(sd))

    def process(self, parameters: Parameters) -> RandomEffects:
        # An error with an SD of s has a mean of -s²/2, for maturity too.
        return replace(super().process(parameters), noise_mean=-parameters["sd"][NOISE] / 2)


def _like(by_age: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Give an array over (age, draw) the middle axis that `numbers` may have."""
    return by_age[:, None] if by_age.ndim < numbers.ndim else by_age


def _updated(state: np.ndarray, residuals: np.ndarray, sd: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Share each age's residual among its effects, in proportion to their variances. NaN changes nothing."""
    total = (variance * sd**2).sum(axis=0)
    return np.asarray(state + variance * sd * np.nan_to_num(residuals) / np.where(total > 0, total, np.inf))
