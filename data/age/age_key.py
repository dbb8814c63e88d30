"""The Dirichlet posterior of an age key, and the error that it leaves in the catch at age, in closed form."""

import numpy as np
import xarray as xr

# Each factor is a parameter of the assessment. The variance beyond these is taken as independent error.
_MOST_FACTORS = 30


def shares(fish: xr.DataArray) -> xr.DataArray:
    """Calculate each age's share of its grade, which is 0 for a grade without fish."""
    total = fish.sum("age")
    return (fish / total.where(total > 0)).fillna(0.0)


def prior_shares(samples: xr.DataArray) -> xr.DataArray:
    """Give a prior key that is uniform over the ages ever seen in a grade and their neighbours.

    A prior over all ages would put a share of the many small fish among the few oldest.
    """
    is_seen = samples.sum([dim for dim in samples.dims if dim == "year"]) > 0
    is_possible = is_seen | is_seen.shift(age=1, fill_value=False) | is_seen.shift(age=-1, fill_value=False)
    return shares(is_possible.astype(float))


def catch_error(catch: xr.DataArray, concentration: xr.DataArray) -> xr.Dataset:
    """Calculate the log-scale error of the catch at age when each key is Dirichlet(`concentration`).

    It is that of the log-normal with the posterior's mean and variance. A single key for all years has the
    same error in every year, so its error is given as loadings on standard normal factors.
    """
    key, variance_factor = shares(concentration), 1 / (concentration.sum("age") + 1)
    mean = (catch * key).sum("grade").transpose("year", "age")
    mean = mean.where(mean > 0, np.inf)
    squared_cv = (catch**2 * key * (1 - key) * variance_factor).sum("grade").transpose(
        "year", "age"
    ) / mean**2
    variance = np.log1p(squared_cv.values)
    error = xr.Dataset({"catch_key_sd": mean.copy(data=np.sqrt(variance))})
    if "year" in concentration.dims:
        return error.assign(catch_log_sd=error["catch_key_sd"])
    p = key.transpose("grade", "age").values
    # For each grade, root @ root.T = diag(p) - p p', to which the Dirichlet's covariance is proportional.
    root = (np.eye(p.shape[1]) - p[:, :, None]) * np.sqrt(p)[:, None, :]
    weighted = (catch.fillna(0.0) * variance_factor**0.5).transpose("year", "grade").values
    rows = np.einsum("tg,gab->tagb", weighted, root).reshape(mean.size, -1)
    row_norm = np.linalg.norm(rows, axis=1)
    loading = _principal_loadings(
        rows * (np.sqrt(variance).ravel() / np.where(row_norm > 0, row_norm, 1.0))[:, None]
    )
    loading = loading.reshape(*mean.shape, loading.shape[1])
    residual = variance - (loading**2).sum(axis=-1)
    error["catch_log_sd"] = mean.copy(data=np.sqrt(np.where(residual > 1e-12, residual, 0.0)))
    if loading.size:
        error["catch_key_loading"] = (("year", "age", "factor"), loading)
    return error


def _principal_loadings(rows: np.ndarray) -> np.ndarray:
    """Reduce the loadings to the fewest columns that give the same covariance, largest first."""
    vectors, singular_values, _ = np.linalg.svd(rows, full_matrices=False)
    loading = (vectors * singular_values)[:, singular_values > 1e-7][:, :_MOST_FACTORS]
    # Libraries differ in the signs they choose, and a seeded run must not.
    return loading * np.sign(loading[np.abs(loading).argmax(axis=0), range(loading.shape[1])])


def dispersion(samples: xr.DataArray) -> float:
    """Divide Pearson's chi-square between the years' keys by its degrees of freedom."""
    expected = samples.sum("age") * shares(samples.sum("year"))
    years, ages = (samples.sum("age") > 0).sum("year"), (samples.sum("year") > 0).sum("age")
    degrees_of_freedom = float(((years - 1).clip(0) * (ages - 1).clip(0)).sum())
    chi_square = float(((samples - expected) ** 2 / expected.where(expected > 0)).sum())
    return chi_square / degrees_of_freedom if degrees_of_freedom else np.nan
