"""What the PyMC models are built from: parameters with priors, states, and places for a user's terms."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from yearclass.data.spec.priors import Prior
from yearclass.models.variables import Law, process_error, states

__all__ = ["Law", "parameter", "process_error", "states"]


def parameter(name: str, priors: Mapping[str, Prior], dim: str | None = None) -> Any:
    """The parameter with the prior `priors[name]`, or along `dim` with `priors["name[label]"]`."""
    if dim is None:
        return _variable(name, [priors[name]], None)
    each = [priors[f"{name}[{label}]"] for label in pm.modelcontext(None).coords[dim]]
    if len({prior.distribution for prior in each}) == 1:
        return _variable(name, each, dim)
    parts = [
        prior.value if prior.distribution == "fixed" else _variable(f"{name}_{i}_", [prior], None)
        for i, prior in enumerate(each)
    ]
    return pm.Deterministic(name, pt.stack(parts), dims=dim)


def _variable(name: str, each: Sequence[Prior], dim: str | None) -> Any:
    arguments = np.array([prior.arguments for prior in each], dtype=float).T
    arguments = arguments if dim else arguments[:, 0]
    first, second = arguments[0], arguments[-1]
    return {
        "normal": lambda: pm.Normal(name, first, second, dims=dim),
        "lognormal": lambda: pm.LogNormal(name, np.log(first), second, dims=dim),
        "shifted_lognormal": lambda: _named(
            name,
            arguments[1] + pm.LogNormal(f"{name.rstrip('_')}_excess_", np.log(first), second, dims=dim),
            dim,
        ),
        "half_normal": lambda: pm.HalfNormal(name, first, dims=dim),
        "gamma": lambda: pm.Gamma(name, first, second, dims=dim),
        "inverse_gamma": lambda: pm.InverseGamma(name, first, second, dims=dim),
        "beta": lambda: pm.Beta(name, first, second, dims=dim),
        "uniform": lambda: pm.Uniform(name, first, second, dims=dim),
        "fixed": lambda: _named(name, np.asarray(first), dim),
    }[each[0].distribution]()


def _named(name: str, value: Any, dims: str | tuple[str, ...] | None) -> Any:
    value = pt.as_tensor(value).astype("float64")
    # In a copied model PyMC fails on a variable that is a bare constant, or only another's second name.
    return pm.Deterministic(name, 1.0 * value if value.name or not value.owner else value, dims=dims)


class LogMortality(Transform):
    """Has the sampler move a mortality rate by its logarithm while it is small, and linearly when large.

    Log survival is linear in the rate itself. On the log scale a chain that strays to a high F meets an
    exponential wall there, and diverges. The change leaves the posterior as it is.
    """

    name = "mortality"
    ndim_supp = 0
    _BEND = 2.0

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.log(pt.expm1(pt.exp(value) / self._BEND))

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.log(pt.log1p(pt.exp(value))) + np.log(self._BEND)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        softplus = pt.log1p(pt.exp(value))
        return value - softplus - pt.log(softplus)


class LevellingGain(Transform):
    """Has the sampler move an anomaly x on a scale between its own and that of `bounded_gain(x, limit)`.

    The prior is normal in x and the data nearly so in the gain. On either scale alone the other is bent
    so sharply that chains diverge. The change leaves the posterior as it is.
    """

    name = "gain"
    ndim_supp = 0
    _SHARE = 0.65

    def __init__(self, limit: float) -> None:
        self.limit = limit

    def forward(self, value: Any, *inputs: Any) -> Any:
        return value + self._SHARE * (self.limit - pt.sqrt(value**2 + self.limit**2))

    def backward(self, value: Any, *inputs: Any) -> Any:
        shifted, root = self._parts(value)
        return (shifted + self._SHARE * root) / (1 - self._SHARE**2)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        shifted, root = self._parts(value)
        return pt.log((1 + self._SHARE * shifted / root) / (1 - self._SHARE**2))

    def _parts(self, value: Any) -> tuple[Any, Any]:
        shifted = value - self._SHARE * self.limit
        return shifted, pt.sqrt(shifted**2 + (1 - self._SHARE**2) * self.limit**2)


def effect(name: str, dims: tuple[str, ...]) -> Any:
    """Zeros that are added to something on the log scale, for a user to replace through `pm.do`."""
    # Not pm.Data: PyMC would draw afresh every state that depends on it, given a posterior without that data.
    shape = [len(pm.modelcontext(None).coords[dim]) for dim in dims]
    return _named(name, np.zeros(shape), dims)


class Named(dict[str, Any]):
    """Variables of the open model. Whatever is put in later becomes one too, with `dims(name, ndim)`."""

    def __init__(self, variables: Mapping[str, Any], dims: Callable[[str, int], tuple[str, ...]]) -> None:
        super().__init__(variables)
        self._dims = dims

    def __setitem__(self, name: str, value: Any) -> None:
        super().__setitem__(name, _named(name, value, self._dims(name, np.ndim(value)) or None))


def anomaly(
    name: str,
    priors: Mapping[str, Prior],
    dims: tuple[str, ...],
    *,
    hidden: bool = False,
    transform: Transform | None = None,
) -> Any:
    """States about 0 that persist: a stationary AR(1) with the parameters `NAME_rho` and `NAME_sd`.

    With a second dimension, each of its labels has a series and parameters of its own. `hidden` leaves
    the name free for a variable that follows from them.
    """
    shape = [len(pm.modelcontext(None).coords[dim]) for dim in dims]
    parents = {part: parameter(f"{name}_{part}", priors, *dims[1:]) for part in ("rho", "sd")}
    return states(name + "_" * hidden, np.zeros(shape), dims, transform, law=Law(_persisting, parents))


def _persisting(x: Any, rho: Any, sd: Any) -> tuple[Any, Any]:
    first, later = pt.zeros_like(x[:1]), pt.zeros_like(x[1:])
    return pt.concatenate([first, rho * x[:-1]]), pt.concatenate(
        [first + sd / pt.sqrt(1 - rho**2), later + sd]
    )
