"""Seeded random expressions: the tape gives PyTensor's value and gradient, or declines."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from yearclass.models.sampling.tape import kernels
from yearclass.models.sampling.tape.algebra import collected
from yearclass.models.sampling.tape.recording import Recorder
from yearclass.models.sampling.tape.tracing import Traced, Tracer, UnsupportedGraphError
from yearclass.models.sampling.uncompiled import UNCOMPILED, without_compiler

MATRIX = np.random.default_rng(0).normal(size=(3, 3))
UNARY = [
    *(
        pt.exp,
        pt.log,
        pt.log2,
        pt.log10,
        pt.log1p,
        pt.expm1,
        pt.log1mexp,
        pt.sqrt,
        pt.sqr,
        pt.reciprocal,
        pt.neg,
    ),
    *(
        pt.abs,
        pt.sign,
        pt.sigmoid,
        pt.softplus,
        pt.tanh,
        pt.sinh,
        pt.cosh,
        pt.arcsinh,
        pt.sin,
        pt.cos,
        pt.arctan,
    ),
    *(pt.erf, pt.erfc, pt.erfcx, pt.gammaln, pt.cumsum, pt.cumprod),
    lambda a: pt.special.softmax(a, axis=0),
    lambda a: pt.special.log_softmax(a, axis=0),
    lambda a: a - pt.logsumexp(a),
    lambda a: a * a.max() - a.mean() + a.min(),
    lambda a: a[[2, 0, 0]] * a.prod(),
    lambda a: MATRIX @ a,
    lambda a: (a[None, None] @ np.stack([MATRIX, MATRIX.T])).sum(axis=(0, 1)),
    lambda a: a**2.5,
    lambda a: np.array([0.0, 1.0, 2.0]) ** pt.exp(pt.sin(a)),
    lambda a: pt.switch(pt.isnan(a) | pt.isinf(a), 0.5, a),
]
BINARY = [
    *(pt.add, pt.sub, pt.mul, pt.true_div, pt.pow, pt.maximum, pt.minimum),
    lambda a, b: pt.clip(a, b, 1.0),
    lambda a, b: pt.switch(a <= b, 1.5, -0.5),
    lambda a, b: pt.switch((a >= b) & ~(a > 1), a, 2 * b),
    lambda a, b: pt.switch(pt.concatenate([a < b, pt.neq(a, b)])[2:5], a, b),
    lambda a, b: pt.inc_subtensor(a[1:], b[:2]),
    lambda a, b: pt.inc_subtensor(a[[0, 0, 2]], b),
    lambda a, b: pt.inc_subtensor(a[:], b[0]),
    lambda a, b: pt.set_subtensor(a[1], b.sum()),
    lambda a, b: pt.outer(a, b).T.reshape((9,))[::4],
]


def _expression(rng, leaves, depth):
    """Each branch has inputs of its own, so that operands never tie."""
    if depth == 0:
        return next(leaves)
    if rng.random() < 0.5:
        return UNARY[rng.integers(len(UNARY))](_expression(rng, leaves, depth - 1))
    return BINARY[rng.integers(len(BINARY))](*(_expression(rng, leaves, depth - 1) for _ in range(2)))


def _on_tape(x, output, points):
    recorder = Recorder(points.shape[1])
    (node,) = Tracer(recorder, {x: Traced(np.arange(points.shape[1]))}).trace([output])
    tape = recorder.tape([collected(recorder, int(node))])
    program = kernels.pack(tape.arrays())
    return [
        (kernels.replay(program, point[None])[0, 0], kernels.gradient(program, point)) for point in points
    ]


def _assert_agrees(build, rng):
    x, points = pt.vector("x", shape=(24,)), rng.normal(0.6, 1, (12, 24))
    points[::2] = np.abs(points[::2]) * rng.choice([-1, 1], (6, 1))
    with without_compiler(), np.errstate(all="ignore"):
        output = (build(x[k : k + 3] for k in range(0, 24, 3)) * np.array([1.0, -2.0, 0.7])).sum()
        plain = pytensor.function([x], [output, pt.grad(output, x)], mode=UNCOMPILED)
        for point, (value, gradient) in zip(points, _on_tape(x, output, points), strict=True):
            expected, slopes = plain(point)
            np.testing.assert_allclose(value, expected, rtol=1e-6, atol=1e-9)
            # PyTensor lets NaN out of a branch that was not taken, where the tape has the true slope.
            if np.isfinite(expected) and np.isfinite(slopes).all():
                np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-7 * max(1, abs(slopes).max()))


@pytest.mark.parametrize("k", range(len(UNARY)))
def test_each_function_agrees(k):
    _assert_agrees(lambda leaves: UNARY[k](next(leaves)), np.random.default_rng(k))


@pytest.mark.parametrize("k", range(len(BINARY)))
def test_each_combination_agrees_where_either_side_may_be_nan(k):
    _assert_agrees(
        lambda leaves: BINARY[k](pt.log(next(leaves)), pt.sqrt(next(leaves))), np.random.default_rng(k)
    )


@pytest.mark.parametrize("seed", range(60))
def test_random_expressions_agree(seed):
    rng = np.random.default_rng(seed)
    _assert_agrees(lambda leaves: _expression(rng, leaves, 3), rng)


@pytest.mark.parametrize(
    "build",
    [
        lambda x: x[x.argmax()],
        lambda x: x[x > 0].sum(),
        lambda x: x.astype("int64").sum() * 1.0,
        lambda x: pt.floor(x).sum(),
        lambda x: ((x > 0).sum() & 2) * 1.0,
    ],
)
def test_what_the_tape_would_misread_is_declined(build):
    x = pt.vector("x", shape=(3,))
    with pytest.raises(UnsupportedGraphError):
        _on_tape(x, build(x), np.ones((1, 3)))
