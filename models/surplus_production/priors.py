"""Default priors, and the rough values on which they are centred and from which the search starts."""

import numpy as np
import xarray as xr

from yearclass.data.spec.priors import Prior, fixed, lognormal
from yearclass.data.spec.surplus_production import SurplusSpec
from yearclass.models.quantities import errors_of

_CAPACITY_OVER_LARGEST_CATCH = 8.0
ROUGH_DEPLETION = 0.6


def default_priors(spec: SurplusSpec, data: xr.Dataset) -> dict[str, Prior]:
    """Return the priors, with carrying capacity scaled to the largest catch."""
    capacity = _CAPACITY_OVER_LARGEST_CATCH * float(data["catch"].max())
    priors = {
        "K": lognormal(capacity, 1.0),
        "r": lognormal(0.4, 0.7),
        "initial_depletion": lognormal(0.8, 0.35),
    }
    # Priors taken over from other programs are often on the variance.
    if "process_variance" in spec.priors:
        priors["process_variance"] = lognormal(0.1**2, 2 * 0.7)
    else:
        priors["process_sd"] = lognormal(0.1, 0.7)
    if spec.production.curve == "pella_tomlinson":
        priors["shape"] = lognormal(1.5, 0.4)
    for name, rough in zip(spec.indices, rough_catchability(data, capacity), strict=True):
        priors[f"catchability[{name}]"] = fixed(1) if spec.indices[name].absolute else lognormal(rough, 5.0)
    for name, index in spec.indices.items():
        priors[f"index_sd[{name}]"] = lognormal(0.2, 0.6) if index.estimate_sd else fixed(0)
    return priors | errors_of(spec).priors("index") | errors_of(spec, "catch").priors("catch")


def rough_catchability(data: xr.Dataset, capacity: float) -> np.ndarray:
    """Return each index's catchability if the stock had stayed at `ROUGH_DEPLETION` of `capacity`."""
    logs = np.log(data["index"].transpose("year", "series").values)
    # A retrospective peel may leave an index without any value.
    mean = np.nansum(logs, axis=0) / np.maximum(np.isfinite(logs).sum(axis=0), 1)
    return np.asarray(np.exp(mean) / (ROUGH_DEPLETION * capacity))


def middle(prior: Prior) -> float:
    """Return the median of a prior, or its value if it is fixed."""
    if prior.distribution in ("fixed", "lognormal"):
        return prior.arguments[0]
    return float(prior.frozen().median())
