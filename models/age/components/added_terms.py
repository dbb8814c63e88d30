"""Terms that are zero in the model until a user replaces them through `pm.do`."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
import xarray as xr

from yearclass.models.age.components.base import Component, FittedStock
from yearclass.models.age.effects import Effects
from yearclass.models.age.part import Parameters
from yearclass.models.equations import Array

if TYPE_CHECKING:
    from yearclass.models.builder import ModelBuilder


class AddedTerm(Component):
    """A term that a user adds to the model.

    Its future is unknown, so projections hold its factor at the recent mean, as they do M.
    """

    # The term of `Effects` that it is.
    acts_on: ClassVar[str]

    def values_in_model(self, builder: ModelBuilder, parameters: Parameters) -> Array:
        return builder.placeholder(self.name, self.dims)

    def effects(self, values: Array, parameters: Parameters) -> Effects:
        return Effects(**{self.acts_on: values})

    def derive(self, posterior: xr.Dataset) -> xr.Dataset:
        """Keep the term in the posterior only if it was replaced."""
        return posterior if posterior[self.name].values.any() else posterior.drop_vars(self.name)

    def assumed_values(self, estimate: FittedStock) -> np.ndarray:
        recent = self.past_values(estimate)[estimate.within(estimate.biology_years)]
        return np.asarray(np.log(np.exp(recent).mean(axis=0, keepdims=True)))

    @property
    def refit_names(self) -> list[str]:
        """A refit builds the model from the specification, and so has no added terms."""
        return []


class RecruitmentTerm(AddedTerm):
    """A term that is added to expected log recruitment."""

    name = "recruitment_effect"
    acts_on = "log_recruitment"

    def assumed_values(self, estimate: FittedStock) -> np.ndarray:
        # A random walk is projected about the recent mean of the recruits, which includes the term already.
        return super().assumed_values(estimate) * (self.spec.recruitment.curve != "random_walk")


class MortalityTerm(AddedTerm):
    """A term that is added to log M."""

    name = "mortality_effect"
    dims = ("year", "age")
    acts_on = "log_m"


class CatchabilityTerm(AddedTerm):
    """A term that is added to log catchability."""

    name = "catchability_effect"
    dims = ("year", "series")
    acts_on = "log_catchability"
    acts_on_stock = False

    @property
    def is_used(self) -> bool:
        return bool(self.data.series)
