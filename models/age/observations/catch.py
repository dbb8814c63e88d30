"""The catch at age."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from yearclass.data.spec.priors import beta, lognormal
from yearclass.models.age.layout import Groups, catch_groups
from yearclass.models.age.observations.ageing import ageing_matrix
from yearclass.models.age.observations.base import (
    VARIANCE_POWER_PRIOR,
    ExpectedLogValues,
    Observation,
    StockHistory,
    error_sd,
    linked_sd,
)
from yearclass.models.age.observations.landings import Landings
from yearclass.models.age.part import Coords, Parameter, Parameters, shape_parameters
from yearclass.models.age.quantities import AT_AGE, pooled_ages
from yearclass.models.equations import TINY, Array, catch_fraction
from yearclass.models.observation import Likelihood, likelihood

if TYPE_CHECKING:
    from yearclass.models.builder import ModelBuilder

# The SD of an error that all ages share in a year. It is much larger than the error of the landings, so that
# the landings determine the total catch.
_RAISING_SD = 0.5


class CatchAtAge(Observation):
    """log C = log(the reported catch by Pope's or Baranov's equation) + e."""

    name, dim = "log_catch", "catch_cell"
    variable, errors_name = "catch_at_age", "catch"

    @property
    def likelihood(self) -> type[Likelihood]:
        return likelihood(self.spec.errors.catch, "errors.catch")

    @cached_property
    def sd_groups(self) -> Groups:
        """The ages whose catches share an SD."""
        return catch_groups(self.spec, self.data)

    @property
    def censors_zeros(self) -> np.ndarray:
        """A year of nothing but zeros is taken as one that was not sampled."""
        is_sampled = self.data.has_catch_at_age[:, None] & np.ones_like(self.cells)
        return is_sampled & (self.spec.data.catch_zeros == "censored")

    @property
    def coords(self) -> Coords:
        cell_labels = self.cell_labels([f"age {age}" for age in self.data.ages])
        return {"catch_group": self.sd_groups.labels, self.dim: cell_labels}

    @property
    def parameters(self) -> dict[str, Parameter]:
        parameters = {"catch_sd": Parameter(lognormal(0.2, 0.5), "catch_group")}
        if self.spec.errors.catch_correlation:
            parameters["catch_correlation"] = Parameter(beta(2, 2))
        if self.spec.errors.catch_variance_link:
            parameters["catch_variance_power"] = Parameter(VARIANCE_POWER_PRIOR)
        return parameters | shape_parameters(self.likelihood, self.errors_name)

    def expected(self, stock: StockHistory, parameters: Parameters) -> ExpectedLogValues:
        mean = stock.log_n + np.log(catch_fraction(stock.f, stock.m, self.spec.stock.catch_equation) + TINY)
        if (recorded_as := self._recorded_as) is not None:
            mean = np.log((np.exp(mean)[..., None, :] * recorded_as).sum(axis=-1))
        return self.about(mean - stock.effects.log_catch_multiplier[..., None], parameters)

    def about(self, mean: Array, parameters: Parameters) -> ExpectedLogValues:
        """Combine these expected log catches with the SDs and correlations of their errors."""
        estimated = parameters["catch_sd"][..., None, self.sd_groups.member]
        if "catch_variance_power" in parameters:
            log_ratio = mean - self.real.log_typical_values(self.sd_groups)
            estimated = linked_sd(estimated, log_ratio, parameters["catch_variance_power"][..., None, None])
        sd = error_sd(estimated, self.data.catch_log_sd, self.data.catch_likelihood_weight)
        if "catch_correlation" not in parameters:
            return ExpectedLogValues(mean, sd)
        ones = np.ones(len(self.data.ages))
        return ExpectedLogValues(mean, sd, parameters["catch_correlation"][..., None] * ones, 0 * ones)

    @cached_property
    def _recorded_as(self) -> np.ndarray | None:
        """Over (year, recorded age, true age), the share of the fish so recorded. None if the two agree."""
        shares = pooled_ages(self.spec, self.data)
        if (ageing := ageing_matrix(self.spec, self.data)) is not None:
            shares = shares @ ageing.T
        return shares if (shares != np.eye(len(self.data.ages))).any() else None

    @property
    def key_loading(self) -> np.ndarray | None:
        """The error of one age key for all years, over (year, age, standard normal factor)."""
        loading = self.data.catch_key_loading
        return None if loading is None else loading.fillna(0.0).transpose(*AT_AGE, ...).values

    def in_model(self, builder: ModelBuilder, stock: StockHistory) -> None:
        parameters = self.add_parameters(builder)
        expected = self.expected(stock, parameters)
        builder.deterministic("catch_fit", np.exp(expected.mean), AT_AGE)
        self.score(builder, replace(expected, mean=expected.mean + self._shared_errors(builder)), parameters)

    def _shared_errors(self, builder: ModelBuilder) -> Array:
        """Add the errors that many cells have in common, and return their sum."""
        errors: Array = 0.0
        if (loading := self.key_loading) is not None:
            # One age key errs in the same way every year, so its error does not average out.
            errors = (loading * builder.standard_normal("key_error_", loading.shape[-1])).sum(axis=-1)
        landings = Landings(self.spec, self.data)
        if self.spec.errors.total_catch and landings.is_used:
            # The catch at age is raised to the landings, so the two are one measurement of the total. Counted
            # twice, they would make the catches seem exact. With this shared error, the ages inform only the
            # age composition.
            raising = builder.independent_states("raising_", landings.dim, _RAISING_SD)
            position = np.maximum(np.cumsum(landings.cells) - 1, 0)
            errors = errors + landings.cells * raising[position][:, None]
        return errors
