"""Derivatives and sums of recorded operations, and the order of elimination, against closed forms."""

import math

import numpy as np
import pytest

from yearclass.models.sampling.elimination import EliminationOrder
from yearclass.models.sampling.tape import kernels
from yearclass.models.sampling.tape.algebra import SparseJacobian, collected
from yearclass.models.sampling.tape.kernels import Op
from yearclass.models.sampling.tape.recording import Recorder

X, Y = 0.7, 1.9


def _values(recorder, nodes, point=(X, Y)):
    return kernels.replay(kernels.pack(recorder.tape(nodes).arrays()), np.array([point]))[0]


def _slopes(recorder, row):
    slopes, shared = row
    return [k * shared[0] * _values(recorder, [node, shared[1]]).prod() for k, node in slopes.values()]


@pytest.mark.parametrize(
    ("op", "expected"),
    [
        (Op.ADD, [1, 1]),
        (Op.SUB, [1, -1]),
        (Op.MUL, [Y, X]),
        (Op.DIV, [1 / Y, -X / Y**2]),
        (Op.RAISE, [Y * X ** (Y - 1), X**Y * math.log(X)]),
    ],
)
def test_slopes_of_arithmetic(op, expected):
    recorder = Recorder(2)
    (row,) = SparseJacobian(recorder, [recorder.record(op, 0, 1)], [0, 1]).rows
    assert _slopes(recorder, row) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("op", "slope"),
    [
        (Op.EXP, math.exp),
        (Op.EXPM1, math.exp),
        (Op.LOG, lambda x: 1 / x),
        (Op.LOG1P, lambda x: 1 / (1 + x)),
        (Op.ERFC, lambda x: -2 / math.sqrt(math.pi) * math.exp(-x * x)),
        (Op.ERFCX, lambda x: 2 * x * math.exp(x * x) * math.erfc(x) - 2 / math.sqrt(math.pi)),
        (Op.ASINH, lambda x: (1 + x * x) ** -0.5),
        (Op.ATAN, lambda x: 1 / (1 + x * x)),
        (Op.SIN, math.cos),
        (Op.SQRT, lambda x: 0.5 / math.sqrt(x)),
        (Op.POWER, lambda x: 2.5 * x**1.5),
    ],
)
def test_slopes_follow_the_chain_rule(op, slope):
    recorder = Recorder(2)
    right = recorder.constant(2.5) if op == Op.POWER else recorder.zero
    (row,) = SparseJacobian(recorder, [recorder.record(op, recorder.record(Op.MUL, 0, 1), right)], [0]).rows
    assert list(row[0]) == [0]
    assert _slopes(recorder, row) == pytest.approx([Y * slope(X * Y)])


@pytest.mark.parametrize(("x", "y"), [(X, Y), (Y, X)])
def test_a_collected_sum_keeps_its_value_on_both_sides_of_a_condition(x, y):
    recorder = Recorder(2)
    record, constant = recorder.record, recorder.constant
    tripled = record(Op.MUL, record(Op.SUB, 0, 1), constant(3.0))
    gated = record(Op.GATE, record(Op.LESS, 0, 1), record(Op.ADD, tripled, constant(5.0)))
    whole = record(Op.SUB, record(Op.ADD, gated, tripled), record(Op.MUL, 0, 1))
    expected = (x < y) * (3 * (x - y) + 5) + 3 * (x - y) - x * y
    assert _values(recorder, [collected(recorder, whole)], (x, y)) == pytest.approx([expected])


@pytest.mark.parametrize("years", [5, 500])
def test_a_random_walk_holds_two_states_at_once_however_long_it_is(years):
    front = EliminationOrder.of([[t] for t in range(years)], [[t, t + 1] for t in range(years - 1)])
    assert front.order == list(range(years))
    assert max(front.reach) == 2
    assert all(front.slot[t] != front.slot[t + 1] for t in range(years - 1))
