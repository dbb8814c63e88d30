"""Compiled code that replays tapes and changes coordinates, for any model of any size.

Both jobs are in one file because numba's cache notices changes only to a function's own file.
A program is several arrays packed into one, so that the sampler can hand it over as a single pointer.
"""

import math
from collections.abc import Sequence
from enum import IntEnum

import numba
import numpy as np
from numba import types

from yearclass.models.sampling.tape.lanes import (
    LANES,
    Lanes,
    all_but,
    gather,
    load,
    scatter_add,
    spread,
    store,
    total,
)

Array = np.ndarray
kernel = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
inlined = numba.njit(inline="always")


class Op(IntEnum):
    """The operations of a tape. `GATE` gives its right operand if the left is not 0, and otherwise 0."""

    ADD, SUB, MUL, DIV, LESS, EQUAL, GATE, POWER, EXP, LOG, EXPM1, LOG1P, ERFC = range(13)
    # These add and multiply by a constant, for which no derivative is needed.
    SHIFT, SCALE = 13, 14
    # The exponent of POWER is a constant, and that of RAISE may vary.
    AT_MOST, RAISE, LGAMMA, ERFCX, ASINH, SIN, ATAN, SQRT = range(15, 23)


COMPARISONS = (Op.LESS, Op.EQUAL, Op.AT_MOST)


# Where each array stands in a program. A tape takes five places; see `Tape.arrays`.
DENSITY, TERMS = 0, 5
HYPER, LATENT, SLOT, REACH, WIDTH = range(10, 15)
LENGTHS, FACTORS, VALUES, WEIGHTS, CELLS = range(15, 20)
CENTRE, MIXING, BEND, BEND_START, BEND_STATE = range(20, 25)


def pack(arrays: Sequence[Array]) -> Array:
    """Put arrays of floats and of unsigned integers in one buffer, after their starts and sizes."""
    header, body, start = [], [], 1 + 2 * len(arrays)
    for array in arrays:
        words = array if array.dtype == float else np.zeros(array.size + array.size % 2, "u4")
        if words is not array:
            words[: array.size] = array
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
    """Return every value `v` of a tape. Value i has the operands `a[i]` and `b[i]`."""
    constants, blocks = _floats(program, tape), _integers(program, tape + 1)
    a, b = _integers(program, tape + 2), _integers(program, tape + 3)
    v = np.empty(len(a))
    for i in range(len(inputs)):
        v[i] = inputs[i]
    for i in range(len(constants)):
        v[len(inputs) + i] = constants[i]
    for k in range(0, len(blocks), 3):
        op, run = blocks[k], range(np.uint64(blocks[k + 1]), np.uint64(blocks[k + 2]))
        if op == Op.ADD or op == Op.SHIFT:
            for i in run:
                v[i] = v[a[i]] + v[b[i]]
        elif op == Op.SUB:
            for i in run:
                v[i] = v[a[i]] - v[b[i]]
        elif op == Op.MUL or op == Op.SCALE:
            for i in run:
                v[i] = v[a[i]] * v[b[i]]
        elif op == Op.DIV:
            for i in run:
                v[i] = v[a[i]] / v[b[i]]
        elif op == Op.EXP:
            for i in run:
                v[i] = math.exp(v[a[i]])
        elif op == Op.LOG:
            for i in run:
                v[i] = math.log(v[a[i]])
        elif op == Op.SQRT:
            for i in run:
                v[i] = math.sqrt(v[a[i]])
        elif op == Op.LOG1P:
            for i in run:
                # log1p is several times slower, and needed only near 0.
                x = v[a[i]]
                v[i] = math.log1p(x) if abs(x) < 0.01 else math.log(1 + x)
        elif op == Op.GATE:
            for i in run:
                v[i] = v[b[i]] if v[a[i]] != 0 else 0.0
        else:
            for i in run:
                v[i] = _value(op, v[a[i]], v[b[i]])
    return v


