"""The known sampling errors of indices, where these are correlated between years.

They are normal latent states, to which the index's likelihood adds its estimated error. Scoring the index
with one dense covariance would instead tie every year of the stock to every other, which is slow to sample,
and would leave no single observations to leave out or to give heavy tails.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import xarray as xr

from yearclass.models.equations import Array

if TYPE_CHECKING:
    from yearclass.models.builder import ModelBuilder


@dataclass(frozen=True)
class CorrelatedErrors:
    """The errors of the series that have a covariance. Their values are in SDs, over (year, such series)."""

    # The model's variable, and its second dimension.
    name: ClassVar[str] = "index_sampling_error"
    dim: ClassVar[str] = "series_with_covariance"

    labels: list[str]
    # Over (such series, all series), 1 where the two are the same.
    placement: np.ndarray
    # Over (year, all series), the log-scale SD of the correlated error, or 0 where there is none.
    sd: np.ndarray
    # Over (such series, year, year), the Cholesky factor of the correlations.
    cholesky: np.ndarray

    @classmethod
    def of(cls, data: xr.Dataset) -> Self | None:
        """Take the errors from a data set. None means that no series has any."""
        if "index_correlation_root" not in data.variables:
            return None
        root = data["index_correlation_root"].transpose("series", "year", ...).fillna(0.0).values
        is_correlated = root.any(axis=2)
        if not (is_used := is_correlated.any(axis=1)).any():
            return None
        correlation = root[is_used] @ root[is_used].mT
        correlation[:, *np.diag_indices(root.shape[1])] = 1.0
        sd = np.where(is_correlated.T, data["index_log_sd"].transpose("year", "series").values, 0.0)
        labels = data["series"].values[is_used].tolist()
        return cls(labels, np.eye(len(root))[is_used], sd, np.linalg.cholesky(correlation))

    def in_model(self, builder: ModelBuilder) -> Array:
        """Add the errors to the PyMC model, each year's given those of the earlier years."""
        scale = np.diagonal(self.cholesky, axis1=1, axis2=2)
        slopes = np.tril(-scale[..., None] * np.linalg.inv(self.cholesky), -1).transpose(1, 2, 0)
        # Rounding error would otherwise link years that are independent.
        slopes = np.where(np.abs(slopes) > 1e-9, slopes, 0.0)

        def moments(errors: Array, scale: Array) -> tuple[Array, Array]:
            return (errors[None] * slopes).sum(axis=1), scale

        builder.add_coords({self.dim: self.labels})
        return builder.states(
            self.name, np.zeros(scale.T.shape), ("year", self.dim), moments, {"scale": scale.T}
        )

    def draw(self, rng: np.random.Generator, leading: tuple[int, ...]) -> np.ndarray:
        """Draw new errors, over (*leading, year, such series)."""
        independent = rng.standard_normal((*leading, *self.cholesky.shape[:2]))
        return np.asarray(np.einsum("stu,...su->...ts", self.cholesky, independent))

    def given(self, errors: Array, mean: Array, sd: Array) -> tuple[Array, Array]:
        """Turn the mean and SD of log indices, over (..., year, series), into those given these errors."""
        by_series = (errors[..., None] * self.placement).sum(axis=-2)
        # The absolute value guards against rounding in draws that were stored in single precision.
        return mean + self.sd * by_series, np.sqrt(abs(sd**2 - self.sd**2))
