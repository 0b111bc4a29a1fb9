"""Vector instructions: arithmetic on four numbers at once, which LLVM maps to whatever registers the processor has.

Left to find the vectors itself, it adds tests and remainder loops that cost more than a short row's arithmetic.
Memory is given as an array or a pointer, with a place in it. Nothing here checks an index.
"""

import functools
from typing import Any

from lagrangia._kernels.jit import instruction
from lagrangia._kernels.lazy import cgutils, extending, ir, types
from lagrangia._kernels.pointers import emit_address

WIDTH = 4
FULL_MASK = 2**WIDTH - 1

_FUSED = ["contract"]


def vector_type() -> Any:
    """LLVM's."""
    return ir.VectorType(ir.DoubleType(), WIDTH)


@functools.cache
def _four() -> Any:
    """Numba's."""
    kind = type("Vector", (types.Type,), {})
    extending.register_model(kind)(lambda manager, it: extending.models.PrimitiveModel(manager, it, vector_type()))
    return kind("float64x4")


def emit_vector_at(builder: Any, address: Any) -> Any:
    return builder.bitcast(address, vector_type().as_pointer())


def emit_splat(builder: Any, number: Any, width: int = WIDTH) -> Any:
    first = builder.insert_element(ir.VectorType(number.type, width)(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))


def emit_times_plus(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=_FUSED), c, flags=_FUSED)


def _emit_gather(builder: Any, first: Any, places: Any) -> Any:
    vector = vector_type()(ir.Undefined)
    for k, place in enumerate(places):
        vector = builder.insert_element(vector, builder.load(builder.gep(first, [place])), ir.IntType(32)(k))
    return vector


def _emit_larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@instruction
def load(typing: Any, memory: Any, place: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(emit_vector_at(builder, emit_address(context, builder, memory, *arguments)), align=8)

    return _four()(memory, types.int64), emit


@instruction
def load_strided(typing: Any, memory: Any, place: Any, stride: Any) -> Any:
    """Four entries from `place` on. A stride of zero repeats one."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = [builder.mul(arguments[2], arguments[2].type(k)) for k in range(WIDTH)]
        return _emit_gather(builder, emit_address(context, builder, memory, *arguments[:2]), places)

    return _four()(memory, types.int64, types.int64), emit


@instruction
def gather(typing: Any, memory: Any, places: Any, shift: Any) -> Any:
    """The entries `shift` beyond each of four places."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = emit_address(context, builder, memory, arguments[0], arguments[2])
        return _emit_gather(builder, first, cgutils.unpack_tuple(builder, arguments[1]))

    return _four()(memory, types.UniTuple(types.int64, WIDTH), types.int64), emit


@instruction
def store(typing: Any, memory: Any, place: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], emit_vector_at(builder, emit_address(context, builder, memory, *arguments[:2])), 8)

    return types.void(memory, types.int64, _four()), emit


@instruction
def splat(typing: Any, number: Any) -> Any:
    """Four copies of a number."""
    return _four()(types.float64), lambda _, builder, __, arguments: emit_splat(builder, *arguments)


@instruction
def element(typing: Any, vector: Any, place: Any) -> Any:
    return types.float64(_four(), types.int64), lambda _, builder, __, arguments: builder.extract_element(*arguments)


@instruction
def with_element(typing: Any, vector: Any, place: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, place, number = arguments
        places = vector_type()([float(k) for k in range(WIDTH)])
        chosen = builder.fcmp_ordered("==", places, emit_splat(builder, builder.sitofp(place, number.type)))
        return builder.select(chosen, emit_splat(builder, number), vector)

    return _four()(_four(), types.int64, types.float64), emit


@instruction
def times(typing: Any, a: Any, b: Any) -> Any:
    return _four()(_four(), _four()), lambda _, builder, __, arguments: builder.fmul(*arguments, flags=_FUSED)


@instruction
def minus(typing: Any, a: Any, b: Any) -> Any:
    return _four()(_four(), _four()), lambda _, builder, __, arguments: builder.fsub(*arguments)


@instruction
def times_plus(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c."""
    return _four()(*3 * [_four()]), lambda _, builder, __, arguments: emit_times_plus(builder, *arguments)


@instruction
def minus_product(typing: Any, c: Any, a: Any, b: Any) -> Any:
    """c - a b."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fsub(arguments[0], builder.fmul(*arguments[1:], flags=_FUSED), flags=_FUSED)

    return _four()(_four(), _four(), _four()), emit


@instruction
def larger(typing: Any, a: Any, b: Any) -> Any:
    return _four()(_four(), _four()), lambda _, builder, __, arguments: _emit_larger(builder, *arguments)


@instruction
def total(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = (builder.extract_element(arguments[0], ir.IntType(32)(k)) for k in range(WIDTH))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_four()), emit


@instruction
def largest(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = (builder.extract_element(arguments[0], ir.IntType(32)(k)) for k in range(WIDTH))
        return _emit_larger(builder, _emit_larger(builder, a, c), _emit_larger(builder, b, d))

    return types.float64(_four()), emit


@instruction
def nonzero(typing: Any, vector: Any) -> Any:
    """A bit for each element that is not zero."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_unordered("!=", arguments[0], vector_type()(None)), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_four()), emit
