"""How observations err. A `Likelihood` scores them, draws replicates and gives quantile residuals.

Importing this module does not import PyMC, so that reading a specification stays quick.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr

from yearclass.data.errors import SPECIFICATION, InputError, suggest
from yearclass.data.results import DRAWS
from yearclass.data.spec.priors import Prior, fixed
from yearclass.models.equations import Array

__all__ = ["Likelihood"]

_KNOWN: dict[str, type["Likelihood"]] = {}


class Likelihood:
    """A symmetric distribution of errors z = (value - mean) / scale.

    A subclass gives `name`, `log_density` and `distribution`. A specification can then choose it by name.
    """

    name: ClassVar[str]
    # Default priors of its own parameters. For the errors called `index`, `nu` is the parameter `index_nu`.
    shape_priors: ClassVar[Mapping[str, Prior]] = {}

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            _KNOWN[cls.name] = cls

    def __init__(self, **shape: Array) -> None:
        self.shape = shape

    def log_density(self, z: Array) -> Array:
        """In PyTensor."""
        raise NotImplementedError

    def distribution(self) -> Any:
        """SciPy's distribution of z."""
        raise NotImplementedError

    @classmethod
    def priors(cls, errors: str) -> dict[str, Prior]:
        return {f"{errors}_{name}": prior for name, prior in cls.shape_priors.items()}

    @classmethod
    def in_model(cls, errors: str, priors: Mapping[str, Prior]) -> Self:
        """With its own parameters added to the open PyMC model."""
        from yearclass.models.parameters import parameter

        return cls(**{name: parameter(f"{errors}_{name}", priors) for name in cls.shape_priors})

    @classmethod
    def fitted(cls, errors: str, posterior: xr.Dataset, trailing: int = 0) -> Self:
        """With a posterior's parameters, or one draw's, for arrays with `trailing` axes after the draws."""
        own = {name: posterior[f"{errors}_{name}"] for name in cls.shape_priors}
        led = {name: each.transpose(*DRAWS, missing_dims="ignore").values for name, each in own.items()}
        return cls(**{name: values[(..., *[None] * trailing)] for name, values in led.items()})

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        return np.asarray(self.distribution().rvs(size=size, random_state=rng))

    def replicate(
        self, rng: np.random.Generator, mean: Array, scale: Array, carry: Array = None
    ) -> np.ndarray:
        """New values. `carry` is each error's correlation with the one before it on the last axis."""
        z = self.draw(rng, np.broadcast_shapes(np.shape(mean), np.shape(scale)))
        if carry is not None:
            carry = np.broadcast_to(carry, z.shape)
            for i in range(1, z.shape[-1]):
                z[..., i] = carry[..., i] * z[..., i - 1] + np.sqrt(1 - carry[..., i] ** 2) * z[..., i]
        return np.asarray(mean + scale * z)

    def quantile_residual(self, z: Array) -> np.ndarray:
        """The standard normal value with the same tail probability as z."""
        from scipy.special import ndtri_exp

        return np.asarray(-np.sign(z) * ndtri_exp(self.distribution().logcdf(-np.abs(z))))

    def deviance_residual(self, z: Array) -> Array:
        """In PyTensor: a value whose square is -2 log density, but for a constant, as a normal error's is."""
        # Kept off 0, where the ratio below is 0 / 0.
        square = z**2 + 1e-6
        return z * np.sqrt(2 * (self.log_density(0.0) - self.log_density(np.sqrt(square))) / square)

    def observe(
        self,
        name: str,
        mean: Array,
        scale: Array,
        observed: Array,
        *,
        dims: str | None = None,
        carry: Array = None,
        logged: bool = False,
    ) -> Any:
        """Add observations to the open PyMC model. With `logged`, it is their logarithm that has `mean`."""
        from yearclass.models.variables import observations

        return observations(name, self, mean, scale, observed, dims, carry, logged)


class Normal(Likelihood):
    name = "normal"

    def log_density(self, z: Array) -> Array:
        return -0.5 * z**2 - 0.5 * np.log(2 * np.pi)

    def distribution(self) -> Any:
        from scipy import stats

        return stats.norm()

    # The general forms give the same, more slowly.
    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        return rng.standard_normal(size)

    def deviance_residual(self, z: Array) -> Array:
        return z


class StudentT(Likelihood):
    name = "student_t"
    shape_priors: ClassVar[Mapping[str, Prior]] = {"nu": fixed(4.0)}

    def log_density(self, z: Array) -> Array:
        import pytensor.tensor as pt

        nu = pt.as_tensor(self.shape["nu"]).astype("float64")
        peak = pt.gammaln((nu + 1) / 2) - pt.gammaln(nu / 2) - 0.5 * pt.log(np.pi * nu)
        return peak - (nu + 1) / 2 * pt.log1p(z**2 / nu)

    def distribution(self) -> Any:
        from scipy import stats

        return stats.t(self.shape["nu"])


def likelihood(name: str, key: str = "errors") -> type[Likelihood]:
    """The likelihood that a specification names under `key`."""
    if name not in _KNOWN:
        raise InputError(SPECIFICATION, key, f"unknown choice {name!r:.60}", suggest(name, _KNOWN))
    return _KNOWN[name]
