"""Walk a PyTensor graph and record it on a tape."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from yearclass.models.sampling.compat import toposort
from yearclass.models.sampling.kernels import Op
from yearclass.models.sampling.tape import Recorder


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
        self._found = dict(inputs)
        self._scalar = _scalar_operations(recorder)

    def trace(self, outputs: Sequence[Any]) -> list[np.ndarray]:
        """The numbers on the tape of each output's elements."""
        return [self._nodes(value) for value in self.evaluate(outputs)]

    def evaluate(self, outputs: Sequence[Any]) -> list[Any]:
        with np.errstate(all="ignore"):
            for node in toposort(outputs, self._found):
                results = self._apply(node, [self._value(variable) for variable in node.inputs])
                self._found.update(zip(node.outputs, results, strict=True))
        return [self._value(output) for output in outputs]

    def total(self, nodes: Sequence[int], combine: str) -> int:
        if combine == "Add":
            return self.recorder.total(nodes)
        if not nodes:
            return self.recorder.constant(combine in ("Mul", "AND"))
        return reduce(self._scalar[combine], dict.fromkeys(nodes) if combine == "AND" else nodes)

    def _value(self, variable: Any) -> Any:
        if variable in self._found:
            return self._found[variable]
        return variable.get_value() if hasattr(variable, "get_value") else variable.data

    def _nodes(self, value: Any) -> np.ndarray:
        return value.nodes if isinstance(value, Traced) else _mapped(self.recorder.constant, [value])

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
        if name in _MOVES or (name in _UPDATES and op.set_instead_of_inc):
            return self._move(node, values, _MOVES.get(name, slice(0, 2)))
        return [Traced(np.asarray(self._compute(node, values)))]

    def _move(self, node: Any, values: list[Any], elements: slice) -> list[Any]:
        moved = list(values)
        if type(node.op).__name__ == "Join" and not hasattr(node.op, "axis"):
            elements = slice(1, None)  # In PyTensor 2 the axis is the first input.
        moved[elements] = [self._nodes(value).astype(float) for value in values[elements]]
        if any(isinstance(value, Traced) for value in moved) or node.outputs[0].dtype != "float64":
            raise UnsupportedGraphError(f"{node.op} with positions that depend on parameters")
        return [Traced(np.asarray(result).astype(int)) for result in _perform(node, moved)]

    def _compute(self, node: Any, values: list[Any]) -> Any:
        op, name = node.op, type(node.op).__name__
        scalar = type(getattr(op, "scalar_op", op)).__name__
        if scalar == "Cast" and node.outputs[0].dtype != "float64" and node.inputs[0].dtype != "bool":
            raise UnsupportedGraphError(f"{op}")
        arrays = [self._nodes(value) for value in values]
        if scalar in self._scalar and hasattr(op, "axis"):
            return self._reduce(arrays[0], op.axis, scalar)
        if scalar in self._scalar:
            return _mapped(self._scalar[scalar], arrays)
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
    results = map(function, *(array.ravel().tolist() for array in broadcast))
    return np.fromiter(results, dtype=int, count=broadcast[0].size).reshape(broadcast[0].shape)


def _scalar_operations(recorder: Recorder) -> dict[str, Callable[..., int]]:
    """PyTensor's scalar operations, by class name, in terms of the tape's few."""
    zero, one, constant = recorder.zero, recorder.one, recorder.constant

    def of(op: Op) -> Callable[..., int]:
        code = int(op)
        return lambda a, b=zero: recorder.record(code, a, b)

    add, sub, mul, div = of(Op.ADD), of(Op.SUB), of(Op.MUL), of(Op.DIV)
    less, equal, gate, exp, log = of(Op.LESS), of(Op.EQUAL), of(Op.GATE), of(Op.EXP), of(Op.LOG)

    def switch(condition: int, yes: int, no: int) -> int:
        return add(gate(condition, yes), gate(equal(condition, zero), no))

    def larger(a: int, b: int) -> int:
        return switch(less(a, b), b, a)

    def smaller(a: int, b: int) -> int:
        return switch(less(a, b), a, b)

    def absolute(x: int) -> int:
        return larger(x, sub(zero, x))

    def sigmoid(x: int) -> int:
        return exp(sub(zero, softplus(sub(zero, x))))

    def softplus(x: int) -> int:
        # One comparison picks both terms, which keeps the slope right at exactly 0.
        negative = less(x, zero)
        return add(switch(negative, zero, x), of(Op.LOG1P)(exp(switch(negative, x, sub(zero, x)))))

    operations: dict[str, Any] = {
        "Add": lambda *terms: reduce(add, terms),
        "Mul": lambda *factors: reduce(mul, factors),
        "Sub": sub,
        "TrueDiv": div,
        "Neg": lambda x: sub(zero, x),
        "Reciprocal": lambda x: div(one, x),
        "Sqr": lambda x: mul(x, x),
        "Sqrt": lambda x: of(Op.POWER)(x, constant(0.5)),
        "Pow": lambda x, y: of(Op.POWER)(x, y) if recorder.is_constant(y) else exp(mul(y, log(x))),
        "Exp": exp,
        "Log": log,
        "Log10": lambda x: mul(log(x), constant(1 / math.log(10))),
        "Expm1": of(Op.EXPM1),
        "Log1p": of(Op.LOG1P),
        "Erfc": of(Op.ERFC),
        "Erf": lambda x: sub(one, of(Op.ERFC)(x)),
        "Sigmoid": sigmoid,
        "Softplus": softplus,
        "Tanh": lambda x: sub(mul(constant(2), sigmoid(add(x, x))), one),
        "Abs": absolute,
        **dict.fromkeys(("Maximum", "ScalarMaximum"), larger),
        **dict.fromkeys(("Minimum", "ScalarMinimum"), smaller),
        "Clip": lambda x, low, high: smaller(larger(x, low), high),
        "Switch": switch,
        "LT": less,
        "GT": lambda a, b: less(b, a),
        "LE": lambda a, b: sub(one, less(b, a)),
        "GE": lambda a, b: sub(one, less(a, b)),
        "EQ": equal,
        "NEQ": lambda a, b: sub(one, equal(a, b)),
        "IsNan": lambda x: sub(one, equal(x, x)),
        "IsInf": lambda x: equal(absolute(x), constant(np.inf)),
        "AND": gate,
        "OR": lambda a, b: less(zero, add(a, b)),
        "Invert": lambda x: equal(x, zero),
        "Second": lambda _, x: x,
        **dict.fromkeys(("Cast", "Identity"), lambda x: x),
    }
    return operations
