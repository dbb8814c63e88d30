"""Catches by size class converted to catch at age by a key, with the key's error in closed form.

A size class is a market grade, or a length class in one season.
"""

import numpy as np
import xarray as xr

# Each factor is a parameter of the assessment. The variance beyond these is taken as independent error.
_MOST_FACTORS = 30
# Years x size classes x ages x ages: the size of the matrix that holds one key's error.
MAX_KEY_CELLS = 20_000_000


def convert(
    catch: xr.DataArray, key: xr.DataArray, concentration: xr.DataArray, variance: xr.DataArray | float = 0.0
) -> xr.Dataset:
    """Calculate `catch_at_age` from the catch by year and size class, with the errors of `catch_error`."""
    at_age = (catch * key).sum(_class_dim(catch), skipna=False)
    return catch_error(catch, concentration, variance).assign(catch_at_age=at_age)


def with_pooled_key(
    key: xr.DataArray, size: xr.DataArray, is_gap: xr.DataArray, pooled: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """Fill the gaps in yearly keys, and in their sample sizes, from the fish of all years."""
    # The pooled key is less informative than a sample from that year, so it gets the smallest sample size.
    smallest = size.where(size > 0).min("year").fillna(1.0)
    return key.where(~is_gap, shares(pooled)), size.where(~is_gap, smallest)


def _class_dim(catch: xr.DataArray) -> str:
    return next(str(dim) for dim in catch.dims if dim != "year")


def shares(fish: xr.DataArray) -> xr.DataArray:
    """Calculate each age's share of its size class, which is 0 for a class without fish."""
    total = fish.sum("age")
    return (fish / total.where(total > 0)).fillna(0.0)


def prior_shares(samples: xr.DataArray) -> xr.DataArray:
    """Give a prior key that is uniform over the ages ever seen in a grade and their neighbours.

    A prior over all ages would put a share of the many small fish among the few oldest.
    """
    is_seen = samples.sum([dim for dim in samples.dims if dim == "year"]) > 0
    is_possible = is_seen | is_seen.shift(age=1, fill_value=False) | is_seen.shift(age=-1, fill_value=False)
    return shares(is_possible.astype(float))


def catch_error(
    catch: xr.DataArray, concentration: xr.DataArray, variance: xr.DataArray | float = 0.0
) -> xr.Dataset:
    """Calculate the log-scale error of the catch at age when each key is Dirichlet(`concentration`).

    It is that of the log-normal with the posterior's mean and variance. A single key for all years has the
    same error in every year, so its error is given as loadings on standard normal factors. `variance` is
    that of the catch at age from errors in `catch` itself, which are independent between years.
    """
    size_class = _class_dim(catch)
    key, variance_factor = shares(concentration), 1 / (concentration.sum("age") + 1)
    mean = (catch * key).sum(size_class).transpose("year", "age")
    mean = mean.where(mean > 0, np.inf)
    squared_cv = (catch**2 * key * (1 - key) * variance_factor).sum(size_class).transpose(
        "year", "age"
    ) / mean**2
    key_variance = np.log1p(squared_cv.values)
    whole_variance = np.log1p((squared_cv + variance / mean**2).values)
    error = xr.Dataset({"catch_key_sd": mean.copy(data=np.sqrt(whole_variance))})
    if "year" in concentration.dims:
        return error.assign(catch_log_sd=error["catch_key_sd"])
    p = key.transpose(size_class, "age").values
    # For each class, root @ root.T = diag(p) - p p', to which the Dirichlet's covariance is proportional.
    root = (np.eye(p.shape[1]) - p[:, :, None]) * np.sqrt(p)[:, None, :]
    weighted = (catch.fillna(0.0) * variance_factor**0.5).transpose("year", size_class).values
    rows = np.einsum("tg,gab->tagb", weighted, root).reshape(mean.size, -1)
    row_norm = np.linalg.norm(rows, axis=1)
    loading = _principal_loadings(
        rows * (np.sqrt(key_variance).ravel() / np.where(row_norm > 0, row_norm, 1.0))[:, None]
    )
    loading = loading.reshape(*mean.shape, loading.shape[1])
    residual = whole_variance - (loading**2).sum(axis=-1)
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
