"""The two things from which the PyMC models are built: parameters with priors, and process errors."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from yearclass.data.spec.priors import Prior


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
        "half_normal": lambda: pm.HalfNormal(name, first, dims=dim),
        "gamma": lambda: pm.Gamma(name, first, second, dims=dim),
        "inverse_gamma": lambda: pm.InverseGamma(name, first, second, dims=dim),
        "beta": lambda: pm.Beta(name, first, second, dims=dim),
        "uniform": lambda: pm.Uniform(name, first, second, dims=dim),
        "fixed": lambda: pm.Deterministic(name, pt.as_tensor(np.asarray(first)), dims=dim),
    }[each[0].distribution]()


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


def states(
    name: str,
    start: np.ndarray,
    dims: str | tuple[str, ...],
    transform: Transform | None = None,
    anchors: np.ndarray | bool = False,
) -> Any:
    """Unobserved states by year, whose whole prior is given by `process_error`. The search begins at `start`.

    `anchors` marks a few states given which the model is nearly linear in the rest.
    """
    variable = pm.Flat(name, dims=dims, default_transform=transform)
    # Kept beside the variable: PyMC's own `initval` would bar the model from its graph transforms.
    variable.tag.start = np.asarray(start, dtype=float)
    variable.tag.anchors = np.broadcast_to(anchors, variable.tag.start.shape)
    return variable


def process_error(name: str, value: Any, expected: Any, sd: Any) -> None:
    """State that `value` is normal about `expected`. The sampler reads the model's geometry from these."""
    residual, sd = pt.as_tensor(value - expected), pt.as_tensor(sd).astype("float64")
    term = pm.Potential(name, -0.5 * (residual / sd) ** 2 - pt.log(sd) - 0.5 * np.log(2 * np.pi))
    term.tag.normal = (residual, sd)
