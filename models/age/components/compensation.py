"""Compensation: survival that falls as the stock grows, and rises as it shrinks."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from yearclass.data.spec.priors import lognormal
from yearclass.models.age.components.anomalies import gain_limit
from yearclass.models.age.components.base import Component, FittedStock
from yearclass.models.age.dynamics import USUAL_LOG_SSB, spawning_biomass
from yearclass.models.age.effects import Effects
from yearclass.models.age.observations.base import StockHistory
from yearclass.models.age.part import Parameter, Parameters
from yearclass.models.equations import TINY, Array, bounded_gain

if TYPE_CHECKING:
    from yearclass.models.builder import ModelBuilder


class Compensation(Component):
    """Density-dependent survival.

    Log survival changes by -strength x log(SSB / the moving geometric mean of the earlier SSB).

    A fixed reference SSB would be one more way to scale M, which the data can hardly tell from the size of
    the stock. The moving one has no scale, and leaves the equilibrium, and so the reference points, as it is.
    """

    name = "compensation"
    is_density_dependent = True

    @property
    def is_used(self) -> bool:
        return self.spec.stock.compensation

    @property
    def parameters(self) -> dict[str, Parameter]:
        # One stock's data say little about the strength, so this prior was chosen by its forecasts of many.
        return {"compensation_strength": Parameter(lognormal(0.2, 0.3))}

    def density_dependence(self, log_density: Array, parameters: Parameters) -> Array:
        return bounded_gain(-parameters["compensation_strength"] * log_density, self._limit)

    @cached_property
    def _limit(self) -> float:
        return gain_limit(self.data)

    # It acts through `density_dependence` alone, and has no values of its own.

    def effects(self, values: Array, parameters: Parameters) -> Effects:
        return Effects()

    def values_in_model(self, builder: ModelBuilder, parameters: Parameters) -> Array:
        return np.zeros(len(self.data.years))

    def simulate(self, draw: Parameters, rng: np.random.Generator) -> None:
        return None

    def assumed_values(self, estimate: FittedStock) -> np.ndarray:
        return np.zeros((1, 1))

    def add_quantities(self, builder: ModelBuilder, stock: StockHistory) -> None:
        """Add each year's change in log survival."""
        log_ssb = np.log(spawning_biomass(self.data, np.exp(stock.log_n), stock.f, stock.m) + TINY)
        log_density = log_ssb - USUAL_LOG_SSB.of_earlier(log_ssb, len(self.data.years))
        change = self.density_dependence(log_density, builder.variables(self.parameters))
        builder.deterministic(self.name, change, self.dims)
