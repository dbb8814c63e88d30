"""The building blocks of the PyMC models: parameters with priors, states, and places for added terms."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from yearclass.data.spec.priors import Prior
from yearclass.models.equations import Array
from yearclass.models.observation import Likelihood
from yearclass.models.variables import Coordinates, Law, process_error, states

__all__ = ["Law", "parameter", "process_error", "states"]


def parameter(name: str, priors: Mapping[str, Prior], dim: str | None = None) -> TensorVariable:
    """Add a parameter with its prior to the open PyMC model.

    Parameters
    ----------
    name : str
        The variable's name.
    priors : mapping of str to Prior
        Holds the prior under `name`, or with `dim` one under `"name[label]"` for each label.
    dim : str, optional
        A dimension of the model, if the parameter is a vector.

    Returns
    -------
    TensorVariable
        A random variable, or a deterministic one if the prior is fixed.

    Examples
    --------
    >>> import pymc as pm
    >>> from yearclass.data.spec.priors import lognormal
    >>> priors = {"q[north]": lognormal(1.0, 0.5), "q[south]": lognormal(2.0, 0.5)}
    >>> with pm.Model(coords={"area": ["north", "south"]}) as model:
    ...     q = parameter("q", priors, "area")
    >>> model.free_RVs
    [q]
    """
    if dim is None:
        return _variable(name, [priors[name]], None)
    by_label = [priors[f"{name}[{label}]"] for label in pm.modelcontext(None).coords[dim]]
    if len({prior.distribution for prior in by_label}) == 1:
        return _variable(name, by_label, dim)
    parts = [
        prior.value if prior.distribution == "fixed" else _variable(f"{name}_{i}_", [prior], None)
        for i, prior in enumerate(by_label)
    ]
    return pm.Deterministic(name, pt.stack(parts), dims=dim)


def likelihood_in_model(kind: type[Likelihood], errors: str, priors: Mapping[str, Prior]) -> Likelihood:
    """Add a likelihood's parameters to the open PyMC model, with `errors` as their names' prefix."""
    return kind(**{name: parameter(f"{errors}_{name}", priors) for name in kind.shape_priors})


def _variable(name: str, priors: Sequence[Prior], dim: str | None) -> TensorVariable:
    """Make one variable from priors that all have the same distribution."""
    arguments = np.array([prior.arguments for prior in priors], dtype=float).T
    arguments = arguments if dim else arguments[:, 0]
    first, second = arguments[0], arguments[-1]
    return {
        "normal": lambda: pm.Normal(name, first, second, dims=dim),
        "lognormal": lambda: pm.LogNormal(name, np.log(first), second, dims=dim),
        "shifted_lognormal": lambda: _deterministic(
            name,
            arguments[1] + pm.LogNormal(f"{name.rstrip('_')}_excess_", np.log(first), second, dims=dim),
            dim,
        ),
        "half_normal": lambda: pm.HalfNormal(name, first, dims=dim),
        "gamma": lambda: pm.Gamma(name, first, second, dims=dim),
        "inverse_gamma": lambda: pm.InverseGamma(name, first, second, dims=dim),
        "beta": lambda: pm.Beta(name, first, second, dims=dim),
        "uniform": lambda: pm.Uniform(name, first, second, dims=dim),
        "fixed": lambda: _deterministic(name, np.asarray(first), dim),
    }[priors[0].distribution]()


def _deterministic(name: str, value: Array, dims: str | tuple[str, ...] | None) -> TensorVariable:
    value = pt.as_tensor(value).astype("float64")
    # PyMC cannot copy a model in which a variable is a bare constant or an alias, so those are multiplied.
    return pm.Deterministic(name, 1.0 * value if value.name or not value.owner else value, dims=dims)


class MortalityTransform(Transform):
    """Samples a mortality rate on the log scale while it is small, and on its natural scale when large.

    Log survival is linear in the rate itself. On the log scale the density falls so steeply at a high F
    that chains diverge there. The transform does not change the posterior.
    """

    name = "mortality"
    ndim_supp = 0
    _BEND = 2.0

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return pt.log(pt.expm1(pt.exp(value) / self._BEND))

    def backward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return pt.log(pt.log1p(pt.exp(value))) + np.log(self._BEND)

    def log_jac_det(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        softplus = pt.log1p(pt.exp(value))
        return value - softplus - pt.log(softplus)


class BoundedGainTransform(Transform):
    """Samples an anomaly x on a scale between that of x and that of `bounded_gain(x, limit)`.

    The prior is normal in x, and the likelihood is nearly normal in the gain. On either scale alone, the
    other is so curved that chains diverge. The transform does not change the posterior.
    """

    name = "gain"
    ndim_supp = 0
    _SHARE = 0.65

    def __init__(self, limit: float) -> None:
        self.limit = limit

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return value + self._SHARE * (self.limit - pt.sqrt(value**2 + self.limit**2))

    def backward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        shifted, root = self._parts(value)
        return (shifted + self._SHARE * root) / (1 - self._SHARE**2)

    def log_jac_det(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        shifted, root = self._parts(value)
        return pt.log((1 + self._SHARE * shifted / root) / (1 - self._SHARE**2))

    def _parts(self, value: TensorVariable) -> tuple[TensorVariable, TensorVariable]:
        shifted = value - self._SHARE * self.limit
        return shifted, pt.sqrt(shifted**2 + (1 - self._SHARE**2) * self.limit**2)


def summed_variances(pairs: Mapping[str, Sequence[Sequence[int]]]) -> Coordinates:
    """Return the sampler's coordinates for pairs of SDs of which the data give only the summed variance.

    `pairs` lists their positions in each vector of SDs. On the log scale such a pair has an L-shaped ridge,
    along which chains creep. It is straight in the pair's log ratio and the log of their root mean square.
    The change to those is a shear, whose Jacobian is 1. An SD whose prior is not lognormal is left as it is.
    """

    def coordinates(model: pm.Model) -> tuple[dict[TensorVariable, TensorVariable], TensorVariable]:
        sheared = {}
        for rv in model.free_RVs:
            if pairs.get(rv.name) and getattr(rv.owner.op, "name", "") == "lognormal":
                median = rv.owner.op.dist_params(rv.owner)[0]
                if set(ancestors([median])) & set(model.basic_RVs):
                    continue
                log_sd = model.rvs_to_values[rv] + median
                for first, second in pairs[rv.name]:
                    shear = pt.log(pt.cosh(log_sd[first] - log_sd[second])) / 2
                    log_sd = log_sd[[first, second]].inc(-shear)
                sheared[rv] = log_sd
        return sheared, pt.as_tensor(np.float64(0))

    return coordinates


def effect(name: str, dims: tuple[str, ...]) -> TensorVariable:
    """Add a term of zeros to the open model, which a user can replace through `pm.do`."""
    # With pm.Data, PyMC would redraw every dependent state when given a posterior that lacks those data.
    shape = [len(pm.modelcontext(None).coords[dim]) for dim in dims]
    return _deterministic(name, np.zeros(shape), dims)


class ModelVariables(dict[str, TensorVariable]):
    """The open model's variables. An item that is set becomes a deterministic with `dims(name, ndim)`."""

    def __init__(
        self, variables: Mapping[str, TensorVariable], dims: Callable[[str, int], tuple[str, ...]]
    ) -> None:
        super().__init__(variables)
        self._dims = dims

    def __setitem__(self, name: str, value: Array) -> None:
        super().__setitem__(name, _deterministic(name, value, self._dims(name, np.ndim(value)) or None))
