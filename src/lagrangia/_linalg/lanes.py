"""Vectors of four numbers for kernels, and the innermost loop of the factorization.

LLVM maps them to whatever registers the processor has. Left to find the vectors itself, it adds tests and
remainder loops that cost more than the short rows of a sparse factor do. Nothing here checks an index.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_LANE = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__("four_lanes")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _data(context: Any, builder: Any, signature: Any, arguments: Any, k: int) -> Any:
    return context.make_array(signature.args[k])(context, builder, arguments[k]).data


def _at(builder: Any, data: Any, place: Any) -> Any:
    return builder.bitcast(builder.gep(data, [place]), _VECTOR.as_pointer())


def _packed(builder: Any, values: Any) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for k, value in enumerate(values):
        vector = builder.insert_element(vector, value, _LANE(k))
    return vector


def _product(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b, flags=["contract"])


@intrinsic
def load(typing: Any, array: Any, place: Any) -> Any:
    """array[place:place + 4]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_at(builder, _data(context, builder, signature, arguments, 0), arguments[1]), align=8)

    return _Vector()(array, types.int64), generate


@intrinsic
def load_strided(typing: Any, array: Any, place: Any, stride: Any) -> Any:
    """Four entries from `place` on. A stride of zero repeats one."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, step = builder.gep(_data(context, builder, signature, arguments, 0), [arguments[1]]), arguments[2]
        places = (builder.gep(first, [builder.mul(step, step.type(k))]) for k in range(LANES))
        return _packed(builder, map(builder.load, places))

    return _Vector()(array, types.int64, types.int64), generate


@intrinsic
def gather(typing: Any, array: Any, places: Any, shift: Any) -> Any:
    """The entries `shift` beyond each of four places."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.gep(_data(context, builder, signature, arguments, 0), [arguments[2]])
        places = cgutils.unpack_tuple(builder, arguments[1])
        return _packed(builder, (builder.load(builder.gep(first, [place])) for place in places))

    return _Vector()(array, types.UniTuple(types.int64, LANES), types.int64), generate


@intrinsic
def store(typing: Any, array: Any, place: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _at(builder, _data(context, builder, signature, arguments, 0), arguments[1]), 8)

    return types.void(array, types.int64, vector), generate


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _packed(builder, LANES * [arguments[0]])

    return _Vector()(types.float64), generate


@intrinsic
def lane(typing: Any, vector: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(vector, types.int64), generate


@intrinsic
def with_lane(typing: Any, vector: Any, number: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, number, value = arguments
        numbers = ir.Constant(_VECTOR, [float(k) for k in range(LANES)])
        chosen = builder.fcmp_ordered("==", numbers, _packed(builder, LANES * [builder.sitofp(number, value.type)]))
        return builder.select(chosen, _packed(builder, LANES * [value]), vector)

    return vector(vector, types.int64, types.float64), generate


@intrinsic
def times(typing: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _product(builder, *arguments)

    return a(a, b), generate


@intrinsic
def minus_product(typing: Any, c: Any, a: Any, b: Any) -> Any:
    """c - a b."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fsub(arguments[0], _product(builder, *arguments[1:]), flags=["contract"])

    return c(c, a, b), generate


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = (builder.extract_element(arguments[0], _LANE(k)) for k in range(LANES))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(vector), generate


@intrinsic
def subtract_tiles(typing: Any, A: Any, B: Any, C: Any, rows: Any, columns: Any, sizes: Any) -> Any:
    """C -= A B', for slabs of four rows of A and up to three slabs of B, with all sums held in registers.

    `sizes` is (a, a_step, first, last, group, groups, depth). A slab holds its `depth` columns one after the other.
    Slab r of A, for r in first:last, starts at A[a + r a_step], and its row i belongs at C[rows[4 r + i]].
    The slabs of B lie end to end. Slab g, for g in group:group + groups, belongs columns[g] places further on.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        A, B, C, rows, columns = (_data(context, builder, signature, arguments, k) for k in range(5))
        a, a_step, first, last, group, groups, depth = cgutils.unpack_tuple(builder, arguments[5])
        number, add, mul = depth.type, builder.add, builder.mul
        for count in (1, 2, 3):
            with builder.if_then(builder.icmp_signed("==", groups, number(count))):
                slabs = [add(group, number(g)) for g in range(count)]
                starts = [builder.gep(B, [mul(mul(g, depth), number(LANES))]) for g in slabs]
                targets = [builder.gep(C, [builder.load(builder.gep(columns, [g]))]) for g in slabs]
                with cgutils.for_range(builder, last, start=first) as slab:
                    sums = _tile(builder, builder.gep(A, [add(a, mul(slab.index, a_step))]), starts, depth)
                    for i in range(LANES):
                        row = builder.load(builder.gep(rows, [add(mul(slab.index, number(LANES)), number(i))]))
                        for target, part in zip(targets, sums[i], strict=True):
                            place = _at(builder, target, row)
                            builder.store(builder.fsub(builder.load(place, align=8), builder.load(part)), place, 8)

    return types.void(A, B, C, rows, columns, types.UniTuple(types.int64, 7)), generate


def _tile(builder: Any, slab: Any, others: list[Any], depth: Any) -> list[list[Any]]:
    """The products of each row of `slab` with the rows of each other slab."""
    zero = ir.Constant(_VECTOR, LANES * [0.0])
    sums = [[cgutils.alloca_once_value(builder, zero) for _ in others] for _ in range(LANES)]
    with cgutils.for_range(builder, depth) as column:
        place = builder.mul(column.index, depth.type(LANES))
        vectors = [builder.load(_at(builder, other, place), align=8) for other in others]
        for i in range(LANES):
            entry = _packed(builder, LANES * [builder.load(builder.gep(slab, [builder.add(place, depth.type(i))]))])
            for part, vector in zip(sums[i], vectors, strict=True):
                product = _product(builder, entry, vector)
                builder.store(builder.fadd(builder.load(part), product, flags=["contract"]), part)
    return sums
