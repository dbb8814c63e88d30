"""The PyMC model. Its states are the log recruits, of whom there were more than a preceding fishery took."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.logprob.transforms import Transform

from yearclass.data.spec.catch_effort import CatchEffortSpec
from yearclass.data.spec.priors import Prior
from yearclass.models.catch_effort.dynamics import log_median
from yearclass.models.catch_effort.quantities import PARAMETERS, add_quantities
from yearclass.models.observation import Normal
from yearclass.models.parameters import Law, Named, effect, parameter, states
from yearclass.models.quantities import Values, by_year, errors_of
from yearclass.models.variables import chance_above

_EFFECTS = ("recruitment_effect", "mortality_effect", "catchability_effect")


def build(spec: CatchEffortSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> pm.Model:
    years, cpue = data["year"].values, data["cpue"].values
    seen = np.flatnonzero(np.isfinite(cpue))
    with pm.Model(coords={"year": years.tolist(), "cpue_year": years[seen].tolist()}) as model:
        v = {name: parameter(name, priors) for name in PARAMETERS}
        v |= {name: effect(name, ("year",)) for name in _EFFECTS}
        v = add_quantities(spec, data, Named(v | {"log_recruitment": _log_recruitment(data, v)}, by_year))
        mean, errors = pt.log(v["cpue_fit"][seen]), errors_of(spec).in_model("index", priors)
        errors.observe("cpue", mean, v["cpue_fit_sd"][seen], cpue[seen], dims="cpue_year", logged=True)
        if "total_mortality" in data:
            z, known = (
                v["catchability"] * spec.known.at_effort + v["natural_mortality"],
                data["total_mortality"],
            )
            Normal().observe("total_mortality", pt.log(z), spec.known.log_sd, float(known), logged=True)
    return model


def _log_recruitment(data: xr.Dataset, v: Values) -> Any:
    lost, sd = data["recruits_lost"].values, v["recruitment_sd"]
    mean = log_median(v["mean_recruitment"], sd) + v["recruitment_effect"]
    start = np.log(2 * np.nanmean(data["cpue"].values * data["effort"].values) + lost)
    floor = np.log(lost, out=np.full_like(start, -np.inf), where=lost > 0) if lost.any() else None
    if floor is not None:
        # That the preceding fishery found its catch is evidence of the recruitment's mean and SD.
        t = np.flatnonzero(lost)
        pm.modelcontext(None).add_coord("loss_year", data["year"].values[t].tolist())
        chance = chance_above(floor, mean, sd)[t]
        pm.Bernoulli("enough_recruits", chance, observed=np.ones_like(t), dims="loss_year")
    law = Law(lambda recruits, mean, sd: (mean, sd), {"mean": mean, "sd": sd}, floor=floor)
    return states("log_recruitment", start, "year", _Net(lost) if lost.any() else None, law=law)


@dataclass(eq=False)
class _Net(Transform):
    """Has the sampler move the logarithm of the recruits that are left after the loss."""

    lost: np.ndarray
    name = "net"
    ndim_supp = 0

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.log(pt.exp(value) - self.lost)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.log(pt.exp(value) + self.lost)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return value - self.backward(value)
