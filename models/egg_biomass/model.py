"""The egg-biomass state-space model. docs/egg-biomass.md gives its equations."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable

from yearclass.data.spec.egg_biomass import EggBiomassSpec
from yearclass.data.spec.priors import Prior
from yearclass.models.egg_biomass import recruitment
from yearclass.models.egg_biomass.coordinates import filtered_coordinates
from yearclass.models.egg_biomass.dynamics import ar1_mean, stationary_sd
from yearclass.models.egg_biomass.priors import rough_stock
from yearclass.models.egg_biomass.quantities import OBSERVED, PARAMETERS, SERIES, add_quantities
from yearclass.models.observation import Normal
from yearclass.models.parameters import Law, ModelVariables, effect, likelihood_in_model, parameter, states
from yearclass.models.quantities import Values, by_year, errors_of
from yearclass.models.variables import observe


def build(spec: EggBiomassSpec, data: xr.Dataset, priors: Mapping[str, Prior]) -> pm.Model:
    """Build the state-space model of eggs and landings."""
    years, rough = data["year"].values, rough_stock(spec, data)
    seen = {name: np.flatnonzero(data[name].values > 0) for name in OBSERVED}
    coords = {"year": years.tolist()} | {f"{name}_year": years[t].tolist() for name, t in seen.items()}
    with pm.Model(coords=coords) as model:
        values = {name: parameter(name, priors) for name in PARAMETERS}
        values |= {name: effect(name, ("year",)) for name in ("production_effect", "catchability_effect")}
        for name in SERIES:
            parents = {part: values[f"{name}_{part}"] for part in ("median", "persistence", "sd")}
            law = Law(_ar1_moments, parents | {"added": values.get(f"{name}_effect", np.zeros(len(years)))})
            start, coordinates = np.log(rough[name].values), partial(filtered_coordinates, spec, data)
            values[f"log_{name}"] = states(f"log_{name}", start, "year", law=law, coordinates=coordinates)
        values = add_quantities(data, ModelVariables(values, by_year))
        for name, t in seen.items():
            errors = likelihood_in_model(errors_of(spec, OBSERVED[name]), OBSERVED[name], priors)
            mean, sd = pt.log(values[f"{name}_fit"][t]), values[f"{name}_fit_sd"][t]
            observe(f"log_{name}", errors, mean, sd, np.log(data[name].values[t]), dims=f"{name}_year")
        if spec.data.recruitment_index:
            _observe_recruits(spec, data, priors, values)
    return model


def _observe_recruits(
    spec: EggBiomassSpec, data: xr.Dataset, priors: Mapping[str, Prior], values: Values
) -> None:
    values |= {name: parameter(name, priors) for name in recruitment.PARAMETERS}
    values = recruitment.add_quantities(spec, data, values)
    index, lead = data["recruitment_index"].values, spec.data.recruitment_lead
    t = np.flatnonzero(index[: len(index) - lead] > 0)
    pm.modelcontext(None).add_coord("recruitment_index_year", data["year"].values[t].tolist())
    mean, sd = pt.log(values["recruitment_index_fit"][t]), values["recruitment_index_sd"]
    observe("log_recruitment_index", Normal(), mean, sd, np.log(index[t]), dims="recruitment_index_year")


def _ar1_moments(
    logs: TensorVariable,
    median: TensorVariable,
    persistence: TensorVariable,
    sd: TensorVariable,
    added: TensorVariable,
) -> tuple[TensorVariable, TensorVariable]:
    """Return each year's mean and SD in a stationary AR(1) series about log(median) + `added`."""
    mean = pt.concatenate([pt.log(median)[None], ar1_mean((logs - added)[:-1], median, persistence)])
    return mean + added, pt.concatenate([stationary_sd(sd, persistence)[None], sd * pt.ones_like(logs[1:])])
