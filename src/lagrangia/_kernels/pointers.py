"""Pointers, for kernels whose loops are so short that slicing arrays and counting references would cost more.

A pointer does not keep its array alive: take one only from an argument of a kernel.
"""

import functools
from typing import Any

from lagrangia._kernels.jit import instruction
from lagrangia._kernels.lazy import cgutils, ir, types

Pointer = Any


def emit_address(context: Any, builder: Any, kind: Any, value: Any, *place: Any) -> Any:
    """The address of the first entry, or of a given one, of a pointer or of an array whose entries are adjacent."""
    first = context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
    return builder.gep(first, place, inbounds=True) if place else first


@instruction
def pointer(typing: Any, array: Any, start: Any) -> Any:
    """To entry `start` of a vector, or of what another pointer points to."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit_address(context, builder, array, *arguments)

    return types.CPointer(array.dtype)(array, types.int64), emit


def _emit_array(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, (start, *shape) = context.make_array(signature.return_type)(context, builder), arguments
    size = context.get_constant(types.intp, signature.return_type.dtype.bitwidth // 8)
    strides = [functools.reduce(builder.mul, shape[axis + 1 :], size) for axis in range(len(shape))]
    array.data, array.itemsize, array.nitems = start, size, functools.reduce(builder.mul, shape)
    array.shape, array.strides = cgutils.pack_array(builder, shape), cgutils.pack_array(builder, strides)
    return array._getvalue()


@instruction
def vector(typing: Any, start: Any, length: Any) -> Any:
    """The array of `length` entries at a pointer."""
    return types.Array(start.dtype, 1, "C")(start, types.intp), _emit_array


@instruction
def matrix(typing: Any, start: Any, rows: Any, columns: Any) -> Any:
    """The same, as a matrix stored by rows."""
    return types.Array(start.dtype, 2, "C")(start, types.intp, types.intp), _emit_array


@instruction
def integers(typing: Any, start: Any) -> Any:
    """The same memory, as 32-bit integers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.IntType(32).as_pointer())

    return types.CPointer(types.int32)(start), emit
