"""The PyMC model: log depletion is the state, with process error, seen through several indices."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from yearclass.data.spec.priors import Prior
from yearclass.data.spec.surplus_production import SurplusSpec
from yearclass.models.parameters import parameter, process_error, states
from yearclass.models.surplus_production.dynamics import SHAPES, next_depletion
from yearclass.models.surplus_production.priors import middle, rough_catchability


def build(spec: SurplusSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> pm.Model:
    years, index = data["year"].values, data["index"].transpose("year", "series").values
    t, s = np.nonzero(np.isfinite(index))
    coords = {
        "year": years.tolist(),
        "series": list(spec.indices),
        "observation": [f"{list(spec.indices)[j]} {years[i]}" for i, j in zip(t, s, strict=True)],
    }
    with pm.Model(coords=coords) as model:
        capacity, r = parameter("K", priors), parameter("r", priors)
        shape = parameter("shape", priors) if "shape" in priors else SHAPES[spec.production.curve]
        log_depletion = states("log_depletion", np.full(len(years), np.log(0.6)), "year")
        depletion = pt.exp(log_depletion)
        caught = _catch(spec, data, depletion) / capacity
        ahead = pt.log(next_depletion(depletion, caught, r, shape))
        expected = pt.concatenate([pt.log(parameter("initial_depletion", priors))[None], ahead[:-1]])
        process_error("biomass_process", log_depletion, expected, _process_sd(priors))

        timing = np.array([each.timing for each in spec.indices.values()])[s]
        at_end = pt.concatenate([log_depletion[1:], ahead[-1:]])
        seen = (1 - timing) * log_depletion[t] + timing * at_end[t] if timing.any() else log_depletion[t]
        mean = pt.log(_catchability(data, priors))[s] + pt.log(capacity) + seen
        known = data["index_log_sd"].transpose("year", "series").values[t, s]
        sd = pt.sqrt(known**2 + parameter("index_sd", priors, "series")[s] ** 2)
        pm.LogNormal("index", mean, sd, observed=index[t, s], dims="observation")
    return model


def _process_sd(priors: Mapping[str, Prior]) -> Any:
    if "process_sd" in priors:
        return parameter("process_sd", priors)
    return pm.Deterministic("process_sd", pt.sqrt(parameter("process_variance", priors)))


def _catch(spec: SurplusSpec, data: xr.Dataset, depletion: Any) -> Any:
    """A last year without a catch is fished as hard as the year before."""
    catch = pt.as_tensor(data["catch"].fillna(0).values)
    if spec.data.catch_log_sd:
        error = states("catch_error", np.zeros(data.sizes["year"]), "year")
        process_error("catch_reporting", error, 0.0, spec.data.catch_log_sd)
        catch = catch * pt.exp(error)
    if data["catch"][-1].isnull():
        catch = pt.concatenate([catch[:-1], catch[-2:-1] * depletion[-1] / depletion[-2]])
    return catch


def _catchability(data: xr.Dataset, priors: Mapping[str, Prior]) -> Any:
    """A vague prior's middle may be far from the data, so the search starts where they point."""
    q = parameter("catchability", priors, "series")
    if q in pm.modelcontext(None).free_RVs:
        each = [priors[f"catchability[{name}]"].frozen() for name in data["series"].values]
        rough = rough_catchability(data, middle(priors["K"]))
        q.tag.start = np.array(
            [np.clip(x, *p.ppf([1e-12, 1 - 1e-6])) for x, p in zip(rough, each, strict=True)]
        )
    return q
