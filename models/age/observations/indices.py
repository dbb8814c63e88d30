"""The likelihood of the abundance indices: their expected values and the SDs of their errors."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from yearclass.data.age.indexed_abundance import index_weights, indexed_abundance, selection
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.spec.priors import Prior, beta, fixed, lognormal
from yearclass.models.age import layout
from yearclass.models.age.observations.ageing import ageing_matrix
from yearclass.models.age.observations.base import (
    VARIANCE_POWER_PRIOR,
    ExpectedLogValues,
    Observation,
    StockHistory,
    error_sd,
    linked_sd,
)
from yearclass.models.age.part import Coords, Parameter, Parameters, shape_parameters
from yearclass.models.equations import Array, joined
from yearclass.models.index_errors import CorrelatedErrors
from yearclass.models.observation import Likelihood, likelihood

if TYPE_CHECKING:
    from yearclass.models.builder import ModelBuilder

# If the data set has this variable, so has the model, and a refit can leave out index values by changing it.
INDEX_IS_KEPT = "index_is_kept"
_POWER_PRIORS = {
    "estimated": lognormal(1.0, 1.0),
    # Zeros that are left out of a survey flatten its low end, and would pass for a power under 1.
    "at_least_one": Prior(distribution="shifted_lognormal", lower=1.0, median=0.05, log_sd=1.0),
}


class Indices(Observation):
    """log I = log(q X0) + b log(X / X0) + e, where X is the abundance that a series follows.

    The pivot X0 is a typical X. It keeps the meaning of the catchability q, and so its prior, the same
    whatever the power b. It comes from the rough stock of the real data.
    """

    name, dim = "log_index", "index_cell"
    variable = errors_name = "index"

    @property
    def is_used(self) -> bool:
        return bool(self.data.series)

    @property
    def likelihood(self) -> type[Likelihood]:
        return likelihood(self.spec.errors.index, "errors.index")

    @cached_property
    def sd_groups(self) -> layout.Groups:
        """The series that share an SD."""
        return layout.index_groups(self.spec, self.data.dataset)

    @cached_property
    def _catchability_groups(self) -> layout.Groups:
        return layout.catchability_groups(self.spec, self.data)

    @cached_property
    def _correlated(self) -> list[str]:
        """The indices whose errors are correlated across ages."""
        settings = {
            name: self.spec.indices[name].correlation for name in layout.indices_at_age(self.spec, self.data)
        }
        by_default = self.spec.errors.index_correlation
        return [name for name, setting in settings.items() if (by_default if setting is None else setting)]

    @property
    def censors_zeros(self) -> np.ndarray:
        """A year in which an index at age has nothing but zeros is taken as one without a survey."""
        names = self.data.index_name.values
        is_same_index = names[:, None] == names
        is_sampled = (self.cells @ is_same_index) | (is_same_index.sum(axis=0) == 1)
        return np.asarray(is_sampled & [self.spec.indices[name].zeros == "censored" for name in names])

    @property
    def coords(self) -> Coords:
        return {
            "free_series": self._catchability_groups.firsts(self.data.series),
            "index": list(self.spec.indices),
            "index_group": self.sd_groups.labels,
            "correlated_index": self._correlated,
            self.dim: self.cell_labels(self.data.series),
        }

    @property
    def parameters(self) -> dict[str, Parameter]:
        powers = [
            _POWER_PRIORS[index.power] if isinstance(index.power, str) else fixed(index.power)
            for index in self.spec.indices.values()
        ]
        free_series = self._catchability_groups.firsts(range(len(self.data.series)))
        parameters = {
            "catchability": Parameter([self._catchability_prior(s) for s in free_series], "free_series"),
            "index_power": Parameter(powers, "index"),
            # This prior keeps away from zero, because an index with a free power can be fitted exactly.
            "index_sd": Parameter(lognormal(0.4, 0.5), "index_group"),
        }
        if self._correlated:
            parameters["index_correlation"] = Parameter(beta(2, 2), "correlated_index")
        if self.spec.errors.index_variance_link:
            parameters["index_variance_power"] = Parameter(VARIANCE_POWER_PRIOR, "index")
        return parameters | shape_parameters(self.likelihood, self.errors_name)

    def _catchability_prior(self, series: int) -> Prior:
        if self.spec.indices[str(self.data.index_name.values[series])].absolute:
            return fixed(1.0)
        values = self.table[:, series]
        return lognormal(
            layout.geometric_mean(values) / self.pivots[series] if (values > 0).any() else 1.0, 3
        )

    @cached_property
    def pivots(self) -> np.ndarray:
        """For each series, the geometric mean of the rough stock's X over the years in which it was seen."""
        if self.real is not self:
            return self.real.pivots
        dataset, is_seen = self.data.dataset, self.table > 0
        abundance = indexed_abundance(dataset, layout.rough_stock(self.spec, dataset)).values[0, 0]
        counted = np.where(is_seen | ~is_seen.any(axis=0), abundance, np.nan)
        return np.array([layout.geometric_mean(series) for series in counted.T])

    def expected(self, stock: StockHistory, parameters: Parameters) -> ExpectedLogValues:
        power, log_pivots = self._by_series(parameters["index_power"]), np.log(self.pivots)
        log_q = np.log(parameters["catchability"])[..., None, :] + stock.effects.log_catchability
        return self.about(
            log_q
            + log_pivots
            + power * (self._log_abundance(stock, parameters["catchability"]) - log_pivots),
            parameters,
        )

    def _by_series(self, by_index: Array) -> Array:
        """Spread a parameter of each index over (..., year, series)."""
        return by_index[..., None, layout.index_positions(self.data, list(self.spec.indices))]

    def about(self, mean: Array, parameters: Parameters) -> ExpectedLogValues:
        """Combine these expected log indices with the SDs and correlations of their errors."""
        estimated = parameters["index_sd"][..., None, self.sd_groups.member]
        if "index_variance_power" in parameters:
            log_ratio = mean - self.real.log_typical_values(self.sd_groups)
            estimated = linked_sd(estimated, log_ratio, self._by_series(parameters["index_variance_power"]))
        sd = error_sd(estimated, self.data.index_log_sd, self.data.index_likelihood_weight)
        if "index_correlation" not in parameters:
            return ExpectedLogValues(mean, sd, between_years=self.between_years)
        block = layout.index_positions(self.data, self._correlated)
        correlation = parameters["index_correlation"][..., np.maximum(block, 0)]
        return ExpectedLogValues(mean, sd, correlation, block, self.between_years)

    @cached_property
    def between_years(self) -> CorrelatedErrors | None:
        """The known errors of the series that have a covariance between years."""
        return CorrelatedErrors.of(self.data.dataset)

    def add_parameters(self, builder: ModelBuilder) -> dict[str, Array]:
        """The model has a catchability for every series, even where some series share one."""
        builder.add_coords(self.coords)
        groups = self._catchability_groups
        if len(groups.labels) == len(self.data.series):
            catchability = builder.parameter("catchability", "series")
        else:
            shared = builder.parameter("catchability_", "free_series", prior_name="catchability")
            catchability = builder.deterministic("catchability", shared[groups.member], "series")
        others = {
            name: parameter.dim for name, parameter in self.parameters.items() if name != "catchability"
        }
        return {"catchability": catchability} | {
            name: builder.parameter(name, dim) for name, dim in others.items()
        }

    def in_model(self, builder: ModelBuilder, stock: StockHistory) -> None:
        parameters = self.add_parameters(builder)
        expected = self.expected(stock, parameters)
        builder.deterministic("index_fit", np.exp(expected.mean), ("year", "series"))
        builder.deterministic("index_fit_sd", expected.sd, ("year", "series"))
        if INDEX_IS_KEPT in self.data.dataset:
            is_kept = self.data.dataset[INDEX_IS_KEPT].values
            expected = expected.keeping(builder.data(INDEX_IS_KEPT, is_kept, ("year", "series")))
        self.score(builder, expected, parameters)

    @cached_property
    def _is_closed(self) -> np.ndarray:
        """Whether the fishery was closed in each year. It then has no selectivity for an index to follow."""
        is_closed, follows_fishery = (
            layout.closed_years(self.spec, self.data),
            self._weights[1].any(axis=(0, 2)),
        )
        for t, series in np.argwhere(self.cells & is_closed[:, None] & follows_fishery)[:1]:
            place = f"indices.{self.data.index_name.values[series]}"
            cause = f"follows the selectivity of the fishery, which was closed in {self.data.years[t]}"
            raise InputError(SPECIFICATION, place, cause, "End its `years` before the closure.")
        return is_closed

    @cached_property
    def _is_misaged(self) -> np.ndarray:
        """Whether each series is subject to ageing error."""
        return (self.data.follows.values == "numbers_at_age") & (self.spec.errors.ageing_error is not None)

    @cached_property
    def _weights(self) -> tuple[np.ndarray, ...]:
        """The arrays of `index_weights`, over (year, series, true age)."""
        weights = index_weights(self.data.dataset)
        weight, *others = (weights[name].values for name in ("weight", "reference", "f_share", "m_share"))
        if (ageing := ageing_matrix(self.spec, self.data)) is not None:
            weight = np.where(self._is_misaged[:, None], weight @ ageing.T, weight)
        return weight, *others

    def _relative_catchability(self, series: int, ages: np.ndarray, catchability: Array) -> Array:
        """Return the catchability of the true ages at these positions, relative to that of the series.

        A survey catches a fish by its true age, whatever age is then read. An age that the survey does not
        report has the catchability of the nearest one that it does.
        """
        same_index = np.flatnonzero(self.data.index_name.values == self.data.index_name.values[series])
        position = np.searchsorted(self.data.first_age.values[same_index], self.data.ages[ages], "right") - 1
        return (
            catchability[..., None, same_index[np.maximum(position, 0)]] / catchability[..., None, [series]]
        )

    def _log_abundance(self, stock: StockHistory, catchability: Array) -> Array:
        """Return log X over (..., year, series). Each series touches only the ages that it counts."""
        weight, reference, f_share, m_share = self._weights
        is_counted = np.asarray(weight.any(axis=0))
        # A series of one age needs no sum, and so stays linear in log N.
        is_single = (is_counted.sum(axis=1) == 1) & (weight.max(axis=2) > 0).all(axis=0)
        is_single &= ~reference.any(axis=(0, 2))

        def log_alive(series: np.ndarray, age: np.ndarray) -> Array:
            mortality = (
                stock.f[..., age] * f_share[:, series, age] + stock.m[..., age] * m_share[:, series, age]
            )
            return stock.log_n[..., age] - mortality

        single, age = np.nonzero(is_counted & is_single[:, None])
        columns = [np.log(weight[:, single, age]) + log_alive(single, age)] if len(single) else []
        for series in np.flatnonzero(~is_single):
            ages = np.flatnonzero(is_counted[series])
            counted = weight[:, series, ages] * np.exp(log_alive(np.full_like(ages, series), ages))
            if self._is_misaged[series]:
                counted = counted * self._relative_catchability(int(series), ages, catchability)
            if reference[:, series].any():
                # In a year without fishing by its fleet, the series has no value and need only be finite.
                is_idle = ~weight[:, series].any(axis=1, keepdims=True) | self._is_closed[:, None]
                selected = selection(stock.f[..., ages], reference[:, series, ages] + is_idle)
                counted = counted * selected + is_idle
            columns.append(np.log(counted.sum(axis=-1))[..., None])
        return joined(columns)[..., np.argsort([*single, *np.flatnonzero(~is_single)])]
