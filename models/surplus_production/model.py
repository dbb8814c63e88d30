"""The PyMC model: log depletion is the state, with process error, and is observed by one or more indices."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable

from yearclass.data.spec.priors import Prior
from yearclass.data.spec.surplus_production import SurplusSpec
from yearclass.models.builder import ModelBuilder
from yearclass.models.index_errors import CorrelatedErrors
from yearclass.models.parameters import Law, ModelVariables, effect, likelihood_in_model, parameter, states
from yearclass.models.quantities import errors_of
from yearclass.models.surplus_production.dynamics import SHAPES, next_depletion
from yearclass.models.surplus_production.priors import ROUGH_DEPLETION, middle, rough_catchability
from yearclass.models.surplus_production.quantities import add_quantities, dims, known_catch, yearly_r
from yearclass.models.variables import observe

Priors = Mapping[str, Prior]


def build(spec: SurplusSpec, data: xr.Dataset, priors: Priors) -> pm.Model:
    """Build the state-space surplus production model."""
    years, index = data["year"].values, data["index"].transpose("year", "series").values
    t, s = np.nonzero(np.isfinite(index))
    coords = {
        "year": years.tolist(),
        "series": list(spec.indices),
        "observation": [f"{list(spec.indices)[j]} {years[i]}" for i, j in zip(t, s, strict=True)],
    }
    with pm.Model(coords=coords) as model:
        values = add_quantities(spec, data, _with_depletion(data, priors, _parameters(spec, data, priors)))
        mean, sd = pt.log(values["index_fit"][t, s]), values["index_fit_sd"][t, s]
        if correlated := CorrelatedErrors.of(data):
            sampling_errors = correlated.in_model(ModelBuilder(priors))
            given = correlated.given(sampling_errors, pt.log(values["index_fit"]), values["index_fit_sd"])
            mean, sd = (part[t, s] for part in given)
        errors = likelihood_in_model(errors_of(spec), "index", priors)
        observe("index", errors, mean, sd, index[t, s], dims="observation", logged=True)
    return model


def _parameters(spec: SurplusSpec, data: xr.Dataset, priors: Priors) -> ModelVariables:
    names = ("K", "r", "shape", "initial_depletion", "process_sd", "process_variance")
    variables = {name: parameter(name, priors) for name in names if name in priors}
    variables |= {name: parameter(name, priors, "series") for name in ("catchability", "index_sd")}
    variables["production_effect"] = effect("production_effect", ("year",))
    variables["catchability_effect"] = effect("catchability_effect", ("year", "series"))
    if spec.data.catch_log_sd:
        errors = likelihood_in_model(errors_of(spec, "catch"), "catch", priors)
        law = Law(lambda error, sd: (0.0, sd), {"sd": spec.data.catch_log_sd}, errors)
        variables["catch_error"] = states("catch_error", np.zeros(data.sizes["year"]), "year", law=law)
    values = ModelVariables(variables, dims)
    if "process_variance" in values:
        values["process_sd"] = pt.sqrt(values["process_variance"])
    if "shape" not in values:
        values["shape"] = SHAPES[spec.production.curve]
    return values


def _with_depletion(data: xr.Dataset, priors: Priors, values: ModelVariables) -> ModelVariables:
    parents = {
        "caught": known_catch(data, values) / values["K"],
        "r": yearly_r(values),
        "shape": values["shape"],
    }
    law = Law(
        _depletion_moments, parents | {"first": values["initial_depletion"], "sd": values["process_sd"]}
    )
    start, others = np.full(data.sizes["year"], np.log(ROUGH_DEPLETION)), _catchability_start(data, priors)
    return ModelVariables(
        values | {"log_depletion": states("log_depletion", start, "year", law=law, other_starts=others)}, dims
    )


def _depletion_moments(
    log_depletion: TensorVariable,
    caught: TensorVariable,
    r: TensorVariable,
    shape: TensorVariable,
    first: TensorVariable,
    sd: TensorVariable,
) -> tuple[TensorVariable, TensorVariable]:
    """Return the mean and SD of each year's log depletion, given the year before."""
    next_year = next_depletion(pt.exp(log_depletion), caught, r, shape)
    return pt.log(pt.concatenate([first[None], next_year[:-1]])), sd


def _catchability_start(data: xr.Dataset, priors: Priors) -> dict[str, np.ndarray]:
    """Start catchability at the value that the data suggest, since a vague prior's median may be far off."""
    catchability_priors = [priors[f"catchability[{name}]"] for name in data["series"].values]
    supports = [
        p.support if p.distribution == "fixed" else p.frozen().ppf([1e-12, 1 - 1e-6])
        for p in catchability_priors
    ]
    start = np.clip(rough_catchability(data, middle(priors["K"])), *np.transpose(supports))
    # Where the indices' priors are of different kinds, each has a variable of its own.
    return {"catchability": start} | {f"catchability_{i}_": value for i, value in enumerate(start)}
