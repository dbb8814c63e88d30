"""PyTensor's scalar operations in terms of the tape's few, alike for NaN and at the edges."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

from yearclass.models.sampling.tape.kernels import Op
from yearclass.models.sampling.tape.recording import Recorder

# PyTensor applies these to the bits of an integer, and the tape only to truth values.
LOGICAL = ("AND", "OR", "XOR", "Invert")


def scalar_operations(recorder: Recorder) -> dict[str, Callable[..., int]]:
    """Return a function that records each operation, by the name of PyTensor's class."""
    zero, one, constant = recorder.zero, recorder.one, recorder.constant

    def of(op: Op) -> Callable[..., int]:
        code, record = int(op), recorder.record
        return lambda a, b=zero: record(code, a, b)

    add, sub, mul, div = of(Op.ADD), of(Op.SUB), of(Op.MUL), of(Op.DIV)
    less, at_most, equal, gate = of(Op.LESS), of(Op.AT_MOST), of(Op.EQUAL), of(Op.GATE)
    exp, log, expm1, log1p = of(Op.EXP), of(Op.LOG), of(Op.EXPM1), of(Op.LOG1P)
    power, raised = of(Op.POWER), of(Op.RAISE)

    def minus(x: int) -> int:
        return sub(zero, x)

    def unless(condition: int, x: int) -> int:
        return gate(equal(condition, zero), x)

    def switch(condition: int, yes: int, no: int) -> int:
        return yes if yes == no else add(gate(condition, yes), unless(condition, no))

    # Every comparison with NaN is false, so in these three NaN passes through both gates.
    def larger(a: int, b: int) -> int:
        return add(unless(less(a, b), a), unless(at_most(b, a), b))

    def smaller(a: int, b: int) -> int:
        return add(unless(less(b, a), a), unless(at_most(a, b), b))

    def signed(x: int, size: int) -> int:
        return sub(unless(at_most(x, zero), size), unless(at_most(zero, x), size))

    def sign(x: int) -> int:
        return one if recorder.is_exponential(x) else add(signed(x, one), unless(equal(x, x), x))

    def sigmoid(x: int) -> int:
        return exp(minus(softplus(minus(x))))

    def softplus(x: int) -> int:
        # One comparison picks both terms, which keeps the slope right at exactly 0.
        negative = less(x, zero)
        return add(unless(negative, x), log1p(exp(switch(negative, x, minus(x)))))

    operations: dict[str, Any] = {
        "Add": lambda *terms: reduce(add, terms),
        "Mul": lambda *factors: reduce(mul, factors),
        "Sub": sub,
        "TrueDiv": div,
        "Neg": minus,
        "Reciprocal": lambda x: div(one, x),
        "Sqr": lambda x: mul(x, x),
        "Sqrt": lambda x: power(x, constant(0.5)),
        "Pow": lambda x, y: power(x, y) if recorder.is_constant(y) else raised(x, y),
        "Exp": exp,
        "Log": log,
        "Log2": lambda x: mul(log(x), constant(1 / math.log(2))),
        "Log10": lambda x: mul(log(x), constant(1 / math.log(10))),
        "Expm1": expm1,
        "Log1p": log1p,
        "Log1mexp": lambda x: switch(less(x, constant(-1)), log1p(minus(exp(x))), log(minus(expm1(x)))),
        "GammaLn": of(Op.LGAMMA),
        "Erfc": of(Op.ERFC),
        "Erfcx": of(Op.ERFCX),
        "Erf": lambda x: sub(one, of(Op.ERFC)(x)),
        "Sigmoid": sigmoid,
        "Softplus": softplus,
        "Tanh": lambda x: sub(mul(constant(2), sigmoid(add(x, x))), one),
        "Sinh": lambda x: mul(sub(expm1(x), expm1(minus(x))), constant(0.5)),
        "Cosh": lambda x: mul(add(exp(x), exp(minus(x))), constant(0.5)),
        "ArcSinh": of(Op.ASINH),
        "Sin": of(Op.SIN),
        "Cos": lambda x: of(Op.SIN)(add(x, constant(math.pi / 2))),
        "ArcTan": of(Op.ATAN),
        "Abs": lambda x: x if recorder.is_exponential(x) else signed(x, x),
        "Sign": sign,
        **dict.fromkeys(("Maximum", "ScalarMaximum"), larger),
        **dict.fromkeys(("Minimum", "ScalarMinimum"), smaller),
        "Clip": lambda x, low, high: switch(less(x, low), low, switch(less(high, x), high, x)),
        "Switch": switch,
        "LT": less,
        "GT": lambda a, b: less(b, a),
        "LE": at_most,
        "GE": lambda a, b: at_most(b, a),
        "EQ": equal,
        "NEQ": lambda a, b: sub(one, equal(a, b)),
        "IsNan": lambda x: sub(one, equal(x, x)),
        "IsInf": lambda x: add(equal(x, constant(math.inf)), equal(x, constant(-math.inf))),
        "AND": gate,
        "OR": lambda a, b: less(zero, add(a, b)),
        "XOR": lambda a, b: sub(one, equal(a, b)),
        "Invert": lambda x: equal(x, zero),
        "Second": lambda _, x: x,
        **dict.fromkeys(("Cast", "Identity"), lambda x: x),
    }
    return operations