@kernel
def _value(op: int, x: float, y: float) -> float:
    if op == Op.EXPM1:
        # expm1 is several times slower, and needed only near 0.
        return math.expm1(x) if abs(x) < 0.01 else math.exp(x) - 1
    if op == Op.LESS:
        return 1.0 if x < y else 0.0
    if op == Op.EQUAL:
        return 1.0 if x == y else 0.0
    if op == Op.AT_MOST:
        return 1.0 if x <= y else 0.0
    if op == Op.POWER or op == Op.RAISE:
        return x**y
    if op == Op.LGAMMA:
        return math.lgamma(x)
    if op == Op.ASINH:
        return math.asinh(x)
    if op == Op.SIN:
        return math.sin(x)
    if op == Op.ATAN:
        return math.atan(x)
    return math.erfc(x) if op == Op.ERFC else _erfcx(x)


@kernel
def _slope(op: int, x: float, y: float, value: float) -> float:
    if op == Op.EXPM1:
        return value + 1
    if op == Op.POWER or op == Op.RAISE:
        return y * x ** (y - 1)
    if op == Op.LGAMMA:
        return _digamma(x)
    if op == Op.ASINH:
        return 1 / math.hypot(1.0, x)
    if op == Op.SIN:
        return math.cos(x)
    if op == Op.ATAN:
        return 1 / (1 + x * x)
    if op == Op.ERFC:
        return -2 / math.sqrt(math.pi) * math.exp(-x * x)
    return 2 * x * value - 2 / math.sqrt(math.pi)


# SciPy has these two, but numba cannot cache a kernel that calls into it.
@kernel
def _erfcx(x: float) -> float:
    if x < 25:
        return math.exp(x * x) * math.erfc(x)
    h = 0.5 / (x * x)
    return (1 - h * (1 - 3 * h * (1 - 5 * h * (1 - 7 * h * (1 - 9 * h))))) / (x * math.sqrt(math.pi))


@kernel
def _digamma(x: float) -> float:
    shift = 0.0
    if x <= 0:
        shift, x = -math.pi / math.tan(math.pi * x), 1 - x
    while x < 10:
        shift, x = shift - 1 / x, x + 1
    h = 1 / (x * x)
    return (
        shift + math.log(x) - 0.5 / x - h * (1 / 12 - h * (1 / 120 - h * (1 / 252 - h * (1 / 240 - h / 132))))
    )


@kernel
def _backward(program: Array, tape: int, v: Array, g: Array) -> None:
    """Carry the derivatives `g` from the outputs back to the inputs."""
    blocks, a, b = _integers(program, tape + 1), _integers(program, tape + 2), _integers(program, tape + 3)
    for k in range(len(blocks) - 3, -1, -3):
        # No operation in a block needs another of the same block, so their order is free.
        op, run = blocks[k], range(np.uint64(blocks[k + 1]), np.uint64(blocks[k + 2]))
        if op == Op.SHIFT:
            for i in run:
                g[a[i]] += g[i]
        elif op == Op.SCALE:
            for i in run:
                g[a[i]] += g[i] * v[b[i]]
        elif op == Op.ADD or op == Op.SUB:
            sign = 1.0 if op == Op.ADD else -1.0
            for i in run:
                d = g[i]
                g[a[i]] += d
                g[b[i]] += sign * d
        elif op == Op.MUL:
            for i in run:
                # Here and below, 0 is passed over because a branch that was not taken may hold NaN.
                d, x, y = g[i], a[i], b[i]
                if d != 0:
                    g[x] += d * v[y]
                    g[y] += d * v[x]
        elif op == Op.DIV:
            for i in run:
                if g[i] != 0:
                    d = g[i] / v[b[i]]
                    g[a[i]] += d
                    g[b[i]] -= d * v[i]
        elif op == Op.GATE:
            for i in run:
                if v[a[i]] != 0:
                    g[b[i]] += g[i]
        elif op == Op.EXP:
            for i in run:
                if g[i] != 0:
                    g[a[i]] += g[i] * v[i]
        elif op == Op.LOG or op == Op.LOG1P:
            shift = 0.0 if op == Op.LOG else 1.0
            for i in run:
                if g[i] != 0:
                    g[a[i]] += g[i] / (v[a[i]] + shift)
        elif op == Op.SQRT:
            for i in run:
                if g[i] != 0:
                    g[a[i]] += 0.5 * g[i] / v[i]
        elif op != Op.LESS and op != Op.EQUAL and op != Op.AT_MOST:
            for i in run:
                if g[i] != 0:
                    g[a[i]] += g[i] * _slope(op, v[a[i]], v[b[i]], v[i])
                    if op == Op.RAISE and v[a[i]] != 0:
                        g[b[i]] += g[i] * v[i] * math.log(v[a[i]])


