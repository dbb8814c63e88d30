"""The ridge VPA's penalty as a prior on the state-space model's last F."""

import numpy as np
import pymc as pm
import xarray as xr

from yearclass.data.age.vpa_settings import catch_years
from yearclass.data.spec.age import AgeSpec
from yearclass.models.parameters import process_error


def add_ridge(model: pm.Model, spec: AgeSpec, data: xr.Dataset, ridge_lambda: float) -> None:
    """Add the penalty as a normal prior with variance (1 - λ) / 2λ.

    That prior has the same optimum as the VPA's objective, (1 - λ) x misfit + λ x the sum of squares.
    """
    last = int(catch_years(data)[-1] - data["year"][0])
    f = model["f"][: last + 1, : int(data["oldest_age"][last] - data["age"][0])]
    target = f[-spec.vpa.penalty_years :].mean(axis=0) if spec.vpa.penalty == "recent_f" else 0.0
    with model:
        process_error("ridge", f[-1], target, np.sqrt((1 - ridge_lambda) / (2 * ridge_lambda)))
