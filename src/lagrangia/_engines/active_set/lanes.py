"""Pointers, and arithmetic on four numbers at once, for kernels whose loops are a few dozen entries long.

At that length Numba's reference counts and the prologues of its vectorized loops cost more than the arithmetic.
Each function here is a machine instruction or two, and has a NumPy twin for kernels that run uncompiled.
A pointer does not keep its array alive: take one only from an argument of a kernel.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, register_model
from numba.np.arrayobj import populate_array

from lagrangia._kernels.plain import instruction

WIDTH = 4
ALL_LANES = 2**WIDTH - 1

Pointer = Any

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_WORD = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()


@instruction(lambda array, start: array[start:])
def pointer(typing: Any, array: Any, start: Any) -> Any:
    """To entry `start` of a vector whose entries are adjacent, or of what another pointer points to."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        base = arguments[0]
        if isinstance(array, types.Array):
            base = context.make_array(array)(context, builder, base).data
        return builder.gep(base, [arguments[1]], inbounds=True)

    return types.CPointer(array.dtype)(array, types.int64), emit


@instruction(lambda start, length: start[:length])
def vector(typing: Any, start: Any, length: Any) -> Any:
    """The array of `length` entries at a pointer."""
    kind = types.Array(start.dtype, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = context.get_constant(types.intp, start.dtype.bitwidth // 8)
        array = context.make_array(kind)(context, builder)
        populate_array(array, arguments[0], [arguments[1]], [size], size, meminfo=None)
        return array._getvalue()

    return kind(start, types.intp), emit


@instruction(lambda start, rows, columns: start[: rows * columns].reshape(rows, columns))
def matrix(typing: Any, start: Any, rows: Any, columns: Any) -> Any:
    """The same, as a matrix stored by rows."""
    kind = types.Array(types.float64, 2, "C")

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = context.get_constant(types.intp, 8)
        array = context.make_array(kind)(context, builder)
        populate_array(array, arguments[0], arguments[1:], [builder.mul(size, arguments[2]), size], size, meminfo=None)
        return array._getvalue()

    return kind(start, types.intp, types.intp), emit


@instruction(lambda start: start.view(np.int32))
def integers(typing: Any, start: Any) -> Any:
    """The same memory, as 32-bit integers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], _WORD.as_pointer())

    return types.CPointer(types.int32)(start), emit


def _lanes_at(builder: Any, start: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(start, [offset], inbounds=True), _VECTOR.as_pointer())


@instruction(lambda start, offset: start[offset : offset + WIDTH].copy())
def load(typing: Any, start: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_lanes_at(builder, *arguments), align=8)

    return _LANES(start, types.int64), emit


@instruction(lambda start, offset, lanes: np.copyto(start[offset : offset + WIDTH], lanes))
def store(typing: Any, start: Any, offset: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _lanes_at(builder, *arguments[:2]), align=8)

    return types.void(start, types.int64, _LANES), emit


@instruction(lambda number: np.full(WIDTH, number))
def repeat(typing: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], _WORD(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_WORD, WIDTH)([0] * WIDTH))

    return _LANES(types.float64), emit


@instruction(np.multiply)
def times(typing: Any, a: Any, b: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda context, builder, signature, arguments: builder.fmul(*arguments)


@instruction(lambda a, b, c: a * b + c)
def times_plus(typing: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(builder.fmul(*arguments[:2], flags=["contract"]), arguments[2], flags=["contract"])

    return _LANES(_LANES, _LANES, _LANES), emit


@instruction(np.subtract)
def minus(typing: Any, a: Any, b: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda context, builder, signature, arguments: builder.fsub(*arguments)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@instruction(lambda a, b: np.where(a > b, a, b))
def larger(typing: Any, a: Any, b: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda context, builder, signature, arguments: _larger(builder, *arguments)


@instruction(np.sum)
def total(typing: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = (builder.extract_element(arguments[0], _WORD(lane)) for lane in range(WIDTH))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_LANES), emit


@instruction(np.max)
def largest(typing: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = (builder.extract_element(arguments[0], _WORD(lane)) for lane in range(WIDTH))
        return _larger(builder, _larger(builder, a, c), _larger(builder, b, d))

    return types.float64(_LANES), emit


@instruction(lambda lanes: int((lanes != 0) @ 2 ** np.arange(WIDTH)))
def nonzero(typing: Any, lanes: Any) -> Any:
    """A bit for each lane that is not zero."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_unordered("!=", arguments[0], _VECTOR([0.0] * WIDTH)), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_LANES), emit
