"""Walk a PyTensor graph and record it on a tape."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from pytensor.graph.traversal import toposort

from yearclass.models.sampling.tape.recording import Recorder
from yearclass.models.sampling.tape.scalars import LOGICAL, scalar_operations


class UnsupportedGraphError(NotImplementedError):
    """The graph has an operation that a tape cannot hold."""


@dataclass(frozen=True)
class Traced:
    """An array that depends on the inputs, held as the numbers of its values on the tape."""

    nodes: np.ndarray


# These only move elements about, so they are run on the values' numbers. Each is listed with the inputs
# that hold elements; the others are positions and shapes.
_MOVES = {
    **dict.fromkeys(
        ("Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "DimShuffle", "Reshape", "Alloc", "Repeat"),
        slice(0, 1),
    ),
    **dict.fromkeys(("SpecifyShape", "Split", "ExtractDiag", "JoinDims", "SplitDims"), slice(0, 1)),
    "Join": slice(None),
}
_UPDATES = ("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1")
_COPIES = ("ViewOp", "DeepCopyOp", "ScalarFromTensor", "TensorFromScalar", "Assert", "CheckAndRaise")


class Tracer:
    """Records graphs on one recorder. `inputs` gives each input variable as `Traced` or as a constant."""

    def __init__(self, recorder: Recorder, inputs: Mapping[Any, Any]) -> None:
        self.recorder = recorder
        self._evaluated = dict(inputs)
        self._scalar = scalar_operations(recorder)
        self._recorded: dict[tuple[Any, ...], np.ndarray] = {}

    def trace(self, outputs: Sequence[Any]) -> list[np.ndarray]:
        """Record the outputs, and return the numbers of their elements on the tape."""
        return [self._nodes(value) for value in self.evaluate(outputs)]

    def evaluate(self, outputs: Sequence[Any]) -> list[Any]:
        """Return each output as `Traced`, or as an array if it does not depend on the inputs."""
        with np.errstate(all="ignore"):
            for node in toposort(outputs, blockers=list(self._evaluated)):
                results = self._apply(node, [self._value(variable) for variable in node.inputs])
                self._evaluated.update(zip(node.outputs, results, strict=True))
        return [self._value(output) for output in outputs]

    def total(self, nodes: Sequence[int], combine: str) -> int:
        """Record the reduction of values by the scalar operation that is named."""
        if combine == "Add":
            return self.recorder.total(nodes)
        if not nodes:
            return self.recorder.constant(combine in ("Mul", "AND"))
        return reduce(self._scalar[combine], dict.fromkeys(nodes) if combine == "AND" else nodes)

    def _value(self, variable: Any) -> Any:
        if variable in self._evaluated:
            return self._evaluated[variable]
        if not hasattr(variable, "get_value") and not hasattr(variable, "data"):
            raise UnsupportedGraphError(f"{variable}, which has no value")
        return variable.get_value() if hasattr(variable, "get_value") else variable.data

    def _nodes(self, value: Any) -> np.ndarray:
        if isinstance(value, Traced):
            return value.nodes
        distinct, which = np.unique(value, return_inverse=True)
        return np.asarray(_mapped(self.recorder.constant, [distinct])[which]).reshape(np.shape(value))

    def _apply(self, node: Any, values: list[Any]) -> list[Any]:
        op, name = node.op, type(node.op).__name__
        if hasattr(op, "inner_outputs") and hasattr(op, "is_inline"):
            inner = Tracer(self.recorder, dict(zip(op.inner_inputs, values, strict=True)))
            return inner.evaluate(op.inner_outputs)
        if name == "CheckParameterValue":
            valid = self.total(
                [n for value in values[1:] for n in self._nodes(value).ravel().tolist()], "AND"
            )
            choices = [valid, self._nodes(values[0]), self.recorder.constant(-np.inf)]
            return [Traced(_mapped(self._scalar["Switch"], choices))]
        if not any(isinstance(value, Traced) for value in values):
            return _perform(node, values)
        if name in ("Shape", "Shape_i"):
            return _perform(node, [values[0].nodes])
        if name in _COPIES:
            return values[:1]
        if name == "Blockwise":
            return self._blockwise(node, values)
        if name in _UPDATES and not op.set_instead_of_inc:
            return [Traced(self._increment(node, values))]
        if name in _MOVES or name in _UPDATES:
            return self._move(node, values, _MOVES.get(name, slice(0, 2)))
        return [Traced(np.asarray(self._compute(node, values)))]

    def _move(self, node: Any, values: list[Any], elements: slice) -> list[Any]:
        moved = list(values)
        moved[elements] = [self._nodes(value).astype(float) for value in values[elements]]
        if any(isinstance(value, Traced) for value in moved):
            raise UnsupportedGraphError(f"{node.op} with positions that depend on parameters")
        if node.outputs[0].dtype != "float64":
            # Values' numbers would not survive in an array of truth values.
            inputs = list(node.inputs)
            inputs[elements] = [variable.type.clone(dtype="float64")() for variable in inputs[elements]]
            node = node.op.make_node(*inputs)
        return [Traced(np.asarray(result).astype(int)) for result in _perform(node, moved)]

    def _increment(self, node: Any, values: list[Any]) -> np.ndarray:
        """Record an increment. Each added element is tried alone, to see where PyTensor puts it."""
        if any(isinstance(value, Traced) for value in values[2:]):
            raise UnsupportedGraphError(f"{node.op} with positions that depend on parameters")
        sums, added = self._nodes(values[0]).copy(), self._nodes(values[1])
        for position in np.ndindex(added.shape):
            alone = np.zeros(added.shape)
            alone[position] = 1
            (counts,) = _perform(node, [np.zeros(sums.shape), alone, *values[2:]])
            for k in np.flatnonzero(counts):
                terms = [int(added[position])] * int(counts.flat[k])
                sums.flat[k] = self._scalar["Add"](int(sums.flat[k]), *terms)
        return sums

    def _blockwise(self, node: Any, values: list[Any]) -> list[Any]:
        """Apply the core operation at each position along the leading dimensions."""
        core = node.op._create_dummy_core_node(node.inputs)
        leading = node.op.batch_ndim(node)
        arrays = [value.nodes if isinstance(value, Traced) else np.asarray(value) for value in values]
        shape = np.broadcast_shapes(*(array.shape[:leading] for array in arrays))
        arrays = [np.broadcast_to(array, shape + array.shape[leading:]) for array in arrays]
        kinds = [Traced if isinstance(value, Traced) else np.asarray for value in values]
        each = [
            self._apply(core, [kind(np.asarray(a[at])) for kind, a in zip(kinds, arrays, strict=True)])
            for at in np.ndindex(shape)
        ]
        stacked = [np.array([self._nodes(part) for part in parts]) for parts in zip(*each, strict=True)]
        return [Traced(nodes.reshape(shape + nodes.shape[1:])) for nodes in stacked]

    def _compute(self, node: Any, values: list[Any]) -> Any:
        op, name = node.op, type(node.op).__name__
        scalar = type(getattr(op, "scalar_op", op)).__name__
        given, made = (
            {getattr(variable, "dtype", "") for variable in node.inputs},
            getattr(node.outputs[0], "dtype", ""),
        )
        if scalar == "Cast" and made != "float64" and min(given).startswith("float"):
            raise UnsupportedGraphError(f"{op}")
        # Truth values are the only ones that the tape's logic takes, and their sums are not its sums.
        if (given != {"bool"}) if scalar in LOGICAL else (made == "bool" and scalar in ("Add", "Cast")):
            raise UnsupportedGraphError(f"{op} of {' and '.join(sorted(given))}")
        arrays = [self._nodes(value) for value in values]
        if scalar in self._scalar and hasattr(op, "axis"):
            return self._reduce(arrays[0], op.axis, scalar)
        if scalar in self._scalar:
            # PyMC copies a graph for each use of it, so most of what is asked for has been recorded before.
            key = (scalar, *((array.shape, array.tobytes()) for array in arrays))
            if key not in self._recorded:
                self._recorded[key] = _mapped(self._scalar[scalar], arrays)
            return self._recorded[key]
        if name in ("Softmax", "LogSoftmax"):
            logs = self._log_softmax(arrays[0], op.axis)
            return _mapped(self._scalar["Exp"], [logs]) if name == "Softmax" else logs
        if name == "MakeVector":
            return np.array(arrays)
        if name == "CumOp":
            step = np.frompyfunc(self._scalar[op.mode.capitalize()], 2, 1)
            flat = arrays[0].ravel() if op.axis is None else arrays[0]
            return step.accumulate(flat.astype(object), axis=op.axis or 0).astype(int)
        if name == "Dot":
            left, right = arrays
            products = _mapped(self._scalar["Mul"], [left[..., None] if right.ndim == 2 else left, right])
            return self._reduce(products, [left.ndim - 1], "Add")
        raise UnsupportedGraphError(f"{op}")

    def _log_softmax(self, nodes: np.ndarray, axis: Any) -> np.ndarray:
        axes = tuple(range(nodes.ndim)) if axis is None else tuple(np.atleast_1d(axis) % nodes.ndim)
        sub, exp, log = (self._scalar[name] for name in ("Sub", "Exp", "Log"))
        shifted = _mapped(sub, [nodes, np.expand_dims(self._reduce(nodes, axes, "Maximum"), axes)])
        total = self._reduce(_mapped(exp, [shifted]), axes, "Add")
        return _mapped(sub, [shifted, np.expand_dims(_mapped(log, [total]), axes)])

    def _reduce(self, nodes: np.ndarray, axes: Sequence[int] | None, combine: str) -> np.ndarray:
        axes = list(range(nodes.ndim) if axes is None else axes)
        last = np.moveaxis(nodes, axes, range(nodes.ndim - len(axes), nodes.ndim))
        shape = last.shape[: nodes.ndim - len(axes)]
        rows = last.reshape(math.prod(shape), math.prod(last.shape[len(shape) :])).tolist()
        return np.array([self.total(row, combine) for row in rows], dtype=int).reshape(shape)


def _perform(node: Any, values: list[Any]) -> list[Any]:
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.prepare_node(node, None, None, "py")
    try:
        node.op.perform(node, values, storage)
    except NotImplementedError as error:
        raise UnsupportedGraphError(f"{node.op}") from error
    return [cell[0] for cell in storage]


def _mapped(function: Callable[..., int], arrays: Sequence[Any]) -> np.ndarray:
    broadcast = np.broadcast_arrays(*arrays)
    results = map(function, *(array.ravel().tolist() for array in broadcast), strict=True)
    return np.fromiter(results, dtype=int, count=broadcast[0].size).reshape(broadcast[0].shape)
