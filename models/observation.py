"""The distributions of observation errors. A `Likelihood` scores errors, draws them and gives residuals.

Importing this module does not import PyMC, so that reading a specification stays quick. `variables.observe`
adds observations with these errors to a model.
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

_BY_NAME: dict[str, type[Likelihood]] = {}


class Likelihood:
    """A symmetric distribution of standardised errors, z = (value - mean) / scale.

    A subclass defines `name`, `log_density` and `distribution`. A specification can then choose it by name,
    and the fit, the simulator and the residuals all use it.

    Parameters
    ----------
    **shape : float or array
        The value of each parameter that `shape_priors` names.

    Attributes
    ----------
    name : str
        The name by which `[errors]` chooses it.
    shape_priors : mapping of str to Prior
        The default priors of its parameters, if it has any. For the errors of the indices, a parameter
        `nu` appears in the model as `index_nu`.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> class Logistic(Likelihood):
    ...     name = "logistic"
    ...
    ...     def log_density(self, z):
    ...         return -z - 2 * np.log(1 + np.exp(-z))
    ...
    ...     def distribution(self):
    ...         return stats.logistic()
    >>> round(float(Logistic().quantile_residual(np.log(39))), 2)  # the 97.5% point
    1.96
    """

    name: ClassVar[str]
    shape_priors: ClassVar[Mapping[str, Prior]] = {}

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            _BY_NAME[cls.name] = cls

    def __init__(self, **shape: Array) -> None:
        self.shape = shape

    def log_density(self, z: Array) -> Array:
        """Return the log density of z, which is a PyTensor variable."""
        raise NotImplementedError

    def distribution(self) -> Any:
        """Return the frozen SciPy distribution of z."""
        raise NotImplementedError

    def log_cdf(self, z: Array) -> Array:
        """Return the log probability of an error below z, a PyTensor variable, for censored zeros."""
        cause = f"the likelihood '{self.name}' has no `log_cdf`, which censored zeros need"
        raise InputError(SPECIFICATION, "errors", cause, 'Define it, or take the zeros as "missing".')

    @classmethod
    def priors(cls, errors: str) -> dict[str, Prior]:
        """Return its parameters' default priors, with `errors` as their prefix, as in `index_nu`."""
        return {f"{errors}_{name}": prior for name, prior in cls.shape_priors.items()}

    @classmethod
    def with_parameters(cls, errors: str, parameters: Mapping[str, Array]) -> Self:
        """Make the likelihood from the parameters of a model or a draw that are named `<errors>_<name>`."""
        return cls(**{name: parameters[f"{errors}_{name}"] for name in cls.shape_priors})

    @classmethod
    def fitted(cls, errors: str, posterior: xr.Dataset, trailing: int = 0) -> Self:
        """Take the parameters from a posterior or one draw, for arrays with `trailing` further axes."""
        shape = {
            name: posterior[f"{errors}_{name}"].transpose(*DRAWS, missing_dims="ignore").values
            for name in cls.shape_priors
        }
        return cls(**{name: values[(..., *[None] * trailing)] for name, values in shape.items()})

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        """Draw independent standardised errors."""
        return np.asarray(self.distribution().rvs(size=size, random_state=rng))

    def replicate(
        self, rng: np.random.Generator, mean: Array, scale: Array, lag1_correlation: Array = None
    ) -> np.ndarray:
        """Draw new values. `lag1_correlation` links each error to the one before it on the last axis."""
        z = self.draw(rng, np.broadcast_shapes(np.shape(mean), np.shape(scale)))
        if lag1_correlation is not None:
            rho = np.broadcast_to(lag1_correlation, z.shape)
            for i in range(1, z.shape[-1]):
                z[..., i] = rho[..., i] * z[..., i - 1] + np.sqrt(1 - rho[..., i] ** 2) * z[..., i]
        return np.asarray(mean + scale * z)

    def quantile_residual(self, z: Array) -> np.ndarray:
        """Return the standard normal value that has the same tail probability as z."""
        from scipy.special import ndtri_exp

        return np.asarray(-np.sign(z) * ndtri_exp(self.distribution().logcdf(-np.abs(z))))

    def deviance_residual(self, z: Array) -> Array:
        """Return the signed root of twice the fall in log density from its peak, as a PyTensor variable."""
        # The small constant keeps the ratio below from being 0 / 0.
        square = z**2 + 1e-6
        return z * np.sqrt(2 * (self.log_density(0.0) - self.log_density(np.sqrt(square))) / square)


class Normal(Likelihood):
    """Standard normal errors."""

    name = "normal"

    def log_density(self, z: Array) -> Array:
        return -0.5 * z**2 - 0.5 * np.log(2 * np.pi)

    def distribution(self) -> Any:
        from scipy import stats

        return stats.norm()

    def log_cdf(self, z: Array) -> Array:
        import pymc as pm

        return pm.logcdf(pm.Normal.dist(), z, warn_rvs=False)

    # The base class gives the same results for the next two methods, but more slowly.
    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        return rng.standard_normal(size)

    def deviance_residual(self, z: Array) -> Array:
        return z


class StudentT(Likelihood):
    """Errors that follow Student's t with `nu` degrees of freedom."""

    name = "student_t"
    shape_priors: ClassVar[Mapping[str, Prior]] = {"nu": fixed(4.0)}

    def log_density(self, z: Array) -> Array:
        import pytensor.tensor as pt

        nu = pt.as_tensor(self.shape["nu"]).astype("float64")
        peak = pt.gammaln((nu + 1) / 2) - pt.gammaln(nu / 2) - 0.5 * pt.log(np.pi * nu)
        return peak - (nu + 1) / 2 * pt.log1p(z**2 / nu)

    def deviance_residual(self, z: Array) -> Array:
        """Return the same as the base class in fewer operations, which the sampler repeats at every step."""
        import pytensor.tensor as pt

        nu = pt.as_tensor(self.shape["nu"]).astype("float64")
        square = (z**2 + 1e-6) / nu
        return z * pt.sqrt(pt.log1p(square) / square) * pt.sqrt(1 + 1 / nu)

    def distribution(self) -> Any:
        from scipy import stats

        return stats.t(self.shape["nu"])

    def log_cdf(self, z: Array) -> Array:
        import pymc as pm

        nu = self.shape["nu"]
        if not (isinstance(nu, float) and nu == 4):
            return pm.logcdf(pm.StudentT.dist(nu), z, warn_rvs=False)
        # The default has a closed form, (1 + s)^2 (2 - s) / 4 with s = z / root, which needs no compiling.
        root = np.sqrt(4 + z**2)
        return np.log(4 * (2 - z / root)) - 2 * np.log(root * (root - z))


def likelihood(name: str, key: str = "errors") -> type[Likelihood]:
    """Look up the likelihood that a specification names under `key`."""
    if name not in _BY_NAME:
        raise InputError(SPECIFICATION, key, f"unknown choice {name!r:.60}", suggest(name, _BY_NAME))
    return _BY_NAME[name]
