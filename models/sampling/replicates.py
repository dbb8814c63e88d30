"""New observations from any observed distribution, whose parameters are replayed from a tape."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorType
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.type import RandomGeneratorType

from yearclass.models.sampling.graph import FlatModel
from yearclass.models.sampling.uncompiled import UNCOMPILED


def replicates(flat: FlatModel, rv: Any, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One replicate of `rv` at each point. Raises `NotImplementedError` where it has no way to draw."""
    if not isinstance(rv.owner.op, RandomVariable) or hasattr(rv.owner.op, "_random_fn"):
        return _one_by_one(flat, rv, points, rng)
    op, leading = rv.owner.op, points.shape[:-1]
    (shape,) = flat.function([flat.model.rvs_to_values[rv]]).shapes
    batch = shape[: len(shape) - op.ndim_supp]
    variables = op.dist_params(rv.owner)
    parameters = []
    for variable, values, core in zip(
        variables, flat.function(variables)(points), op.ndims_params, strict=True
    ):
        lacking = len(batch) - (variable.ndim - core)
        widened = np.expand_dims(values, tuple(range(len(leading), len(leading) + lacking)))
        parameters.append(widened.astype(variable.dtype, copy=False))
    return np.asarray(op.rng_fn(rng, *parameters, leading + batch), dtype=rv.dtype)


def _one_by_one(flat: FlatModel, rv: Any, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For a distribution that is made of others, as a censored one is, or that draws by a user's function."""
    given = _settled_inputs(flat.model, rv)
    blanks = [variable.type() for variable in given]
    drawn = clone_replace(rv, dict(zip(given, blanks, strict=True)))
    draw = pm.pytensorf.compile(blanks, drawn, random_seed=int(rng.integers(2**31)), mode=UNCOMPILED)
    rows = points.reshape(-1, points.shape[-1])
    values = flat.function(given)(rows) if given else []
    values = [value.astype(variable.dtype) for value, variable in zip(values, given, strict=True)]
    found = np.array([draw(*(value[k] for value in values)) for k in range(len(rows))])
    return found.reshape(points.shape[:-1] + found.shape[1:])


def _settled_inputs(model: pm.Model, rv: Any) -> list[Any]:
    """What the drawing of `rv` takes from the rest of the model, which a point settles."""
    others = set(model.basic_RVs) - {rv}
    varying, random, found = set(others), set[Any](), []
    for node in toposort([rv], blockers=list(others)):
        if any(v in random or isinstance(v.type, RandomGeneratorType) for v in node.inputs):
            random.update(node.outputs)
            found += [v for v in node.inputs if v in varying and isinstance(v.type, TensorType)]
        elif varying.intersection(node.inputs):
            varying.update(node.outputs)
    return list(dict.fromkeys(found))
