"""SIMD vectors of eight floats for numba, since LLVM does not vectorise loops as short as a front is wide.

numba's cache does not notice a change here: touch kernels.py after making one.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class Lanes(types.Type):
    """numba's type for a vector of `LANES` floats, which can be added, subtracted and multiplied."""

    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _in_every_lane(builder: Any, scalar: Any) -> Any:
    vector = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    for lane in range(LANES):
        vector = builder.insert_element(vector, scalar, ir.IntType(32)(lane))
    return vector


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Return array[start : start + LANES] as a vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, array, *arguments), align=8)

    return Lanes()(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Write a vector to array[start : start + LANES]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, array, *arguments[:2]), align=8)

    return types.void(array, types.intp, lanes), generate


def _indexed(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Return pointers to array[indices[start : start + LANES]], given those three arguments."""
    data, indices = (
        context.make_array(signature.args[k])(context, builder, arguments[k]).data for k in (0, 1)
    )
    start = arguments[2]
    places = (builder.gep(indices, [builder.add(start, start.type(lane))]) for lane in range(LANES))
    return [builder.gep(data, [builder.zext(builder.load(place), start.type)]) for place in places]


@intrinsic
def gather(_: Any, array: Any, indices: Any, start: Any) -> Any:
    """Return array[indices[start : start + LANES]] as a vector. The indices are unsigned 32-bit integers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for lane, pointer in enumerate(_indexed(context, builder, signature, arguments)):
            vector = builder.insert_element(vector, builder.load(pointer), ir.IntType(32)(lane))
        return vector

    return Lanes()(array, indices, types.intp), generate


@intrinsic
def scatter_add(_: Any, array: Any, indices: Any, start: Any, lanes: Any) -> Any:
    """Add a vector to the elements that `gather` would read. An index may occur more than once."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for lane, pointer in enumerate(_indexed(context, builder, signature, arguments)):
            added = builder.extract_element(arguments[3], ir.IntType(32)(lane))
            builder.store(builder.fadd(builder.load(pointer), added), pointer)

    return types.void(array, indices, types.intp, lanes), generate


@intrinsic
def all_but(_: Any, lane: Any) -> Any:
    """Return a vector of ones with 0 in this lane, which may be out of range."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        every_lane = ir.Constant(ir.VectorType(arguments[0].type, LANES), list(range(LANES)))
        chosen = builder.icmp_signed("==", _in_every_lane(builder, arguments[0]), every_lane)
        return builder.select(chosen, *(ir.Constant(_VECTOR, [value] * LANES) for value in (0.0, 1.0)))

    return Lanes()(types.intp), generate


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """Return a vector with this value in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _in_every_lane(builder, arguments[0])

    return Lanes()(types.float64), generate


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """Return the sum of a vector's lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _VECTOR])
        reduce = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{LANES}f64")
        return builder.call(reduce, [ir.DoubleType()(-0.0), arguments[0]], fastmath=["reassoc"])

    return types.float64(lanes), generate


def _define_operator(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=["contract"])

        return Lanes()(a, b), generate

    @overload(operation)
    def choose(a, b):  # type: ignore[no-untyped-def]  # numba wants the lambda's very signature.
        return (lambda a, b: apply(a, b)) if a == b == Lanes() else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
