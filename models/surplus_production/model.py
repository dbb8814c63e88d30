"""The PyMC model: log depletion is the state, with process error, seen through several indices."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from yearclass.data.spec.priors import Prior
from yearclass.data.spec.surplus_production import SurplusSpec
from yearclass.models.parameters import Law, Named, effect, parameter, states
from yearclass.models.quantities import errors_of
from yearclass.models.surplus_production.dynamics import SHAPES, next_depletion
from yearclass.models.surplus_production.priors import ROUGH_DEPLETION, middle, rough_catchability
from yearclass.models.surplus_production.quantities import add_quantities, dims, known_catch, yearly_r

Priors = Mapping[str, Prior]


def build(spec: SurplusSpec, data: xr.Dataset, priors: Priors) -> pm.Model:
    years, index = data["year"].values, data["index"].transpose("year", "series").values
    t, s = np.nonzero(np.isfinite(index))
    coords = {
        "year": years.tolist(),
        "series": list(spec.indices),
        "observation": [f"{list(spec.indices)[j]} {years[i]}" for i, j in zip(t, s, strict=True)],
    }
    with pm.Model(coords=coords) as model:
        v = add_quantities(spec, data, _with_depletion(data, priors, _parameters(spec, data, priors)))
        mean, sd = pt.log(v["index_fit"][t, s]), v["index_fit_sd"][t, s]
        errors = errors_of(spec).in_model("index", priors)
        errors.observe("index", mean, sd, index[t, s], dims="observation", logged=True)
    return model


def _parameters(spec: SurplusSpec, data: xr.Dataset, priors: Priors) -> Named:
    names = ("K", "r", "shape", "initial_depletion", "process_sd", "process_variance")
    given = {name: parameter(name, priors) for name in names if name in priors}
    given |= {name: parameter(name, priors, "series") for name in ("catchability", "index_sd")}
    given["production_effect"] = effect("production_effect", ("year",))
    given["catchability_effect"] = effect("catchability_effect", ("year", "series"))
    if spec.data.catch_log_sd:
        errors = errors_of(spec, "catch").in_model("catch", priors)
        law = Law(lambda error, sd: (0.0, sd), {"sd": spec.data.catch_log_sd}, errors)
        given["catch_error"] = states("catch_error", np.zeros(data.sizes["year"]), "year", law=law)
    v = Named(given, dims)
    if "process_variance" in v:
        v["process_sd"] = pt.sqrt(v["process_variance"])
    if "shape" not in v:
        v["shape"] = SHAPES[spec.production.curve]
    return v


def _with_depletion(data: xr.Dataset, priors: Priors, v: Named) -> Named:
    parents = {"caught": known_catch(data, v) / v["K"], "r": yearly_r(v), "shape": v["shape"]}
    law = Law(_expected, parents | {"first": v["initial_depletion"], "sd": v["process_sd"]})
    start, others = np.full(data.sizes["year"], np.log(ROUGH_DEPLETION)), _catchability_start(data, priors)
    return Named(
        v | {"log_depletion": states("log_depletion", start, "year", law=law, other_starts=others)}, dims
    )


def _expected(log_depletion: Any, caught: Any, r: Any, shape: Any, first: Any, sd: Any) -> tuple[Any, Any]:
    ahead = next_depletion(pt.exp(log_depletion), caught, r, shape)
    return pt.log(pt.concatenate([first[None], ahead[:-1]])), sd


def _catchability_start(data: xr.Dataset, priors: Priors) -> dict[str, np.ndarray]:
    """A vague prior's middle may be far from the data, so the search starts where they point."""
    each = [priors[f"catchability[{name}]"] for name in data["series"].values]
    spans = [p.support if p.distribution == "fixed" else p.frozen().ppf([1e-12, 1 - 1e-6]) for p in each]
    start = np.clip(rough_catchability(data, middle(priors["K"])), *np.transpose(spans))
    # Where the indices' priors are of different kinds, each has a variable of its own.
    return {"catchability": start} | {f"catchability_{i}_": value for i, value in enumerate(start)}
