"""The one place through which the parts of a model add their variables to PyMC.

The parts also serve the simulator and the projection, which should not have to import PyMC. So they are
handed a `ModelBuilder` while the model is built, and import nothing of PyMC themselves.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pymc as pm
from pymc.logprob.transforms import Transform

from yearclass.data.spec.priors import Prior
from yearclass.models.equations import Array
from yearclass.models.observation import Likelihood
from yearclass.models.parameters import effect, parameter, summed_variances
from yearclass.models.processes import MovingMean
from yearclass.models.variables import Coordinates, Law, observe, states

Dims = str | tuple[str, ...]


@dataclass(frozen=True)
class ModelBuilder:
    """Adds variables to the open PyMC model. `priors` holds the prior of every parameter."""

    priors: Mapping[str, Prior]

    observe = staticmethod(observe)
    placeholder = staticmethod(effect)
    summed_variances = staticmethod(summed_variances)

    def add_coords(self, coords: Mapping[str, Sequence[object]]) -> None:
        """Add dimensions with their labels."""
        pm.modelcontext(None).add_coords(dict(coords))

    def shape(self, dims: Dims) -> tuple[int, ...]:
        """Return the shape of a variable that has these dimensions."""
        coords = pm.modelcontext(None).coords
        return tuple(len(coords[dim]) for dim in ((dims,) if isinstance(dims, str) else dims))

    def parameter(self, name: str, dim: str | None = None, prior_name: str | None = None) -> Array:
        """Add a parameter. Its priors are listed under `prior_name`, if that differs from its own name."""
        if prior_name is None:
            return parameter(name, self.priors, dim)
        renamed = {key.replace(f"{prior_name}[", f"{name}[", 1): prior for key, prior in self.priors.items()}
        return parameter(name, renamed, dim)

    def variables(self, names: Iterable[str]) -> dict[str, Array]:
        """Return variables that the model has already."""
        return {name: pm.modelcontext(None)[name] for name in names}

    def data(self, name: str, values: np.ndarray, dims: Dims) -> Array:
        """Add data whose values, but not whose shape, a refit may change."""
        return pm.Data(name, values, dims=dims, shape=values.shape)

    def potential(self, name: str, log_density: Array) -> None:
        """Add a term to the log density."""
        pm.Potential(name, log_density)

    def deterministic(self, name: str, value: Array, dims: Dims) -> Array:
        """Add a quantity that follows from other variables."""
        return pm.Deterministic(name, value, dims=dims)

    def states(
        self,
        name: str,
        start: np.ndarray,
        dims: Dims,
        moments: Callable[..., tuple[Array, Array]],
        parents: Mapping[str, Array],
        *,
        errors: Likelihood | None = None,
        transform: Transform | None = None,
        anchors: np.ndarray | bool = False,
        approximate_moments: Callable[..., tuple[Array, Array]] | None = None,
        summed_error: Callable[..., Array] | None = None,
        moving_mean: tuple[MovingMean, Callable[..., Array]] | None = None,
        coordinates: Coordinates | None = None,
    ) -> Array:
        """Add latent states. The arguments are those of `variables.states` and of its `Law`."""
        law = Law(
            moments,
            parents,
            errors,
            approximate_moments=approximate_moments,
            summed_error=summed_error,
            moving_mean=moving_mean,
        )
        return states(name, start, dims, transform, anchors, law, coordinates=coordinates)

    def independent_states(
        self, name: str, dims: Dims, sd: Array, errors: Likelihood | None = None, *, anchors: bool = False
    ) -> Array:
        """Add latent states that are independent about zero. Their first dimension is a year."""
        return self.states(
            name,
            np.zeros(self.shape(dims)),
            dims,
            lambda _, sd: (0.0, sd),
            {"sd": sd},
            errors=errors,
            anchors=anchors,
        )

    def standard_normal(self, name: str, size: int) -> Array:
        """Add standard normal factors that belong to no year."""
        return pm.Normal(name, shape=size)
