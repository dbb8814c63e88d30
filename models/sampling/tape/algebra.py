"""Algebra on recorded operations: derivatives, and a sum with its like terms collected."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

from yearclass.models.sampling.tape.kernels import COMPARISONS, Op
from yearclass.models.sampling.tape.recording import Recorder

# A number times a recorded value. Keeping the number apart saves its operation, and lets slopes share values.
Scaled = tuple[float, int]
Row = dict[int, Scaled]


class SparseJacobian:
    """Records the derivatives of some values by some inputs. Only those that can differ from 0 are kept.

    A derivative that jumps, as at a hockey stick's break, would put steps in the sampler's density. So each
    branch is taken by a placeholder, which `held` gives for each condition, and not by the condition itself.
    """

    def __init__(self, recorder: Recorder, outputs: Sequence[int], inputs: Sequence[int]) -> None:
        self._recorder = recorder
        self.held: dict[int, int] = defaultdict(recorder.placeholder)
        unit = (1.0, recorder.one)
        # A value's slopes are a row of them times a factor, so a chain of steps changes the factor alone.
        slopes_of: dict[int, tuple[Row, Scaled]] = {node: ({node: unit}, unit) for node in inputs}
        for node, op, a, b in recorder.operations(outputs):
            if (
                op in COMPARISONS
                or (a not in slopes_of and b not in slopes_of)
                or (op == Op.GATE and b not in slopes_of)
            ):
                continue
            if op == Op.GATE:
                gated = self._times(*slopes_of[b]).items()
                slopes_of[node] = (
                    {key: (k, recorder.record(op, self.held[a], x)) for key, (k, x) in gated},
                    unit,
                )
            else:
                each = zip((a, b), self._factors(node, op, a, b), strict=True)
                parts = [
                    (slopes_of[x][0], self._product(slopes_of[x][1], by)) for x, by in each if x in slopes_of
                ]
                slopes_of[node] = parts[0] if len(parts) == 1 else self._joined(*parts)
        # For each output, its slopes by the inputs that it depends on, and a factor that they all lack.
        self.rows = [
            ({key: slope for key, slope in row.items() if slope[0] * factor[0]}, factor)
            for row, factor in (slopes_of.get(node, ({}, unit)) for node in outputs)
        ]

    def _factors(self, node: int, op: int, a: int, b: int) -> tuple[Scaled, Scaled]:
        one = self._recorder.one
        by_a, by_b = (one, one) if op in (Op.ADD, Op.SHIFT, Op.SUB) else self._partials(node, op, a, b)
        k, y = self._recorder.factored(by_b)
        return self._recorder.factored(by_a), (-k if op in (Op.SUB, Op.DIV) else k, y)

    def _joined(self, left: tuple[Row, Scaled], right: tuple[Row, Scaled]) -> tuple[Row, Scaled]:
        if left[0] is right[0]:
            return left[0], self._sum(*left[1], *right[1])
        row = self._times(*left)
        for key, slope in self._times(*right).items():
            row[key] = self._sum(*row[key], *slope) if key in row else slope
        return row, (1.0, self._recorder.one)

    def _times(self, row: Row, factor: Scaled) -> Row:
        return {key: self._product(slope, factor) for key, slope in row.items() if slope[0] * factor[0]}

    def _product(self, x: Scaled, y: Scaled) -> Scaled:
        return x[0] * y[0], self._recorder.record(Op.MUL, x[1], y[1])

    def _sum(self, j: float, x: int, k: float, y: int) -> Scaled:
        record = self._recorder.record
        if x == y or not j:
            return j + k, y
        if j == -k:
            return j, record(Op.SUB, x, y)
        return j, record(Op.ADD, x, record(Op.MUL, y, self._recorder.constant(k / j)))

    def _partials(self, node: int, op: int, a: int, b: int) -> tuple[int, int]:
        """Record the derivatives by the left operand and the right. A quotient's second lacks its sign."""
        record, zero, one = self._recorder.record, self._recorder.zero, self._recorder.one
        if op in (Op.MUL, Op.SCALE):
            return b, a
        if op == Op.DIV:
            return record(Op.DIV, one, b), record(Op.DIV, node, b)
        if op == Op.RAISE:
            log_base = record(Op.LOG, record(Op.ADD, a, record(Op.EQUAL, a, zero)), zero)
            return record(Op.MUL, b, record(op, a, record(Op.SUB, b, one))), record(Op.MUL, node, log_base)
        if op == Op.POWER:
            return record(Op.MUL, b, record(op, a, record(Op.SUB, b, one))), zero
        return self._slope(node, op, a), zero

    def _slope(self, value: int, op: int, x: int) -> int:
        record, constant, zero = self._recorder.record, self._recorder.constant, self._recorder.zero

        def plus(node: int, number: float) -> int:
            return record(Op.ADD, node, constant(number))

        def times(node: int, number: float) -> int:
            return record(Op.MUL, node, constant(number))

        def inverse(node: int) -> int:
            return record(Op.DIV, self._recorder.one, node)

        peak = 2 / math.sqrt(math.pi)
        slopes: dict[int, Callable[[], int]] = {
            Op.EXP: lambda: value,
            Op.EXPM1: lambda: plus(value, 1),
            Op.LOG: lambda: inverse(x),
            Op.SQRT: lambda: times(inverse(value), 0.5),
            Op.LOG1P: lambda: inverse(plus(x, 1)),
            Op.ERFC: lambda: times(record(Op.EXP, times(record(Op.MUL, x, x), -1), zero), -peak),
            Op.ERFCX: lambda: plus(times(record(Op.MUL, x, value), 2), -peak),
            Op.ASINH: lambda: inverse(record(Op.POWER, plus(record(Op.MUL, x, x), 1), constant(0.5))),
            Op.ATAN: lambda: inverse(plus(record(Op.MUL, x, x), 1)),
            Op.SIN: lambda: record(Op.SIN, plus(x, math.pi / 2), zero),
            # This approximates the digamma function, which is enough to shape the coordinates.
            Op.LGAMMA: lambda: record(Op.SUB, record(Op.LOG, plus(x, 0.5), zero), inverse(x)),
        }
        return slopes[op]()


def collected(recorder: Recorder, output: int) -> int:
    """Record the same sum in fewer operations, by applying once what several terms share."""
    # Each value's factor in the sum, under each condition on which it counts.
    factors: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    factors[output][recorder.one] = 1.0
    for node, op, a, b in reversed(recorder.operations([output])):
        if op in (Op.ADD, Op.SHIFT, Op.SUB, Op.SCALE, Op.GATE):
            for condition, factor in factors.pop(node, {}).items():
                if op == Op.GATE:
                    factors[b][recorder.record(Op.GATE, condition, a)] += factor
                elif op == Op.SCALE:
                    factors[a][condition] += factor * recorder.value(b)
                else:
                    factors[a][condition] += factor
                    factors[b][condition] += -factor if op == Op.SUB else factor
    alike = defaultdict(list)
    for node, by_condition in factors.items():
        for condition, factor in by_condition.items():
            alike[condition, factor].append(node)
    parts = [
        recorder.record(
            Op.GATE, condition, recorder.record(Op.MUL, recorder.total(nodes), recorder.constant(k))
        )
        for (condition, k), nodes in alike.items()
    ]
    return recorder.total(parts)
