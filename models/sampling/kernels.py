"""The only compiled code: it replays tapes and changes coordinates, for any model of any size.

It stands in one file because numba's cache notices a change to a function's own file and to no other.
A program is several arrays packed into one, so that the sampler can hand it over as a single pointer.
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numba
import numpy as np
from numba import types

from yearclass.models.sampling.lanes import LANES, load, put, spread, store, total

Array = np.ndarray
kernel = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})


class Op(IntEnum):
    ADD, SUB, MUL, DIV, LESS, EQUAL, GATE, POWER, EXP, LOG, EXPM1, LOG1P, ERFC = range(13)


# Where each array stands in a program. A tape takes five places; see `Tape.arrays`.
DENSITY, TERMS = 0, 5
HYPER, LATENT, CENTRE, SLOT, REACH, WIDTH = range(10, 16)
ROW_START, COLUMN, SLOPE, PAIR_START, PAIR_CELL, PAIR_PRODUCT = range(16, 22)


def pack(arrays: Sequence[Array]) -> Array:
    """Floats and unsigned integers in one buffer: its length, each array's start and size, the arrays."""
    header, body, start = [], [], 1 + 2 * len(arrays)
    for array in arrays:
        words = array if array.dtype == float else np.resize(array, array.size + array.size % 2).astype("u4")
        body.append(words.view(float))
        header += [start, array.size]
        start += body[-1].size
    return np.concatenate([np.array([start, *header], dtype=float), *body])


@kernel
def _floats(program: Array, k: int) -> Array:
    start = int(program[1 + 2 * k])
    return program[start : start + int(program[2 + 2 * k])]


