"""The priors of a regression's coefficients.

Each group of coefficients is a linear map of independent normal weights, whose SDs may depend on
hyperparameters. Every hyperparameter has a lognormal prior, and is handled as its logarithm.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import linalg

from yearclass.models.standardisation.mesh import Mesh

# The prior SD of the intercept, of a factor's level and of a standardised slope, on the scale of the link.
FIXED_SD = 3.0


class LogNormal(NamedTuple):
    """The prior of a hyperparameter."""

    median: float
    log_sd: float


@dataclass(frozen=True)
class Effects:
    """Coefficients with a known prior SD. Subclasses estimate theirs."""

    name: str
    labels: list[str]
    # The coefficients are this matrix times the weights. Without it they are the weights themselves.
    basis: np.ndarray | None = None

    @property
    def weight_labels(self) -> list[str]:
        """The names of the weights."""
        return self.labels

    @property
    def hyperpriors(self) -> dict[str, LogNormal]:
        """The prior of each hyperparameter, by name."""
        return {}

    def log_sd(self, hyperparameters: np.ndarray) -> tuple[np.ndarray | float, np.ndarray | float]:
        """Return the weights' log SDs, and their derivatives over (weight, hyperparameter)."""
        return np.log(FIXED_SD), 0.0

    def coefficients(self, weights: np.ndarray) -> np.ndarray:
        """Map weights to coefficients, along the last axis."""
        return weights if self.basis is None else weights @ self.basis.T

    def transposed(self, gradient: np.ndarray) -> np.ndarray:
        """Map derivatives by the coefficients to derivatives by the weights, along the last axis."""
        return gradient if self.basis is None else gradient @ self.basis


@dataclass(frozen=True)
class RandomEffects(Effects):
    """Exchangeable coefficients with one estimated SD: random intercepts, or the wiggles of a spline."""

    prior: LogNormal = field(kw_only=True)

    @property
    def hyperpriors(self) -> dict[str, LogNormal]:
        """The prior of the SD."""
        return {f"{self.name} sd": self.prior}

    def log_sd(self, hyperparameters: np.ndarray) -> tuple[float, float]:
        """Return the log SD that all the weights share, and its derivative."""
        return hyperparameters[0], 1.0


@dataclass(frozen=True)
class SpatialField(Effects):
    """A lasting Matérn field plus independent yearly ones of the same range, over (year, vertex).

    The data tell only their sum. So the weights are those of the sum, over (contrast, mode): the first
    contrast is the mean over the years, and the others compare years, in which the lasting field cancels.
    """

    mesh: Mesh = field(kw_only=True)
    # An orthogonal matrix over (year, contrast). A field without yearly deviations has a single year.
    contrasts: np.ndarray = field(kw_only=True)

    @staticmethod
    def contrasts_of(years: int) -> np.ndarray:
        """Return the contrasts for this many years."""
        return linalg.helmert(years, full=True).T

    @property
    def weight_labels(self) -> list[str]:
        """The names of the weights."""
        return [f"contrast {i}, mode {j}" for i, j in np.ndindex(len(self.contrasts), len(self.mesh.modes))]

    @property
    def hyperpriors(self) -> dict[str, LogNormal]:
        """The priors of the distance at which the correlation is 0.14, and of the two marginal SDs."""
        priors = {"range": LogNormal(self.mesh.extent / 5, 1.0), "sd": LogNormal(1.0, 1.0)}
        priors |= {"yearly sd": LogNormal(0.5, 1.0)} if len(self.contrasts) > 1 else {}
        return {f"{self.name} {name}": prior for name, prior in priors.items()}

    def log_sd(self, hyperparameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log SDs. A mode's variance is SD² times 4 pi kappa² / (kappa² + eigenvalue)²."""
        years, kappa_squared = len(self.contrasts), 8 * np.exp(-2 * hyperparameters[0])
        spectrum = kappa_squared + self.mesh.eigenvalues
        lasting = years * np.exp(2 * hyperparameters[1]) * (np.arange(years) == 0)
        variance = lasting + (np.exp(2 * hyperparameters[2]) if years > 1 else 0)
        log_sd = np.log(4 * np.pi * kappa_squared * variance)[:, None] / 2 - np.log(spectrum)
        derivatives = np.empty((*log_sd.shape, 3))
        derivatives[..., 0] = 2 * kappa_squared / spectrum - 1
        derivatives[..., 1] = (lasting / variance)[:, None]
        derivatives[..., 2] = 1 - derivatives[..., 1]
        return log_sd.ravel(), derivatives.reshape(-1, 3)[:, : len(hyperparameters)]

    def coefficients(self, weights: np.ndarray) -> np.ndarray:
        """Map weights to the field's value in each year at each vertex."""
        return _kronecker_product(self.contrasts, self.mesh.modes, weights)

    def transposed(self, gradient: np.ndarray) -> np.ndarray:
        """Map derivatives by the field's values to derivatives by the weights."""
        return _kronecker_product(self.contrasts.T, self.mesh.modes.T, gradient)


def _kronecker_product(outer: np.ndarray, inner: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Multiply vectors along their last axis by the Kronecker product of two square matrices."""
    by_inner = vectors.reshape(-1, len(inner)) @ inner.T
    return (outer @ by_inner.reshape(-1, len(outer), len(inner))).reshape(vectors.shape)
