"""What all parts of the age-structured model have in common: their parameters, priors and dimensions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.priors import Prior, fixed
from yearclass.models.equations import Array
from yearclass.models.observation import Likelihood

if TYPE_CHECKING:
    from yearclass.models.builder import ModelBuilder

# The values of parameters, under their names in the posterior: PyTensor variables in the fit, and elsewhere
# NumPy arrays, which may be led by draws.
type Parameters = Mapping[str, Array]
type Coords = dict[str, Sequence[object]]


@dataclass(frozen=True)
class Parameter:
    """A parameter's default prior. With a dimension it is a vector, whose labels may each have a prior."""

    prior: Prior | Sequence[Prior]
    dim: str | None = None


class ModelPart:
    """A part of the model for one stock: a basic process, an optional component or a kind of observation."""

    def __init__(self, spec: AgeSpec, data: AgeDataset) -> None:
        self.spec, self.data = spec, data

    @property
    def is_used(self) -> bool:
        """Whether the specification and the data call for this part."""
        return True

    @property
    def coords(self) -> Coords:
        """The labels of the dimensions that this part adds to `year`, `age` and `series`."""
        return {}

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The part's parameters, by name."""
        return {}

    def default_priors(self) -> dict[str, Prior]:
        """List the priors under the keys by which a specification replaces them: `name` or `name[label]`."""
        priors, coords = dict[str, Prior](), self.coords
        for name, parameter in self.parameters.items():
            keys = [f"{name}[{label}]" for label in coords[parameter.dim]] if parameter.dim else [name]
            by_key = [parameter.prior] * len(keys) if isinstance(parameter.prior, Prior) else parameter.prior
            priors |= dict(zip(keys, by_key, strict=True))
        return priors

    def add_parameters(self, builder: ModelBuilder) -> dict[str, Array]:
        """Add the part's dimensions and parameters to the PyMC model."""
        builder.add_coords(self.coords)
        return {name: builder.parameter(name, parameter.dim) for name, parameter in self.parameters.items()}


def shape_parameters(kind: type[Likelihood], errors: str) -> dict[str, Parameter]:
    """Declare a likelihood's own parameters, such as `index_nu` for the "index" errors."""
    return {name: Parameter(prior) for name, prior in kind.priors(errors).items()}


def fixed_unless_estimated(setting: float | str, prior: Prior) -> Prior:
    """Fix a parameter at a setting that is a number. A setting that is a word leaves it this prior."""
    return prior if isinstance(setting, str) else fixed(setting)
