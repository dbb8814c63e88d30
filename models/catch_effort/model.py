"""The PyMC model. Its states are the recruits that reach the fishery, so they are never negative."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from yearclass.data.spec.catch_effort import CatchEffortSpec
from yearclass.data.spec.priors import Prior
from yearclass.models.catch_effort.dynamics import accumulated, first_survivors, log_median
from yearclass.models.equations import mean_survival, survival
from yearclass.models.parameters import parameter, process_error, states


def build(spec: CatchEffortSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> pm.Model:
    years, cpue, lost = data["year"].values, data["cpue"].values, data["recruits_lost"].values
    seen, every = np.flatnonzero(np.isfinite(cpue)), range(len(years))
    with pm.Model(coords={"year": years.tolist(), "cpue_year": years[seen].tolist()}) as model:
        mean, m, q, sd = (
            parameter(name, priors)
            for name in ("mean_recruitment", "natural_mortality", "catchability", "recruitment_sd")
        )
        start = np.log(2 * np.nanmean(cpue * data["effort"].values))
        log_new = states("log_net_recruitment", np.full(len(years), start), "year")
        log_recruits = pt.log(pt.exp(log_new) + lost) if lost.any() else log_new
        process_error("recruitment_process", log_recruits, log_median(mean, sd), sd)
        if lost.any():
            # The log-normal is that of the recruits before the loss, not of the states.
            pm.Potential("recruitment_jacobian", log_new - log_recruits)

        f = q * data["effort"].values
        new, left = pt.exp(log_new), survival(f, m)
        carried = first_survivors(mean, q * spec.data.effort_before, m)
        abundance = pt.stack(accumulated([new[t] for t in every], [left[t] for t in every], carried))
        expected = pt.log(q * abundance * mean_survival(f + m))[seen]
        pm.LogNormal("cpue", expected, parameter("cpue_sd", priors), observed=cpue[seen], dims="cpue_year")
        if "total_mortality" in data:
            z, observed = q * spec.known.at_effort + m, float(data["total_mortality"])
            pm.LogNormal("total_mortality", pt.log(z), spec.known.log_sd, observed=observed)
    return model
