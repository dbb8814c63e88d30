"""Leave-one-out cross-validation by Pareto-smoothed importance sampling."""

import warnings

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from scipy.special import logsumexp

from yearclass.data.results import DRAWS

# Above this Pareto k, an observation's leave-one-out figure cannot be trusted.
PARETO_K_LIMIT = 0.7


def pointwise_loo(log_likelihood: xr.DataArray) -> xr.Dataset:
    """Return each observation's `elpd`, `pareto_k` and `p_loo`, given the draws of its log likelihood."""
    template = log_likelihood.isel(chain=0, draw=0, drop=True).drop_attrs()
    values = log_likelihood.transpose(..., *DRAWS).values.reshape(template.size, -1)
    # An observation that no parameter touches has equal weights, and no tail to fit.
    varies = np.ptp(values, axis=1) > 0
    weights, k = np.zeros_like(values), np.zeros(len(values))
    if varies.any():
        weights[varies], k[varies] = _smoothed_log_weights(values[varies])
    elpd = logsumexp(values + weights, axis=1) - logsumexp(weights, axis=1)
    within_sample = logsumexp(values, axis=1) - np.log(values.shape[1])
    columns = {
        "elpd": elpd,
        "pareto_k": np.nan_to_num(k, nan=np.inf, posinf=np.inf),
        "p_loo": within_sample - elpd,
    }
    return xr.Dataset({name: template.copy(data=v.reshape(template.shape)) for name, v in columns.items()})


def total(pointwise: xr.DataArray) -> tuple[float, float]:
    """Return the sum of pointwise figures, or of two models' differences, and its standard error."""
    return float(pointwise.sum()), float(np.sqrt(pointwise.size * pointwise.var()))


def _smoothed_log_weights(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return tuple(array_stats.psislw(log_likelihood))
