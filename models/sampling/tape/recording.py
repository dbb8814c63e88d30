"""A PyTensor graph of fixed shapes, recorded as a list of scalar operations.

Compiling a model to machine code takes a minute or two, and again for every change of shape. A tape is
recorded in a fraction of a second and replayed, with its gradient, by one kernel that is compiled once.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import special

from yearclass.models.sampling.tape.kernels import Op

_INPUT, _CONSTANT = -2, -1
_STREAMS = 4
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
    Op.AT_MOST: np.less_equal,
    Op.RAISE: np.power,
    Op.LGAMMA: lambda x, _: special.gammaln(x),
    Op.ERFCX: lambda x, _: special.erfcx(x),
    Op.ASINH: lambda x, _: np.arcsinh(x),
    Op.SIN: lambda x, _: np.sin(x),
    Op.ATAN: lambda x, _: np.arctan(x),
    Op.SQRT: lambda x, _: np.sqrt(x),
}


@dataclass(frozen=True)
class Tape:
    """A finished tape. Its values are numbered: the inputs, the constants, then one for each operation."""

    constants: np.ndarray
    # Rows of (operation, first value, end): runs of one operation, so that the kernel's loops are tight.
    blocks: np.ndarray
    left: np.ndarray
    right: np.ndarray
    outputs: np.ndarray
    # Each placeholder's position among the constants.
    blanks: dict[int, int]

    def fill(self, values: Mapping[int, float]) -> None:
        """Write the placeholders' values among the constants."""
        known = [node for node in self.blanks if node in values]
        self.constants[[self.blanks[node] for node in known]] = [values[node] for node in known]

    def arrays(self) -> list[np.ndarray]:
        """Return the five arrays that the kernels take."""
        return [self.constants, self.blocks.ravel(), self.left, self.right, self.outputs]


