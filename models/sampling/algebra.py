"""Algebra on recorded operations: derivatives, and a sum with its like terms collected."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

from yearclass.models.sampling.kernels import COMPARISONS, Op
from yearclass.models.sampling.tape import Recorder

# A number times a recorded value. Keeping the number apart saves its operation, and lets slopes share values.
Scaled = tuple[float, int]


class Slopes:
    """Records the derivatives of some values by some inputs. Only those that can differ from 0 are kept.

    A derivative that jumps, as at a hockey stick's break, would put steps in the sampler's density. So each
    branch is taken by a placeholder, which `held` gives for each condition, and not by the condition itself.
    """

    def __init__(self, recorder: Recorder, outputs: Sequence[int], inputs: Sequence[int]) -> None:
        self._recorder = recorder
        self.held: dict[int, int] = defaultdict(recorder.placeholder)
        found: dict[int, dict[int, Scaled]] = {node: {node: (1.0, recorder.one)} for node in inputs}
        for node, op, a, b in recorder.operations(outputs):
            if (a in found or b in found) and op not in COMPARISONS:
                found[node] = self._chain(node, op, a, b, found.get(a, {}), found.get(b, {}))
        # For each output, its slope by each input that it depends on.
        self.rows = [found.get(node, {}) for node in outputs]

    def _chain(
        self, node: int, op: int, a: int, b: int, of_a: dict[int, Scaled], of_b: dict[int, Scaled]
    ) -> dict[int, Scaled]:
        if op == Op.SHIFT:
            return of_a
        if op == Op.GATE:
            return {key: (k, self._recorder.record(op, self.held[a], x)) for key, (k, x) in of_b.items()}
        if op not in (Op.ADD, Op.SUB):
            by_a, by_b = self._partials(node, op, a, b)
            of_a, of_b = self._times(of_a, by_a), self._times(of_b, by_b)
        sign, found = -1 if op in (Op.SUB, Op.DIV) else 1, dict(of_a)
        for key, (k, x) in of_b.items():
            found[key] = self._sum(*found[key], sign * k, x) if key in found else (sign * k, x)
        return {key: slope for key, slope in found.items() if slope[0]}

    def _times(self, slopes: dict[int, Scaled], node: int) -> dict[int, Scaled]:
        factor, y = self._recorder.factored(node)
        return {key: (k * factor, self._recorder.record(Op.MUL, x, y)) for key, (k, x) in slopes.items()}

    def _sum(self, j: float, x: int, k: float, y: int) -> Scaled:
        record = self._recorder.record
        if x == y or not j:
            return j + k, y
        if j == -k:
            return j, record(Op.SUB, x, y)
        return j, record(Op.ADD, x, record(Op.MUL, y, self._recorder.constant(k / j)))

    def _partials(self, node: int, op: int, a: int, b: int) -> tuple[int, int]:
        """By the left operand and by the right; of a quotient, the second without its sign."""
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
            Op.LOG1P: lambda: inverse(plus(x, 1)),
            Op.ERFC: lambda: times(record(Op.EXP, times(record(Op.MUL, x, x), -1), zero), -peak),
            Op.ERFCX: lambda: plus(times(record(Op.MUL, x, value), 2), -peak),
            Op.ASINH: lambda: inverse(record(Op.POWER, plus(record(Op.MUL, x, x), 1), constant(0.5))),
            Op.ATAN: lambda: inverse(plus(record(Op.MUL, x, x), 1)),
            Op.SIN: lambda: record(Op.SIN, plus(x, math.pi / 2), zero),
            # Near the digamma function, which is enough: these slopes only shape the coordinates.
            Op.LGAMMA: lambda: record(Op.SUB, record(Op.LOG, plus(x, 0.5), zero), inverse(x)),
        }
        return slopes[op]()


def collected(recorder: Recorder, output: int) -> int:
    """The same sum in fewer operations: a constant, factor or check that terms share is applied once."""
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
