"""The egg-biomass state-space model. docs/egg-biomass.md gives its equations."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from yearclass.data.spec.egg_biomass import EggBiomassSpec
from yearclass.data.spec.priors import Prior
from yearclass.models.egg_biomass import recruitment
from yearclass.models.egg_biomass.coordinates import filtered
from yearclass.models.egg_biomass.dynamics import long_run_sd, simulate_ar1
from yearclass.models.egg_biomass.priors import rough_stock
from yearclass.models.egg_biomass.quantities import OBSERVED, PARAMETERS, SERIES, add_quantities
from yearclass.models.observation import Normal
from yearclass.models.parameters import Law, Named, effect, parameter, states
from yearclass.models.quantities import by_year, errors_of


def build(spec: EggBiomassSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> pm.Model:
    years, rough = data["year"].values, rough_stock(spec, data)
    seen = {name: np.flatnonzero(data[name].values > 0) for name in OBSERVED}
    coords = {"year": years.tolist()} | {f"{name}_year": years[t].tolist() for name, t in seen.items()}
    with pm.Model(coords=coords) as model:
        v = {name: parameter(name, priors) for name in PARAMETERS}
        v |= {name: effect(name, ("year",)) for name in ("production_effect", "catchability_effect")}
        for name in SERIES:
            parents = {part: v[f"{name}_{part}"] for part in ("median", "persistence", "sd")}
            law = Law(_returning, parents | {"added": v.get(f"{name}_effect", np.zeros(len(years)))})
            start, coordinates = np.log(rough[name].values), partial(filtered, spec, data)
            v[f"log_{name}"] = states(f"log_{name}", start, "year", law=law, coordinates=coordinates)
        v = add_quantities(data, Named(v, by_year))
        for name, t in seen.items():
            errors = errors_of(spec, OBSERVED[name]).in_model(OBSERVED[name], priors)
            mean, sd = pt.log(v[f"{name}_fit"][t]), v[f"{name}_fit_sd"][t]
            errors.observe(f"log_{name}", mean, sd, np.log(data[name].values[t]), dims=f"{name}_year")
        if spec.data.recruitment_index:
            _observe_recruits(spec, data, priors, v)
    return model


def _observe_recruits(spec: EggBiomassSpec, data: xr.Dataset, priors: Mapping[str, Prior], v: Any) -> None:
    v |= {name: parameter(name, priors) for name in recruitment.PARAMETERS}
    v = recruitment.add_quantities(spec, data, v)
    index, lead = data["recruitment_index"].values, spec.data.recruitment_lead
    t = np.flatnonzero(index[: len(index) - lead] > 0)
    pm.modelcontext(None).add_coord("recruitment_index_year", data["year"].values[t].tolist())
    mean, sd = pt.log(v["recruitment_index_fit"][t]), v["recruitment_index_sd"]
    Normal().observe("log_recruitment_index", mean, sd, np.log(index[t]), dims="recruitment_index_year")


def _returning(logs: Any, median: Any, persistence: Any, sd: Any, added: Any) -> tuple[Any, Any]:
    """A series that returns towards its median times exp(`added`), and starts as in the long run."""
    mean = pt.concatenate([pt.log(median)[None], simulate_ar1((logs - added)[:-1], median, persistence)])
    return mean + added, pt.concatenate([long_run_sd(sd, persistence)[None], sd * pt.ones_like(logs[1:])])