@kernel
def _integers(program: Array, k: int) -> Array:
    start, size = int(program[1 + 2 * k]), int(program[2 + 2 * k])
    return program[start : start + (size + 1) // 2].view(np.uint32)[:size]


@kernel
def _forward(program: Array, tape: int, inputs: Array) -> Array:
    constants, blocks = _floats(program, tape), _integers(program, tape + 1)
    a, b = _integers(program, tape + 2), _integers(program, tape + 3)
    v = np.empty(len(a))
    for i in range(len(inputs)):
        v[i] = inputs[i]
    for i in range(len(constants)):
        v[len(inputs) + i] = constants[i]
    for k in range(0, len(blocks), 3):
        op, run = blocks[k], range(np.uint64(blocks[k + 1]), np.uint64(blocks[k + 2]))
        if op == Op.ADD:
            for i in run:
                v[i] = v[a[i]] + v[b[i]]
        elif op == Op.SUB:
            for i in run:
                v[i] = v[a[i]] - v[b[i]]
        elif op == Op.MUL:
            for i in run:
                v[i] = v[a[i]] * v[b[i]]
        elif op == Op.DIV:
            for i in run:
                v[i] = v[a[i]] / v[b[i]]
        else:
            for i in run:
                v[i] = _value(op, v[a[i]], v[b[i]])
    return v


@kernel
def _value(op: int, x: float, y: float) -> float:
    if op == Op.EXP:
        return math.exp(x)
    if op == Op.LOG:
        return math.log(x)
    if op == Op.EXPM1:
        return math.expm1(x)
    if op == Op.GATE:
        return y if x != 0 else 0.0
    if op == Op.LESS:
        return 1.0 if x < y else 0.0
    if op == Op.EQUAL:
        return 1.0 if x == y else 0.0
    if op == Op.LOG1P:
        return math.log1p(x)
    return x**y if op == Op.POWER else math.erfc(x)


@kernel
def _slope(op: int, x: float, y: float, value: float) -> float:
    if op == Op.EXP:
        return value
    if op == Op.LOG:
        return 1 / x
    if op == Op.EXPM1:
        return value + 1
    if op == Op.LOG1P:
        return 1 / (1 + x)
    return y * x ** (y - 1) if op == Op.POWER else -2 / math.sqrt(math.pi) * math.exp(-x * x)


@kernel
def _backward(program: Array, tape: int, v: Array, g: Array) -> None:
    """Carry the derivatives `g` from the outputs back to the inputs."""
    blocks, a, b = _integers(program, tape + 1), _integers(program, tape + 2), _integers(program, tape + 3)
    for k in range(len(blocks) - 3, -1, -3):
        op = blocks[k]
        if op == Op.LESS or op == Op.EQUAL:
            continue
        for signed in range(np.int64(blocks[k + 2]) - 1, np.int64(blocks[k + 1]) - 1, -1):
            i = np.uint64(signed)
            d, x, y = g[i], a[i], b[i]
            if op == Op.ADD:
                g[x] += d
                g[y] += d
            elif op == Op.SUB:
                g[x] += d
                g[y] -= d
            elif d == 0:
                continue  # A branch that was not taken may hold NaN.
            elif op == Op.MUL:
                g[x] += d * v[y]
                g[y] += d * v[x]
            elif op == Op.DIV:
                d /= v[y]
                g[x] += d
                g[y] -= d * v[i]
            elif op == Op.GATE:
                g[y] += d if v[x] != 0 else 0.0
            else:
                g[x] += d * _slope(op, v[x], v[y], v[i])


@kernel
def replay(program: Array, points: Array) -> Array:
    """The outputs of a program's first tape at each row of `points`."""
    outputs = _integers(program, DENSITY + 4)
    results = np.empty((len(points), len(outputs)))
    for row in range(len(points)):
        v = _forward(program, DENSITY, points[row])
        for k in range(len(outputs)):
            results[row, k] = v[outputs[k]]
    return results


@kernel
def _aligned_zeros(size: int) -> Array:
    buffer = np.zeros(size + LANES)
    skip = -(np.int64(buffer.ctypes.data) // 8) % LANES
    return buffer[skip : skip + size]


@kernel
def _factorise(factor: Array, slot: Array, reach: Array, width: int) -> Array:
    """Cholesky's method on a moving front. Column j is row j of `factor`, each entry in its variable's slot.

    `factor` comes in as the precision and leaves as the part below the diagonal. Gives 1 / diagonal.
    """
    front, inverse = _aligned_zeros(width * width), np.empty(len(slot))
    size = np.uint64(width)
    for j in range(len(slot)):
        own, used, row = np.uint64(slot[j]), np.uint64(reach[j]), np.uint64(j) * size
        inverse[j] = 1 / math.sqrt(factor[row + own] + front[own * size + own])
        for b in range(0, np.int64(used), LANES):
            store(factor, row + b, (load(factor, row + b) + load(front, own * size + b)) * spread(inverse[j]))
            store(front, own * size + b, spread(0.0))
        put(factor, row + own, 0.0)
        for b in range(0, np.int64(used), LANES):
            column = load(factor, row + b)
            for k in range(used):
                store(front, k * size + b, load(front, k * size + b) - spread(factor[row + k]) * column)
        for k in range(used):
            put(front, k * size + own, 0.0)
    return inverse


@kernel
def _solve_lower(factor: Array, inverse: Array, slot: Array, width: int, x: Array) -> None:
    carried = _aligned_zeros(width)
    for j in range(len(slot)):
        x[j] = solved = (x[j] + carried[slot[j]]) * inverse[j]
        put(carried, slot[j], 0.0)
        for b in range(0, width, LANES):
            store(carried, b, load(carried, b) - spread(solved) * load(factor, j * width + b))


@kernel
def _solve_upper(factor: Array, inverse: Array, slot: Array, width: int, x: Array) -> None:
    solved = _aligned_zeros(width)
    for j in range(len(slot) - 1, -1, -1):
        known = spread(0.0)
        for b in range(0, width, LANES):
            known = known + load(factor, j * width + b) * load(solved, b)
        x[j] = (x[j] - total(known)) * inverse[j]
        put(solved, slot[j], x[j])


@kernel
def _unfactorise(
    factor: Array,
    inverse: Array,
    slot: Array,
    reach: Array,
    width: int,
    s: Array,
    v: Array,
    p: Array,
    y: Array,
) -> None:
    """Overwrite the factor L with the derivative by the precision, from that by L: -sv' - py' - diag(1/L)."""
    front, d = _aligned_zeros(width * width), _aligned_zeros(width)
    s_front, p_front = _aligned_zeros(width), _aligned_zeros(width)
    size = np.uint64(width)
    for j in range(len(slot) - 1, -1, -1):
        own, used, row, along = np.uint64(slot[j]), np.uint64(reach[j]), np.uint64(j) * size, spread(0.0)
        for b in range(0, np.int64(used), LANES):
            entries = load(s_front, b) * spread(v[j]) + load(p_front, b) * spread(y[j])
            for k in range(used):
                entries = entries + spread(factor[row + k]) * load(front, k * size + b)
            store(d, b, entries * spread(-inverse[j]))
            along = along + entries * load(factor, row + b)
        diagonal = (inverse[j] * (total(along) - 1) - s[j] * v[j] - p[j] * y[j]) * inverse[j]
        put(d, own, diagonal)
        for b in range(0, np.int64(used), LANES):
            store(factor, row + b, load(d, b))
            store(front, own * size + b, load(d, b))
        for k in range(used):
            put(front, k * size + own, d[k])
        factor[row + own] = diagonal / 2
        put(s_front, own, s[j])
        put(p_front, own, p[j])


@kernel
def _normal_equations(program: Array, terms: Array, width: int) -> tuple[Array, Array]:
    """J'WJ and J'Wr, from the residuals r and the weights W that the tape of terms has given."""
    outputs, rows, pairs = (
        _integers(program, TERMS + 4),
        _integers(program, ROW_START),
        _integers(program, PAIR_START),
    )
    column, slope = _integers(program, COLUMN), _floats(program, SLOPE)
    cell, product = _integers(program, PAIR_CELL), _floats(program, PAIR_PRODUCT)
    n_terms, n_states = len(rows) - 1, len(_integers(program, LATENT))
    precision, pull = _aligned_zeros(n_states * width), np.zeros(n_states)
    for i in range(n_terms):
        residual, weight = terms[outputs[i]], terms[outputs[n_terms + i]]
        for k in range(np.uint64(pairs[i]), np.uint64(pairs[i + 1])):
            precision[cell[k]] += weight * product[k]
        for k in range(np.uint64(rows[i]), np.uint64(rows[i + 1])):
            pull[column[k]] += weight * residual * slope[k]
    return precision, pull


@kernel
def _term_derivatives(program: Array, terms: Array, by_precision: Array, by_pull: Array) -> Array:
    """The reverse of `_normal_equations`, carried on back to the hyperparameters."""
    outputs, rows, pairs = (
        _integers(program, TERMS + 4),
        _integers(program, ROW_START),
        _integers(program, PAIR_START),
    )
    column, slope = _integers(program, COLUMN), _floats(program, SLOPE)
    cell, product = _integers(program, PAIR_CELL), _floats(program, PAIR_PRODUCT)
    n_terms, g = len(rows) - 1, np.zeros(len(terms))
    for i in range(n_terms):
        by_weight, along = 0.0, 0.0
        for k in range(np.uint64(pairs[i]), np.uint64(pairs[i + 1])):
            by_weight += by_precision[cell[k]] * product[k]
        for k in range(np.uint64(rows[i]), np.uint64(rows[i + 1])):
            along += by_pull[column[k]] * slope[k]
        g[outputs[i]] += along * terms[outputs[n_terms + i]]
        g[outputs[n_terms + i]] += by_weight + along * terms[outputs[i]]
    _backward(program, TERMS, terms, g)
    return g


@kernel
def density(program: Array, u: Array, gradient: Array, point: Array) -> float:
    """The log density in the sampler's coordinates `u`. Fills its gradient and the model's own point.

    `u` is the hyperparameters, then z; the states are centre + L'^-1 (z - L^-1 J'Wr), with LL' = J'WJ.
    """
    hyper, latent, slot = _integers(program, HYPER), _integers(program, LATENT), _integers(program, SLOT)
    centre, width, n = _floats(program, CENTRE), int(_floats(program, WIDTH)[0]), len(hyper)
    terms = _forward(program, TERMS, u[:n])
    factor, y = _normal_equations(program, terms, width)
    inverse = _factorise(factor, slot, _integers(program, REACH), width)
    _solve_lower(factor, inverse, slot, width, y)
    s, v, p = np.empty(len(y)), np.empty(len(y)), np.empty(len(y))
    for j in range(len(y)):
        s[j] = u[n + j] - y[j]
    _solve_upper(factor, inverse, slot, width, s)
    for j in range(n):
        point[hyper[j]] = u[j]
    for j in range(len(y)):
        point[latent[j]] = centre[j] + s[j]

    values = _forward(program, DENSITY, point)
    g, output = np.zeros(len(values)), _integers(program, DENSITY + 4)[0]
    g[output] = 1.0
    _backward(program, DENSITY, values, g)

    logp = values[output]
    for j in range(len(y)):
        v[j] = g[latent[j]]
        logp += math.log(inverse[j])
    _solve_lower(factor, inverse, slot, width, v)
    for j in range(len(y)):
        gradient[n + j], p[j] = v[j], -v[j]
    _solve_upper(factor, inverse, slot, width, p)
    _unfactorise(factor, inverse, slot, _integers(program, REACH), width, s, v, p, y)
    through_states = _term_derivatives(program, terms, factor, p)
    for j in range(n):
        gradient[j] = g[hyper[j]] + through_states[j]
    return logp


_DOUBLES = types.CPointer(types.double)


@numba.cfunc(types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES), cache=True)
def density_for_nutpie(size: int, u: Any, gradient: Any, logp: Any, program: Any) -> int:
    n, length = np.int64(size), np.int64(program[0])
    slopes = numba.carray(gradient, n)
    logp[0] = density(numba.carray(program, length), numba.carray(u, n), slopes, np.empty(n))
    checked = logp[0]
    for slope in slopes:
        checked += slope
    # A positive code tells nutpie that this step failed, and that sampling may go on.
    return 0 if math.isfinite(checked) else 4


@numba.cfunc(types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, _DOUBLES), cache=True)
def keep_for_nutpie(size: int, _: int, u: Any, kept: Any, counter: Any) -> int:
    """Keep a draw as it is, and count it for the progress bar."""
    for i in range(size):
        kept[i] = u[i]
    counter[0] += 1
    return 0