@kernel
def replay(program: Array, points: Array) -> Array:
    """Return the outputs of a program's first tape at each row of `points`."""
    outputs = _integers(program, DENSITY + 4)
    results = np.empty((len(points), len(outputs)))
    for row in range(len(points)):
        v = _forward(program, DENSITY, points[row])
        for k in range(len(outputs)):
            results[row, k] = v[outputs[k]]
    return results


def gradient(program: Array, point: Array) -> Array:
    """Return the gradient of the only output of a program's first tape."""
    values = _forward(program, DENSITY, point)
    g = np.zeros(len(values))
    g[_integers(program, DENSITY + 4)] = 1.0
    _backward(program, DENSITY, values, g)
    return g[: len(point)]


def constants(program: Array) -> Array:
    """Return a writable view of the constants of a program's first tape."""
    return _floats(program, DENSITY)


@kernel
def _aligned_zeros(size: int) -> Array:
    buffer = np.zeros(size + LANES)
    skip = -(np.int64(buffer.ctypes.data) // 8) % LANES
    return buffer[skip : skip + size]


@inlined
def _put(array: Array, position: int, value: float) -> None:
    """Set an element of an array that is about to be loaded as vectors.

    It rewrites a whole vector, since a wide load stalls after a narrow store. It multiplies instead of
    selecting, which LLVM would turn into a masked store, and those are very slow on AMD's processors.
    """
    lane = np.int64(position) & (LANES - 1)
    at, kept = np.int64(position) - lane, all_but(lane)
    store(array, at, load(array, at) * kept + spread(value) * (spread(1.0) - kept))


@kernel
def _factorise(factor: Array, slot: Array, reach: Array, width: int) -> Array:
    """Factorise the precision by the frontal Cholesky method, and return 1 / the factor's diagonal.

    Row j of `factor` holds column j of the matrix, with each entry in the slot of its variable. It comes in
    as the precision and leaves as the part of the Cholesky factor that is below the diagonal. The front is
    symmetric, so only its blocks on and below the diagonal are kept.
    """
    front, inverse = _aligned_zeros(width * width), np.empty(len(slot))
    size, transposed = np.uint64(width), np.empty(width * width, np.uint32)
    for cell in range(width * width):
        transposed[cell] = cell % width * width + cell // width
    for j in range(len(slot)):
        pivot, used, row = np.uint64(slot[j]), np.uint64(reach[j]), np.uint64(j) * size
        inverse[j] = 1 / math.sqrt(factor[row + pivot] + front[pivot * size + pivot])
        for b in range(0, np.int64(used), LANES):
            scale = spread(inverse[j]) * all_but(np.int64(pivot) - b)
            at = pivot * size + b
            entries = load(front, at) if b <= np.int64(pivot) else gather(front, transposed, at)
            store(factor, row + b, (load(factor, row + b) + entries) * scale)
            store(front, pivot * size + b, spread(0.0))
        for b in range(0, np.int64(used), LANES):
            # The same pass clears the eliminated state's column.
            column, kept = load(factor, row + b), all_but(np.int64(pivot) - b)
            for k in range(np.uint64(b), used):
                store(
                    front, k * size + b, load(front, k * size + b) * kept - spread(factor[row + k]) * column
                )
    return inverse


@kernel
def _solve_lower(factor: Array, inverse: Array, slot: Array, width: int, x: Array) -> None:
    """Overwrite x with L^-1 x."""
    carried = _aligned_zeros(width)
    for j in range(len(slot)):
        x[j] = solved = (x[j] + carried[slot[j]]) * inverse[j]
        for b in range(0, width, LANES):
            kept = load(carried, b) * all_but(np.int64(slot[j]) - b)
            store(carried, b, kept - spread(solved) * load(factor, j * width + b))


@kernel
def _solve_upper(factor: Array, inverse: Array, slot: Array, width: int, x: Array) -> None:
    """Overwrite x with L'^-1 x."""
    solved = _aligned_zeros(width)
    for j in range(len(slot) - 1, -1, -1):
        known = spread(0.0)
        for b in range(0, width, LANES):
            known = known + load(factor, j * width + b) * load(solved, b)
        x[j] = (x[j] - total(known)) * inverse[j]
        _put(solved, slot[j], x[j])


@kernel
def _factorise_adjoint(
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
    """Overwrite the factor L with the derivative by the precision, from that by L: -sv' - py' - diag(1/L).

    The same pass fills in p = -L'^-1 v.
    """
    front, d = _aligned_zeros(width * width), _aligned_zeros(width)
    s_front, p_front = _aligned_zeros(width), _aligned_zeros(width)
    size = np.uint64(width)
    for j in range(len(slot) - 1, -1, -1):
        pivot, used, row, along = np.uint64(slot[j]), np.uint64(reach[j]), np.uint64(j) * size, spread(0.0)
        known = spread(0.0)
        for b in range(0, np.int64(used), LANES):
            entries = load(s_front, b) * spread(v[j]) + load(p_front, b) * spread(y[j])
            # Two sums, so that each addition need not wait for the last. The width is even.
            others = spread(0.0)
            for k in range(0, np.int64(used), 2):
                at, cell = np.uint64(row + np.uint64(k)), np.int64(k * width + b)
                entries = entries + spread(factor[at]) * load(front, cell)
                others = others + spread(factor[at + np.uint64(1)]) * load(front, cell + width)
            entries = entries + others
            store(d, b, entries * spread(-inverse[j]))
            along = along + entries * load(factor, row + b)
            known = known + load(p_front, b) * load(factor, row + b)
        p[j] = -(v[j] + total(known)) * inverse[j]
        diagonal = (inverse[j] * (total(along) - 1) - s[j] * v[j] - p[j] * y[j]) * inverse[j]
        _put(d, pivot, diagonal)
        for b in range(0, np.int64(used), LANES):
            store(factor, row + b, load(d, b))
            store(front, pivot * size + b, load(d, b))
        for k in range(used):
            front[k * size + pivot] = d[k]
        factor[row + pivot] = diagonal / 2
        _put(s_front, pivot, s[j])
        _put(p_front, pivot, p[j])


@kernel
def _reference(program: Array, u: Array, point: Array) -> None:
    """Fill `point` with the hyperparameters at `u`, and the states about which to linearise there."""
    hyper, latent, centre = _integers(program, HYPER), _integers(program, LATENT), _floats(program, CENTRE)
    mixing, bend = _floats(program, MIXING).reshape(len(hyper), len(hyper)), _floats(program, BEND)
    start, first, moved = (
        _integers(program, BEND_START),
        _integers(program, BEND_STATE),
        np.zeros(len(latent)),
    )
    for j in range(len(hyper)):
        step = _dot(mixing[j], u)
        point[hyper[j]] = centre[hyper[j]] + step
        row, reached = bend[start[j] : start[j + 1]], moved[first[j] :]
        for k in range(len(row)):
            reached[k] += step * row[k]
    for k in range(len(latent)):
        point[latent[k]] = centre[latent[k]] + moved[k]


@kernel
def _reference_adjoint(program: Array, by_point: Array, gradient: Array) -> None:
    """Carry a gradient by the point back through `_reference`, to the hyperparameters' coordinates."""
    hyper, by_state = _integers(program, HYPER), by_point[_integers(program, LATENT)]
    mixing, bend = _floats(program, MIXING).reshape(len(hyper), len(hyper)), _floats(program, BEND)
    start, first = _integers(program, BEND_START), _integers(program, BEND_STATE)
    gradient[: len(hyper)] = 0.0
    for j in range(len(hyper)):
        by_step = by_point[hyper[j]] + _dot(bend[start[j] : start[j + 1]], by_state[first[j] :])
        for k in range(len(hyper)):
            # A slope that is NaN stays with its own variable, so that an error can name it.
            gradient[k] += by_step * mixing[j, k] if mixing[j, k] != 0 else 0.0


@numba.njit(cache=True, nogil=True, fastmath={"contract", "reassoc"})
def _dot(short: Array, long: Array) -> float:
    product = 0.0
    for k in range(len(short)):
        product += short[k] * long[k]
    return product


@inlined
def _fill_entries(
    entries: Array, terms: Array, values: Array, weights: Array, start: int, end: int, factor: Lanes
) -> None:
    """Fill in one group's slopes and, at `end`, its residuals. `normal_equations.py` has the layout."""
    for i in range(0, end + LANES, LANES):
        entry = load(weights, start + i) * gather(terms, values, start + i)
        store(entries, i, entry * (factor if i < end else spread(1.0)))


@kernel
def _normal_equations(program: Array, terms: Array, size: int) -> Array:
    """Return J'J and then J'r in one array, which is followed by the spare cells."""
    lengths, factors = _integers(program, LENGTHS), _integers(program, FACTORS)
    values, weights, cell = _integers(program, VALUES), _floats(program, WEIGHTS), _integers(program, CELLS)
    cells, start, product = _aligned_zeros(size + LANES), 0, 0
    entries = _aligned_zeros(LANES * (lengths[-1] + 1) if len(lengths) else 0)
    for group in range(len(lengths)):
        end = LANES * int(lengths[group])
        _fill_entries(entries, terms, values, weights, start, end, gather(terms, factors, LANES * group))
        for i in range(0, end, LANES):
            slope = load(entries, i)
            for j in range(i, end + LANES, LANES):
                scatter_add(cells, cell, product, slope * load(entries, j))
                product += LANES
        start += end + LANES
    return cells


@kernel
def _normal_equations_adjoint(program: Array, terms: Array, by_cell: Array) -> Array:
    """Carry a gradient by the cells back to the point of linearisation."""
    lengths, factors = _integers(program, LENGTHS), _integers(program, FACTORS)
    values, weights, cell = _integers(program, VALUES), _floats(program, WEIGHTS), _integers(program, CELLS)
    g, start, product = np.zeros(len(terms)), 0, 0
    entries = _aligned_zeros(LANES * (lengths[-1] + 1) if len(lengths) else 0)
    by_entry = _aligned_zeros(len(entries))
    for group in range(len(lengths)):
        end, factor = LANES * int(lengths[group]), gather(terms, factors, LANES * group)
        _fill_entries(entries, terms, values, weights, start, end, factor)
        by_factor = spread(0.0)
        for i in range(0, end, LANES):
            slope = load(entries, i)
            by_slope = load(by_entry, i) + spread(2.0) * slope * gather(by_cell, cell, product)
            store(by_entry, i, spread(0.0))
            product += LANES
            for j in range(i + LANES, end + LANES, LANES):
                by_product = gather(by_cell, cell, product)
                by_slope = by_slope + by_product * load(entries, j)
                store(by_entry, j, load(by_entry, j) + by_product * slope)
                product += LANES
            by_slope = by_slope * load(weights, start + i)
            by_factor = by_factor + by_slope * gather(terms, values, start + i)
            scatter_add(g, values, start + i, by_slope * factor)
        scatter_add(g, values, start + end, load(by_entry, end) * load(weights, start + end))
        scatter_add(g, factors, LANES * group, by_factor)
        store(by_entry, end, spread(0.0))
        start += end + LANES
    _backward(program, TERMS, terms, g)
    return g


@kernel
def _locate(program: Array, u: Array, point: Array) -> tuple[Array, Array, Array, Array]:
    """Fill in the model's point at `u`, and return the intermediate values that the gradient needs.

    `u` is the hyperparameters, then z; the states are reference + L'^-1 (z - L^-1 J'r), with LL' = J'J.
    """
    latent, slot, reach = _integers(program, LATENT), _integers(program, SLOT), _integers(program, REACH)
    width, m, n = int(_floats(program, WIDTH)[0]), len(latent), len(u) - len(latent)
    _reference(program, u, point)
    terms = _forward(program, TERMS, point)
    cells = _normal_equations(program, terms, m * width + m)
    factor, y = cells[: m * width], cells[m * width : m * width + m]
    inverse = _factorise(factor, slot, reach, width)
    _solve_lower(factor, inverse, slot, width, y)
    s = np.empty(m)
    for j in range(m):
        s[j] = u[n + j] - y[j]
    _solve_upper(factor, inverse, slot, width, s)
    for j in range(m):
        point[latent[j]] += s[j]
    return terms, cells, inverse, s


@kernel
def locate(program: Array, positions: Array, points: Array) -> None:
    """Fill each row of `points` with the model's point at that row of `positions`."""
    for row in range(len(positions)):
        _locate(program, positions[row], points[row])


@kernel
def density(program: Array, u: Array, gradient: Array, point: Array) -> float:
    """Return the log density at `u` but for a constant, and fill in its gradient and the model's point."""
    latent, slot, reach = _integers(program, LATENT), _integers(program, SLOT), _integers(program, REACH)
    width, m, n = int(_floats(program, WIDTH)[0]), len(latent), len(u) - len(latent)
    terms, cells, inverse, s = _locate(program, u, point)
    factor, y = cells[: m * width], cells[m * width : m * width + m]

    values = _forward(program, DENSITY, point)
    g, output = np.zeros(len(values)), _integers(program, DENSITY + 4)[0]
    g[output] = 1.0
    _backward(program, DENSITY, values, g)

    v = gradient[n:]
    for j in range(m):
        v[j] = g[latent[j]]
    _solve_lower(factor, inverse, slot, width, v)
    p = np.empty(m)
    _factorise_adjoint(factor, inverse, slot, reach, width, s, v, p, y)
    for j in range(m):
        y[j] = p[j]
    by_point = _normal_equations_adjoint(program, terms, cells)[: len(u)]
    for j in range(len(u)):
        by_point[j] += g[j]
    _reference_adjoint(program, by_point, gradient)
    logp, product = values[output], 1.0
    for j in range(m):
        product *= inverse[j]
        if j % 8 == 7:  # One logarithm serves several factors.
            logp, product = logp + math.log(product), 1.0
    return logp + math.log(product)


_DOUBLES = types.CPointer(types.double)


@numba.cfunc(types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _DOUBLES), cache=True)
def density_callback(size: int, u: Array, gradient: Array, logp: Array, program: Array) -> int:
    """Offer `density` as a C function of pointers, which returns 0 if its results are finite."""
    n, length = np.int64(size), np.int64(program[0])
    slopes = numba.carray(gradient, n)
    logp[0] = density(numba.carray(program, length), numba.carray(u, n), slopes, np.empty(n))
    checked = logp[0]
    for slope in slopes:
        checked += slope
    return 0 if math.isfinite(checked) else 1
