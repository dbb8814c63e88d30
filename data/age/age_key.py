"""An age key's Dirichlet posterior, and the error that it leaves in the catch at age. All in closed form."""

import numpy as np
import xarray as xr

# Each factor is a parameter of the assessment. What further ones would hold is taken as independent error.
_MOST_FACTORS = 30


def shares(fish: xr.DataArray) -> xr.DataArray:
    """Each age's share of its grade; 0 for a grade without fish."""
    total = fish.sum("age")
    return (fish / total.where(total > 0)).fillna(0.0)


def prior_shares(samples: xr.DataArray) -> xr.DataArray:
    """Even over the ages ever found in a grade and their neighbours.

    Spread over all ages, it would put a share of the many small fish among the few oldest.
    """
    found = samples.sum([dim for dim in samples.dims if dim == "year"]) > 0
    near = found | found.shift(age=1, fill_value=False) | found.shift(age=-1, fill_value=False)
    return shares(near.astype(float))


def catch_error(catch: xr.DataArray, concentration: xr.DataArray) -> xr.Dataset:
    """The log-scale error of the catch at age, where each grade's key is Dirichlet(`concentration`).

    It is that of the log-normal with the posterior's mean and variance. One key errs alike in every year,
    so its error is given as loadings on standard normal factors.
    """
    key, spread = shares(concentration), 1 / (concentration.sum("age") + 1)
    mean = (catch * key).sum("grade").transpose("year", "age")
    mean = mean.where(mean > 0, np.inf)
    squared_cv = (catch**2 * key * (1 - key) * spread).sum("grade").transpose("year", "age") / mean**2
    variance = np.log1p(squared_cv.values)
    error = xr.Dataset({"catch_key_sd": mean.copy(data=np.sqrt(variance))})
    if "year" in concentration.dims:
        return error.assign(catch_log_sd=error["catch_key_sd"])
    p = key.transpose("grade", "age").values
    # For each grade, root @ root.T = diag(p) - p p', which is the Dirichlet's covariance over `spread`.
    root = (np.eye(p.shape[1]) - p[:, :, None]) * np.sqrt(p)[:, None, :]
    weighted = (catch.fillna(0.0) * spread**0.5).transpose("year", "grade").values
    rows = np.einsum("tg,gab->tagb", weighted, root).reshape(mean.size, -1)
    length = np.linalg.norm(rows, axis=1)
    loading = _leading(rows * (np.sqrt(variance).ravel() / np.where(length > 0, length, 1.0))[:, None])
    loading = loading.reshape(*mean.shape, loading.shape[1])
    left = variance - (loading**2).sum(axis=-1)
    error["catch_log_sd"] = mean.copy(data=np.sqrt(np.where(left > 1e-12, left, 0.0)))
    if loading.size:
        error["catch_key_loading"] = (("year", "age", "factor"), loading)
    return error


def _leading(rows: np.ndarray) -> np.ndarray:
    """The fewest columns that give the same covariance, largest first."""
    left, size, _ = np.linalg.svd(rows, full_matrices=False)
    loading = (left * size)[:, size > 1e-7][:, :_MOST_FACTORS]
    # Libraries differ in the signs they choose, and a seeded run must not.
    return loading * np.sign(loading[np.abs(loading).argmax(axis=0), range(loading.shape[1])])


def dispersion(samples: xr.DataArray) -> float:
    """Pearson's chi-square between the years' keys over its degrees of freedom: near 1 if they are alike."""
    expected = samples.sum("age") * shares(samples.sum("year"))
    years, ages = (samples.sum("age") > 0).sum("year"), (samples.sum("year") > 0).sum("age")
    freedom = float(((years - 1).clip(0) * (ages - 1).clip(0)).sum())
    chi_square = float(((samples - expected) ** 2 / expected.where(expected > 0)).sum())
    return chi_square / freedom if freedom else np.nan
