"""The PyMC model. Its states are log recruitment, which must exceed the loss to any preceding fishery."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable

from yearclass.data.spec.catch_effort import CatchEffortSpec
from yearclass.data.spec.priors import Prior
from yearclass.models.catch_effort.dynamics import log_median
from yearclass.models.catch_effort.quantities import PARAMETERS, RECRUITMENT_CONSTRAINT, add_quantities
from yearclass.models.observation import Normal
from yearclass.models.parameters import Law, ModelVariables, effect, likelihood_in_model, parameter, states
from yearclass.models.quantities import Values, by_year, errors_of
from yearclass.models.variables import chance_above, observe

_EFFECTS = ("recruitment_effect", "mortality_effect", "catchability_effect")


def build(spec: CatchEffortSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> pm.Model:
    """Build the state-space model of catch and effort."""
    years, cpue = data["year"].values, data["cpue"].values
    seen = np.flatnonzero(np.isfinite(cpue))
    with pm.Model(coords={"year": years.tolist(), "cpue_year": years[seen].tolist()}) as model:
        values = {name: parameter(name, priors) for name in PARAMETERS}
        values |= {name: effect(name, ("year",)) for name in _EFFECTS}
        values = add_quantities(
            spec, data, ModelVariables(values | {"log_recruitment": _log_recruitment(data, values)}, by_year)
        )
        mean, errors = pt.log(values["cpue_fit"][seen]), likelihood_in_model(errors_of(spec), "index", priors)
        observe("cpue", errors, mean, values["cpue_fit_sd"][seen], cpue[seen], dims="cpue_year", logged=True)
        if "total_mortality" in data:
            z = values["catchability"] * spec.known.at_effort + values["natural_mortality"]
            known = data["total_mortality"]
            observe("total_mortality", Normal(), pt.log(z), spec.known.log_sd, float(known), logged=True)
    return model


def _log_recruitment(data: xr.Dataset, values: Values) -> TensorVariable:
    lost, sd = data["recruits_lost"].values, values["recruitment_sd"]
    mean = log_median(values["mean_recruitment"], sd) + values["recruitment_effect"]
    start = np.log(2 * np.nanmean(data["cpue"].values * data["effort"].values) + lost)
    floor = np.log(lost, out=np.full_like(start, -np.inf), where=lost > 0) if lost.any() else None
    if floor is not None:
        # The fact that there were enough recruits for that fishery's catch informs recruitment's mean and SD.
        loss_years = np.flatnonzero(lost)
        pm.modelcontext(None).add_coord("loss_year", data["year"].values[loss_years].tolist())
        probability = chance_above(floor, mean, sd)[loss_years]
        pm.Bernoulli(RECRUITMENT_CONSTRAINT, probability, observed=np.ones_like(loss_years), dims="loss_year")
    law = Law(lambda recruits, mean, sd: (mean, sd), {"mean": mean, "sd": sd}, floor=floor)
    return states(
        "log_recruitment", start, "year", _NetRecruitmentTransform(lost) if lost.any() else None, law=law
    )


@dataclass(eq=False)
class _NetRecruitmentTransform(Transform):
    """Makes the sampler work on the logarithm of the recruits that remain after the loss."""

    lost: np.ndarray
    name = "net"
    ndim_supp = 0

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return pt.log(pt.exp(value) - self.lost)

    def backward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return pt.log(pt.exp(value) + self.lost)

    def log_jac_det(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return value - self.backward(value)