class Recorder:
    """Records scalar operations on numbered values. It folds constants and records nothing twice."""

    def __init__(self, n_inputs: int) -> None:
        self.n_inputs = n_inputs
        self._nodes = [(_INPUT, i, i) for i in range(n_inputs)]
        self._depth = [0] * n_inputs
        self._values: dict[int, float] = {}
        self._known: dict[object, int] = {}
        # The first dividend of each divisor. One that is used again is inverted once, to multiply by.
        self._divided: dict[int, int] = {}
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def constant(self, value: float) -> int:
        """Return the number of a constant."""
        value = float(value)
        key = "nan" if math.isnan(value) else value
        if key not in self._known:
            self._known[key] = self._append((_CONSTANT, 0, 0), 0)
            self._values[self._known[key]] = value
        return self._known[key]

    def placeholder(self) -> int:
        """Return the number of a new constant whose value is written into the finished tape."""
        return self._append((_CONSTANT, 0, 0), 0)

    def is_constant(self, node: int) -> bool:
        """Tell whether a value is a known constant."""
        return node in self._values

    def is_exponential(self, node: int) -> bool:
        """Tell whether a value is an exponential, and so is positive."""
        return self._nodes[node][0] == Op.EXP

    def factored(self, node: int) -> tuple[float, int]:
        """Return a value as a constant factor and the value that it multiplies."""
        if node in self._values:
            return self._values[node], self.one
        op, a, b = self._nodes[node]
        return (self._values[b], a) if op == Op.SCALE else (1.0, node)

    def value(self, node: int) -> float:
        """Return what a constant holds."""
        return self._values[node]

    def operations(self, outputs: Sequence[int]) -> list[tuple[int, int, int, int]]:
        """Return (value, operation, left, right) for all that the outputs need, in the order recorded."""
        nodes, needed, rows = self._nodes, bytearray(len(self._nodes)), []
        for node in outputs:
            needed[node] = True
        # Each search goes back to the last value that is needed, past any run of those that are not.
        node = len(nodes)
        while (node := needed.rfind(1, 0, node)) >= 0:
            op, a, b = nodes[node]
            if op >= 0:
                needed[a] = needed[b] = True
                rows.append((node, op, a, b))
        return rows[::-1]

    def total(self, nodes: Sequence[int]) -> int:
        """Record a sum of values."""
        # The sum is taken by halves, so that the additions of one depth form one tight loop.
        if len(nodes) <= 1:
            return nodes[0] if len(nodes) else self.zero
        return self.record(Op.ADD, self.total(nodes[: len(nodes) // 2]), self.total(nodes[len(nodes) // 2 :]))

    def record(self, op: int, a: int, b: int) -> int:
        """Record one operation, and return the number of its result."""
        if a in self._values and b in self._values:
            return self.constant(_FOLD[op](self._values[a], self._values[b]))
        shortcut = self._shortcut(op, a, b)
        if shortcut is not None:
            return shortcut
        node = self._cheapest(op, a, b)
        if node not in self._known:
            self._known[node] = self._append(node, max(self._depth[node[1]], self._depth[node[2]]) + 1)
        return self._known[node]

    def _cheapest(self, op: int, a: int, b: int) -> tuple[int, int, int]:
        """Return the same operation in the form that is quickest to replay."""
        if op in (Op.ADD, Op.MUL) and a in self._values:
            a, b = b, a
        if b in self._values:
            if op in (Op.ADD, Op.SUB):
                return Op.SHIFT, a, b if op == Op.ADD else self.constant(-self._values[b])
            if op == Op.MUL or (op == Op.DIV and self._values[b]):
                return Op.SCALE, a, b if op == Op.MUL else self.constant(1 / self._values[b])
        if op == Op.SUB and a == self.zero:
            return Op.SCALE, b, self.constant(-1.0)
        if op == Op.DIV and a not in self._values and self._divided.setdefault(b, a) != a:
            return Op.MUL, a, self.record(Op.DIV, self.one, b)
        return op, a, b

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
        if op == Op.POWER and self._values.get(b) == 0.5:
            return self.record(Op.SQRT, a, self.zero)
        if op == Op.POWER and self._values.get(b) == 2:
            return self.record(Op.MUL, a, a)
        if op == Op.POWER and self._values.get(b) in (0, 1):
            return a if self._values[b] else self.one
        if op == Op.LOG and self.is_exponential(a):
            return self._nodes[a][1]
        return None

    def tape(self, outputs: Sequence[int]) -> Tape:
        """Return the operations that the outputs need, ordered so that like ones stand together."""
        operations = np.fromiter(chain.from_iterable(self.operations(outputs)), int).reshape(-1, 4)
        depths = np.array([self._depth[node] for node in operations[:, 0].tolist()], dtype=int)
        kinds, block, sizes = np.unique(
            depths * len(Op) + operations[:, 1], return_inverse=True, return_counts=True
        )
        operations = operations[_interleaved(block, sizes)]
        is_constant = np.zeros(len(self._nodes), dtype=bool)
        is_constant[list(outputs)] = is_constant[operations[:, 2:]] = True
        is_constant[: self.n_inputs] = is_constant[operations[:, 0]] = False
        constants = np.flatnonzero(is_constant).tolist()
        start = self.n_inputs + len(constants)
        position = np.zeros(len(self._nodes), dtype=np.uint32)
        position[[*range(self.n_inputs), *constants]] = np.arange(start)
        position[operations[:, 0]] = start + np.arange(len(operations))
        left, right = np.vstack([np.zeros((start, 2), np.uint32), position[operations[:, 2:]]]).T
        ends = start + np.cumsum(sizes)
        return Tape(
            constants=np.array([self._values.get(node, 0.0) for node in constants], dtype=float),
            blocks=np.column_stack([kinds % len(Op), ends - sizes, ends]).astype(np.uint32),
            left=left,
            right=right,
            outputs=position[list(outputs)],
            blanks={node: k for k, node in enumerate(constants) if node not in self._values},
        )


def _interleaved(block: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Order the operations by block, taking them in turn from `_STREAMS` parts of each block.

    Neighbours often share an operand, and each addition to its derivative would wait for the last.
    """
    by_block = np.argsort(block, kind="stable")
    block = block[by_block]
    rank = np.arange(len(block)) - (np.cumsum(sizes) - sizes)[block]
    return by_block[np.lexsort([rank % -(-sizes[block] // _STREAMS), block])]
