"""The declaration of an optional component, from which all of its uses are derived.

A component has a value in each year, which may be a vector. It declares its parameters, the process that
its values follow, their effects on the stock, and any direct measurements of them.

- The fit calls `in_model`, and the simulator calls `simulate`.
- `management.age.components.ComponentDraws` derives the projected future, the manager's forecast, the
  long-run level for reference points, and the update after a refit.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Protocol

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.spec.advice import ProjectionCalendar
from yearclass.data.spec.management import Management
from yearclass.data.spec.priors import Prior
from yearclass.models.age.effects import Effects
from yearclass.models.age.observations.base import StockHistory
from yearclass.models.age.part import ModelPart, Parameter, Parameters
from yearclass.models.age.population import Biology, Population
from yearclass.models.equations import Array
from yearclass.models.observation import Normal
from yearclass.models.processes import AR1, ConditionedAR1

if TYPE_CHECKING:
    from pymc.logprob.transforms import Transform

    from yearclass.models.builder import ModelBuilder

# In SDs of the measured series. An exact measurement would leave its state nothing to vary over.
_MIN_MEASUREMENT_SD = 0.05


class FittedStock(Protocol):
    """What a component may read of a method's estimates. Arrays have the draws on their last axis."""

    @property
    def settings(self) -> Management: ...
    @property
    def calendar(self) -> ProjectionCalendar: ...
    @property
    def draws(self) -> xr.Dataset: ...
    @property
    def years(self) -> np.ndarray: ...
    @property
    def biology_years(self) -> tuple[int, int]: ...
    @property
    def current_years(self) -> tuple[int, int]: ...
    def within(self, span: tuple[int, int]) -> np.ndarray: ...
    def values(self, name: str) -> np.ndarray: ...
    def by_year(self, name: str) -> np.ndarray: ...


