"""A PyTensor graph of fixed shapes, recorded as a list of scalar operations.

Compiling a model to machine code takes a minute or two, and again for every change of shape. A tape is
recorded in a fraction of a second and replayed, with its gradient, by one kernel that is compiled once.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from yearclass.models.sampling.kernels import Op

_INPUT, _CONSTANT = -2, -1
_FOLD: dict[int, Callable[..., float]] = {
    Op.ADD: np.add,
    Op.SUB: np.subtract,
    Op.MUL: np.multiply,
    Op.DIV: np.divide,
    Op.LESS: np.less,
    Op.EQUAL: np.equal,
    Op.GATE: lambda condition, x: x if condition else 0.0,
    Op.POWER: np.power,
    Op.EXP: lambda x, _: np.exp(x),
    Op.LOG: lambda x, _: np.log(x),
    Op.EXPM1: lambda x, _: np.expm1(x),
    Op.LOG1P: lambda x, _: np.log1p(x),
    Op.ERFC: lambda x, _: math.erfc(x),
}


@dataclass(frozen=True)
class Tape:
    """Values are numbered: inputs, then constants, then one for each operation."""

    constants: np.ndarray
    # Rows of (operation, first value, end): runs of one operation, so that the kernel's loops are tight.
    blocks: np.ndarray
    left: np.ndarray
    right: np.ndarray
    outputs: np.ndarray

    def arrays(self) -> list[np.ndarray]:
        return [self.constants, self.blocks.ravel(), self.left, self.right, self.outputs]


class Recorder:
    """Scalar operations on numbered values. It folds constants and records nothing twice."""

    def __init__(self, n_inputs: int) -> None:
        self.n_inputs = n_inputs
        self._nodes = [(_INPUT, i, i) for i in range(n_inputs)]
        self._depth = [0] * n_inputs
        self._values: dict[int, float] = {}
        self._known: dict[object, int] = {}
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def constant(self, value: float) -> int:
        value = float(value)
        key = "nan" if math.isnan(value) else value
        if key not in self._known:
            self._known[key] = self._append((_CONSTANT, 0, 0), 0)
            self._values[self._known[key]] = value
        return self._known[key]

    def is_constant(self, node: int) -> bool:
        return node in self._values

    def record(self, op: int, a: int, b: int) -> int:
        if a in self._values and b in self._values:
            return self.constant(_FOLD[op](self._values[a], self._values[b]))
        shortcut = self._shortcut(op, a, b)
        if shortcut is not None:
            return shortcut
        if op == Op.DIV and self._values.get(b):
            return self.record(Op.MUL, a, self.constant(1 / self._values[b]))
        node = (op, a, b)
        if node not in self._known:
            self._known[node] = self._append(node, max(self._depth[a], self._depth[b]) + 1)
        return self._known[node]

    def _append(self, node: tuple[int, int, int], depth: int) -> int:
        self._nodes.append(node)
        self._depth.append(depth)
        return len(self._nodes) - 1

    def _shortcut(self, op: int, a: int, b: int) -> int | None:
        if op == Op.MUL:
            return self.zero if self.zero in (a, b) else b if a == self.one else a if b == self.one else None
        if op in (Op.ADD, Op.SUB) and b == self.zero:
            return a
        if op == Op.ADD and a == self.zero:
            return b
        if op == Op.GATE and (a in self._values or b == self.zero):
            return b if self._values.get(a) else self.zero
        if op == Op.POWER and self._values.get(b) == 2:
            return self.record(Op.MUL, a, a)
        if op == Op.LOG and self._nodes[a][0] == Op.EXP:
            return self._nodes[a][1]
        return None

    def tape(self, outputs: Sequence[int]) -> Tape:
        """The operations that the outputs need, ordered so that like ones stand together."""
        needed = set(outputs)
        for node in range(len(self._nodes) - 1, -1, -1):
            if node in needed and self._nodes[node][0] >= 0:
                needed.update(self._nodes[node][1:])
        constants = sorted(needed & self._values.keys())
        steps = sorted((self._depth[n], self._nodes[n][0], n) for n in needed if self._depth[n])
        order = [*range(self.n_inputs), *constants, *(node for *_, node in steps)]
        position = np.zeros(len(self._nodes), dtype=np.uint32)
        position[order] = np.arange(len(order))
        blocks, start = [], self.n_inputs + len(constants)
        for op, run in groupby(op for _, op, _ in steps):
            blocks.append((op, start, start := start + len(list(run))))
        operands = position[np.array([self._nodes[node][1:] for node in order], dtype=int).reshape(-1, 2)]
        return Tape(
            constants=np.array([self._values[node] for node in constants], dtype=float),
            blocks=np.array(blocks, dtype=np.uint32),
            left=operands[:, 0],
            right=operands[:, 1],
            outputs=position[list(outputs)],
        )
