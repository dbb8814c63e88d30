"""New observations from any observed distribution, whose parameters are replayed from a tape."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorType
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.type import RandomGeneratorType

from yearclass.models.sampling.flat_model import FlatModel
from yearclass.models.sampling.uncompiled import UNCOMPILED


def replicates(flat: FlatModel, rv: Any, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw one replicate of `rv` at each point, or raise `NotImplementedError` if it cannot be drawn."""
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
    """Draw from a compound distribution, such as a censored one, or by a user's own function."""
    given = _parameter_inputs(flat.model, rv)
    placeholders = [variable.type() for variable in given]
    drawn = clone_replace(rv, dict(zip(given, placeholders, strict=True)))
    draw = pm.pytensorf.compile(placeholders, drawn, random_seed=int(rng.integers(2**31)), mode=UNCOMPILED)
    rows = points.reshape(-1, points.shape[-1])
    values = flat.function(given)(rows) if given else []
    values = [value.astype(variable.dtype) for value, variable in zip(values, given, strict=True)]
    draws = np.array([draw(*(value[k] for value in values)) for k in range(len(rows))])
    return draws.reshape(points.shape[:-1] + draws.shape[1:])


def _parameter_inputs(model: pm.Model, rv: Any) -> list[Any]:
    """Return the inputs of the drawing of `rv` that depend on the model's other variables."""
    others = set(model.basic_RVs) - {rv}
    varying, random, inputs = set(others), set[Any](), []
    for node in toposort([rv], blockers=list(others)):
        if any(v in random or isinstance(v.type, RandomGeneratorType) for v in node.inputs):
            random.update(node.outputs)
            inputs += [v for v in node.inputs if v in varying and isinstance(v.type, TensorType)]
        elif varying.intersection(node.inputs):
            varying.update(node.outputs)
    return list(dict.fromkeys(inputs))