@dataclass(frozen=True)
class ComponentMeasurements:
    """Direct observations of a component's values, with normal errors whose SDs are known."""

    # The names of the observed variable in the PyMC model, and of its dimension.
    name: str
    dim: str
    # Two variables of the data set, over (year in which the value acts, label). Gaps are NaN.
    values: xr.DataArray
    sd: xr.DataArray
    # For each label, the number of years by which a value is known before it acts.
    lead: np.ndarray
    # The years of the fit. The measurements begin with these, and may run past them.
    years: np.ndarray

    @property
    def variable(self) -> str:
        """The name of the values in the data set."""
        return str(self.values.name)

    def over(self, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values and their SDs in these years, with NaN where there are none."""
        labels = {self.values.dims[0]: years}
        return self.values.reindex(labels).values, self.sd.reindex(labels).values

    def observed(self, table: np.ndarray) -> np.ndarray:
        """Pick the cells that the model observes from another table of values, as a refit must."""
        return table[: len(self.years)][np.isfinite(self.over(self.years)[0])]

    def in_model(self, builder: ModelBuilder, true_values: Array) -> None:
        """Add the measurements to the PyMC model."""
        (values, sd), labels = self.over(self.years), self.values[self.values.dims[1]].values
        cells = np.nonzero(np.isfinite(values))
        builder.add_coords({self.dim: [f"{self.years[t]} {labels[i]}" for t, i in zip(*cells, strict=True)]})
        scale = np.maximum(sd[cells], _MIN_MEASUREMENT_SD)
        builder.observe(self.name, Normal(), true_values[cells], scale, values[cells], dims=self.dim)


class Component(ModelPart):
    """An optional series of yearly values that acts on the stock or on what is observed of it.

    A subclass gives `name`, `is_used`, `effects` and `values_in_model`. One whose values are
    autocorrelated starts from `AR1Component`, which supplies the last of these.
    """

    # The variable of the posterior that holds its values, and that variable's dimensions.
    name: ClassVar[str]
    dims: ClassVar[tuple[str, ...]] = ("year",)
    # False if it changes only what is observed. The projection then leaves it to the closed loop's data.
    acts_on_stock: ClassVar[bool] = True
    # True if its past values average zero, so that its long-run level also shifts the past mean recruitment.
    is_standardised: ClassVar[bool] = False
    # True if it has a `density_dependence`.
    is_density_dependent: ClassVar[bool] = False

    # The declaration

    def effects(self, values: Array, parameters: Parameters) -> Effects:
        """Return what these values do. Any labels are on the last axis, of the parameters too."""
        raise NotImplementedError

    def density_dependence(self, log_density: Array, parameters: Parameters) -> Array:
        """Return the change in log survival, given log SSB less `dynamics.USUAL_LOG_SSB`."""
        raise NotImplementedError

    def biology_of(
        self, population: Population, biology: Biology, values: np.ndarray | None, parameters: Parameters
    ) -> Biology:
        """Return the year's biology, where it depends on the fish alive. Draws are on the last axis."""
        return biology

    def process(self, parameters: Parameters) -> AR1 | None:
        """Return the process that its states follow, or None if its future is simply assumed."""
        return None

    def to_values(self, states: Array) -> Array:
        """Turn the states of the process into the component's values, where the two differ."""
        return states

    def to_states(self, values: np.ndarray) -> np.ndarray:
        """Invert `to_values`."""
        return values

    @property
    def measurements(self) -> ComponentMeasurements | None:
        """The direct observations of its values, if there are any."""
        return None

    # The fit

    def values_in_model(self, builder: ModelBuilder, parameters: Parameters) -> Array:
        """Add the component's values in every year to the PyMC model."""
        raise NotImplementedError

    def in_model(self, builder: ModelBuilder) -> Effects:
        """Add its parameters, values and measurements to the PyMC model, and return its effects."""
        parameters = self.add_parameters(builder)
        values = self.values_in_model(builder, parameters)
        if measurements := self.measurements:
            measurements.in_model(builder, values)
        return self.effects(values, parameters)

    def add_quantities(self, builder: ModelBuilder, stock: StockHistory) -> None:
        """Add to the PyMC model any quantities that follow from the component and the stock."""

    def derive(self, posterior: xr.Dataset) -> xr.Dataset:
        """Return the posterior with the component's units, and any quantities derived after sampling."""
        return posterior

    def is_in(self, draws: xr.Dataset) -> bool:
        """Tell whether a method's estimates include this component."""
        return self.name in draws

    def simulate(self, draw: Parameters, rng: np.random.Generator) -> np.ndarray | None:
        """Return its values in a simulated stock. Unless they are process errors, they are the draw's."""
        return draw.get(self.name)

    # The future. Arrays have the draws on their last axis, which may have length 1.

    def is_projected(self, settings: Management) -> bool:
        """Tell whether it has a future under these settings."""
        return True

    def is_random(self, settings: Management) -> bool:
        """Tell whether its future has process error under these settings."""
        return settings.noise != "none"

    def past_values(self, estimate: FittedStock) -> np.ndarray:
        """Return its estimated values, led by the years."""
        return np.nan_to_num(estimate.by_year(self.name))

    def future_parameters(self, estimate: FittedStock) -> dict[str, np.ndarray]:
        """Return the parameters that `process` and `effects` need in the projection."""
        return {name: estimate.values(name) for name in self.parameters}

    def assumed_values(self, estimate: FittedStock) -> np.ndarray:
        """Return the values that are known or assumed for the years after the estimates.

        NaN leaves a value to the process. The last row holds for all later years and is the long-run level,
        to which the reference points refer. Where it is NaN, that level is zero.
        """
        return np.full((1, *self.past_values(estimate).shape[1:-1], 1), np.nan)

    def outputs(
        self, values: np.ndarray, parameters: Parameters, recruits: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Return any further quantities of a projected year, by name. `recruits` are the wild ones."""
        return {}

    def known_values(self, data: AgeDataset) -> np.ndarray | None:
        """Return its values by year if they are data, so that a manager knows them without a fit."""
        return None

    @property
    def refit_names(self) -> list[str]:
        """The variables that a manager keeps from a new fit, in order to forecast."""
        return [self.name, *self.parameters] if self.acts_on_stock else []


class AR1Component(Component):
    """A component whose states are a stationary AR(1) about zero, with parameters `NAME_rho` and `NAME_sd`.

    With a second dimension, each of its labels has a series and parameters of its own.
    """

    rho_prior: ClassVar[Prior]
    # The prior of the SD of one year's innovation.
    sd_prior: ClassVar[Prior]

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {
            f"{self.name}_sd": Parameter(self.sd_prior, *self.dims[1:]),
            f"{self.name}_rho": Parameter(self.rho_prior, *self.dims[1:]),
        }

    def process(self, parameters: Parameters) -> AR1:
        return AR1(parameters[f"{self.name}_rho"], parameters[f"{self.name}_sd"])

    def past_process(self, parameters: Parameters) -> AR1 | ConditionedAR1:
        """Return the process in the years of the data, of which more may be known than of the future."""
        return self.process(parameters)

    def values_in_model(self, builder: ModelBuilder, parameters: Parameters) -> Array:
        return self.states_in_model(builder, parameters, self.name)

    def states_in_model(
        self, builder: ModelBuilder, parameters: Parameters, name: str, transform: Transform | None = None
    ) -> Array:
        """Add the states of the process to the PyMC model under this name."""

        def moments(states: Array, **given: Array) -> tuple[Array, Array]:
            return self.past_process(given).moments(states)

        def unconditioned(states: Array, **given: Array) -> tuple[Array, Array]:
            return self.process(given).moments(states)

        def condition(states: Array, **given: Array) -> Array:
            process = self.past_process(given)
            assert isinstance(process, ConditionedAR1)
            return process.error_terms(states)

        # A condition on the mean links all years, which would slow the sampler. It is therefore given the
        # plain process and the condition apart. The posterior is unchanged.
        is_conditioned = isinstance(self.past_process(parameters), ConditionedAR1)
        return builder.states(
            name,
            np.zeros(builder.shape(self.dims)),
            self.dims,
            moments,
            {key: parameters[key] for key in sorted(self.parameters) if key.startswith(f"{self.name}_")},
            transform=transform,
            approximate_moments=unconditioned if is_conditioned else None,
            summed_error=condition if is_conditioned else None,
        )

    def draw_path(self, parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
        """Draw new values for all the years of the data, from one draw of the parameters."""
        normal = rng.standard_normal((len(self.data.years), *np.shape(self.process(parameters).sd)))
        return np.asarray(self.to_values(self.past_process(parameters).simulate(normal)))
