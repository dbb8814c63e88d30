"""Prior sensitivity: wider and shifted priors, and draws from the priors."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy import stats

from yearclass.data.spec.priors import Prior, split_key

# This keeps the normal score finite for a draw in the far tail of its prior.
_EDGE = 1e-12
_PRIOR_DRAWS = 500


def widened(prior: Prior, factor: float) -> Prior:
    """Return a prior about `factor` times as wide, with the same centre, bounds and fixed values."""
    first, second = prior.arguments[0], prior.arguments[-1]
    # A shape below 1 would pile the prior up at a bound, which is no wider in any useful sense.
    smallest_shape = min(first, second) if prior.distribution == "beta" else first
    shrink = max(factor**-2, min(1, 1 / smallest_shape)) if smallest_shape > 0 else 1.0
    changes = {
        "normal": {"sd": second * factor},
        "lognormal": {"log_sd": second * factor},
        "shifted_lognormal": {"log_sd": second * factor},
        "half_normal": {"sd": first * factor},
        "gamma": {"shape": first * shrink, "rate": second * shrink},
        "inverse_gamma": {"shape": first * shrink, "scale": second * shrink},
        "beta": {"a": first * shrink, "b": second * shrink},
    }
    return prior.model_copy(update=changes.get(prior.distribution, {}))


def shifted_median(
    target: np.ndarray, parameter: np.ndarray, prior: Prior, sds: float
) -> tuple[float, float]:
    """Return the median of `target` if the prior of `parameter` were shifted up by `sds` SDs.

    The draws are reweighted by importance sampling, with the shift made on the scale on which the prior is
    standard normal. The second value returned is the effective sample size of the weights.
    """
    score = stats.norm.ppf(prior.frozen().cdf(parameter).clip(_EDGE, 1 - _EDGE))
    weights = np.exp(sds * score)
    median = np.quantile(target, 0.5, weights=weights, method="inverted_cdf")
    return float(median), float(weights.sum() ** 2 / (weights**2).sum())


def with_prior_values(draws: xr.Dataset, priors: Mapping[str, Prior], rng: np.random.Generator) -> xr.Dataset:
    """Return a copy of the draws in which each estimated parameter is drawn anew from its prior."""
    draws = draws.copy(deep=True)
    for key, prior in priors.items():
        name, label = split_key(key)
        if prior.distribution == "fixed" or name not in draws:
            continue
        values = draws[name]
        position = ... if label is None else (..., values[values.dims[-1]].values.astype(str) == label)
        values.values[position] = prior.frozen().rvs(values.values[position].shape, random_state=rng)
    return draws


def prior_draws(parameters: xr.Dataset, priors: Mapping[str, Prior], rng: np.random.Generator) -> xr.Dataset:
    """Return ArviZ's group `prior`, with the same layout as these parameters' posterior."""
    shaped = parameters.isel(chain=[0], draw=np.zeros(_PRIOR_DRAWS, int)).drop_attrs(deep=False)
    return with_prior_values(shaped.assign_coords(draw=np.arange(_PRIOR_DRAWS)), priors, rng)
