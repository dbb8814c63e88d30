"""Autocorrelated process errors in survival, recruitment and catchability."""

from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.spec.management import Management, years_of_stock
from yearclass.data.spec.priors import beta, fixed, lognormal
from yearclass.models.age.components.base import AR1Component
from yearclass.models.age.effects import Effects
from yearclass.models.age.layout import index_positions, indices_at_age
from yearclass.models.age.observations.base import StockHistory
from yearclass.models.age.part import Coords, Parameter, Parameters
from yearclass.models.equations import Array, array_module, bounded_gain, unbounded_gain
from yearclass.models.processes import AR1, ConditionedAR1

if TYPE_CHECKING:
    from yearclass.models.builder import ModelBuilder

# With a lower limit, the bend in `bounded_gain` would be a corner.
_MIN_GAIN_LIMIT = 0.05
# The SD, per year, with which the mean of a centred survival anomaly is taken to be known. It is fixed
# because the data say nothing of it, and chains stick at its small values.
_MEAN_SD = 0.02
# These last years are left out of that mean, so that a recent loss need not be balanced by earlier gains.
_RECENT_YEARS = 8


def gain_limit(data: AgeDataset) -> float:
    """Return the most that can be added to log survival, since survival cannot exceed 1."""
    return max(float(data.natural_mortality.values.min(axis=1).mean()), _MIN_GAIN_LIMIT)


class Anomaly(AR1Component):
    """A process error that persists for some years.

    A simulated stock gets a new one. A manager never sees it, and can only infer it from the stock's numbers.
    """

    # The name of the field of `Effects` that takes this anomaly's values.
    acts_on: ClassVar[str]

    def effects(self, values: Array, parameters: Parameters) -> Effects:
        return Effects(**{self.acts_on: values})

    def simulate(self, draw: Parameters, rng: np.random.Generator) -> np.ndarray:
        return self.draw_path(draw, rng)


class SurvivalAnomaly(Anomaly):
    """Fish of all ages that are lost or gained, and that the catch and M do not explain."""

    name = "survival_anomaly"
    acts_on = "survival_error"
    rho_prior, sd_prior = beta(8, 2), lognormal(0.06, 0.7)

    @property
    def is_used(self) -> bool:
        return self.spec.stock.survival_anomaly

    @property
    def parameters(self) -> dict[str, Parameter]:
        if not self.spec.stock.centre_survival_anomaly:
            return super().parameters
        return super().parameters | {"survival_anomaly_mean_sd": Parameter(fixed(_MEAN_SD))}

    def past_process(self, parameters: Parameters) -> AR1 | ConditionedAR1:
        """A lasting anomaly is another M, which the data can hardly tell from another size of the stock."""
        if not self.spec.stock.centre_survival_anomaly:
            return self.process(parameters)
        years = self.data.years
        fished_years = int((years <= years_of_stock(self.data.dataset).last_catch).sum())
        return ConditionedAR1(
            self.process(parameters),
            length=len(years),
            years=max(fished_years - _RECENT_YEARS, fished_years // 2),
            mean_sd=parameters["survival_anomaly_mean_sd"],
        )

    @cached_property
    def _limit(self) -> float:
        return gain_limit(self.data)

    def to_values(self, states: Array) -> Array:
        return bounded_gain(states, self._limit)

    def to_states(self, values: np.ndarray) -> np.ndarray:
        return unbounded_gain(values, self._limit)

    def values_in_model(self, builder: ModelBuilder, parameters: Parameters) -> Array:
        from yearclass.models.parameters import BoundedGainTransform

        states = self.states_in_model(builder, parameters, f"{self.name}_", BoundedGainTransform(self._limit))
        return builder.deterministic(self.name, self.to_values(states), self.dims)

    def add_quantities(self, builder: ModelBuilder, stock: StockHistory) -> None:
        """Add the anomaly in tonnes, at each year's stock weights. A loss is negative."""
        # Without a plus group the oldest fish leave the stock, whatever the anomaly.
        staying = slice(None) if self.spec.stock.plus_group else slice(None, -1)
        survivors = np.exp(stock.log_n - stock.f - stock.m) * self.data.stock_weight.values
        tonnes = survivors[:, staying].sum(axis=-1) * np.expm1(stock.effects.survival_error)
        builder.deterministic("unexplained_gain", tonnes, "year")

    def derive(self, posterior: xr.Dataset) -> xr.Dataset:
        return posterior.assign(unexplained_gain=posterior["unexplained_gain"].assign_attrs(units="t"))

    def is_random(self, settings: Management) -> bool:
        return settings.survival_noise and settings.noise != "none"


class RecruitmentAnomaly(Anomaly):
    """A run of good or poor years of recruitment, beneath each year's independent error."""

    name = "recruitment_anomaly"
    acts_on = "recruitment_error"
    rho_prior, sd_prior = beta(18, 2), lognormal(0.3, 0.5)

    @property
    def is_used(self) -> bool:
        recruitment = self.spec.recruitment
        return recruitment.anomaly and not recruitment.ar1 and recruitment.curve != "random_walk"

    def is_projected(self, settings: Management) -> bool:
        """Resampled residuals contain the anomaly already."""
        return settings.noise not in ("resample", "backward")


class CatchabilityDrift(Anomaly):
    """A year effect that all the ages of a survey share."""

    name = "catchability_drift"
    dims = ("drift_year", "drifting_index")
    acts_on = "log_catchability"
    acts_on_stock = False
    rho_prior, sd_prior = beta(6, 2), lognormal(0.15, 0.8)

    @cached_property
    def indices(self) -> list[str]:
        """The indices whose catchability may drift."""
        by_default = indices_at_age(self.spec, self.data) if self.spec.errors.catchability_drift else []
        return [
            name
            for name, index in self.spec.indices.items()
            if (name in by_default and not index.absolute if index.drift is None else index.drift)
        ]

    @property
    def is_used(self) -> bool:
        return bool(self.indices and self.data.series)

    @property
    def _first_year(self) -> int:
        """The position of the first year in which an index that may drift was observed."""
        is_drifting = index_positions(self.data, self.indices) >= 0
        return int((self.data.index.values[:, is_drifting] > 0).any(axis=1).argmax())

    @property
    def coords(self) -> Coords:
        return {"drift_year": self.data.years[self._first_year :].tolist(), "drifting_index": self.indices}

    def values_in_model(self, builder: ModelBuilder, parameters: Parameters) -> Array:
        drift = super().values_in_model(builder, parameters)
        return array_module(drift).concatenate([np.zeros((self._first_year, len(self.indices))), drift])

    def effects(self, values: Array, parameters: Parameters) -> Effects:
        index = index_positions(self.data, self.indices)
        return super().effects((index >= 0) * values[..., np.maximum(index, 0)], parameters)

    def is_random(self, settings: Management) -> bool:
        """It is an error of observation, which `management.noise` does not switch off."""
        return True
