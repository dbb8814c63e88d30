"""The parts of ArviZ's groups that do not depend on how a model is sampled."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.backends.arviz import find_constants, find_observations
from pytensor.graph.traversal import ancestors

from yearclass.data.results import DRAWS
from yearclass.models.variables import is_state


def saved_variables(model: pm.Model) -> list[Any]:
    """Return the posterior's variables. A deterministic whose name ends in an underscore is left out."""
    return [*model.free_RVs, *(each for each in model.deterministics if not each.name.endswith("_"))]


def variables_with_priors(model: pm.Model) -> list[Any]:
    """Return the variables whose densities are priors that someone chose.

    Those of states and of other random effects are the model itself. A check of sensitivity that scaled them
    would find every model at odds with its priors.
    """
    free = set(model.free_RVs)
    effects = {rv for rv in free if is_state(rv) or (rv.ndim and free & set(ancestors(rv.owner.inputs)))}
    return [rv for rv in model.free_RVs if rv not in effects]


def labelled(model: pm.Model, values: dict[str, np.ndarray], leading: tuple[str, ...] = DRAWS) -> xr.Dataset:
    """Give arrays the dimensions and coordinates that the model has for their names, after `leading`."""
    variables = {}
    for name, value in values.items():
        # A multivariate density has no dimension for its parts.
        count = np.ndim(value) - len(leading)
        dims = (model.named_vars_to_dims.get(name) or [None] * count)[:count]
        variables[name] = ((*leading, *(dim or f"{name}_dim_{i}" for i, dim in enumerate(dims))), value)
    dataset = xr.Dataset(variables)
    labels = {dim: model.coords.get(dim) or range(size) for dim, size in dataset.sizes.items()}
    return dataset.assign_coords({dim: np.array(label) for dim, label in labels.items()})


def data_groups(model: pm.Model) -> dict[str, xr.Dataset]:
    """Return the groups `observed_data` and `constant_data`."""
    groups = {"observed_data": find_observations(model), "constant_data": find_constants(model)}
    return {name: labelled(model, values, ()) for name, values in groups.items()}
