"""Years in which the true catch is an estimated multiple of the reported one."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from yearclass.data.spec.priors import fixed
from yearclass.models.age.components.base import Component, FittedStock
from yearclass.models.age.effects import Effects
from yearclass.models.age.part import Coords, Parameter, Parameters
from yearclass.models.equations import Array

if TYPE_CHECKING:
    from yearclass.models.builder import ModelBuilder


class CatchScaling(Component):
    """The ratio of true to reported catch in the years in which it is estimated.

    These multipliers are independent and log-normal about 1. Future catches are reported in full.
    """

    name = "catch_multiplier"
    acts_on_stock = False

    @cached_property
    def _first_years(self) -> np.ndarray:
        """For each year, the first of the years that share its multiplier, or -1 if it has none."""
        years, errors = self.data.years, self.spec.errors
        first_years = np.full(len(years), -1)
        for first, last in errors.catch_scaling:
            within = (years >= first) & (years <= last)
            first_years[within] = years[within] if errors.catch_scaling_by == "year" else first
        return first_years

    @property
    def _scaled_years(self) -> np.ndarray:
        return np.unique(self._first_years[self._first_years >= 0])

    @property
    def is_used(self) -> bool:
        return bool(len(self._scaled_years))

    @property
    def coords(self) -> Coords:
        return {"scaled_year": self._scaled_years.tolist()}

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {"catch_scaling_sd": Parameter(fixed(0.5))}

    def values_in_model(self, builder: ModelBuilder, parameters: Parameters) -> Array:
        logs = builder.independent_states("catch_scaling_", "scaled_year", parameters["catch_scaling_sd"])
        by_year = (self._first_years >= 0) * logs[np.searchsorted(self._scaled_years, self._first_years)]
        return builder.deterministic(self.name, np.exp(by_year), self.dims)

    def effects(self, values: Array, parameters: Parameters) -> Effects:
        return Effects(log_catch_multiplier=np.log(values))

    def assumed_values(self, estimate: FittedStock) -> np.ndarray:
        return np.ones((1, 1))
