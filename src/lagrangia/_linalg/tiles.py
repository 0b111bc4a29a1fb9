"""The innermost loop of the factorization."""

from typing import Any

from lagrangia._kernels.jit import instruction
from lagrangia._kernels.lazy import cgutils, types
from lagrangia._kernels.pointers import emit_address
from lagrangia._kernels.simd import WIDTH, emit_splat, emit_times_plus, emit_vector_at, vector_type


@instruction
def subtract_tiles(typing: Any, A: Any, B: Any, C: Any, rows: Any, columns: Any, sizes: Any) -> Any:
    """C -= A B', for slabs of four rows of A and up to three slabs of B, with all sums held in registers.

    `sizes` is (a, a_step, first, last, group, groups, depth). A slab holds its `depth` columns one after the other.
    Slab r of A, for r in first:last, starts at A[a + r a_step], and its row i belongs at C[rows[4 r + i]].
    The slabs of B lie end to end. Slab g, for g in group:group + groups, belongs columns[g] places further on.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        A, B, C, rows, columns = (emit_address(context, builder, signature.args[k], arguments[k]) for k in range(5))
        a, a_step, first, last, group, groups, depth = cgutils.unpack_tuple(builder, arguments[5])
        number, add, mul = depth.type, builder.add, builder.mul
        for count in (1, 2, 3):
            with builder.if_then(builder.icmp_signed("==", groups, number(count))):
                slabs = [add(group, number(g)) for g in range(count)]
                starts = [builder.gep(B, [mul(mul(g, depth), number(WIDTH))]) for g in slabs]
                targets = [builder.gep(C, [builder.load(builder.gep(columns, [g]))]) for g in slabs]
                with cgutils.for_range(builder, last, start=first) as slab:
                    sums = _tile(builder, builder.gep(A, [add(a, mul(slab.index, a_step))]), starts, depth)
                    for i in range(WIDTH):
                        row = builder.load(builder.gep(rows, [add(mul(slab.index, number(WIDTH)), number(i))]))
                        for target, part in zip(targets, sums[i], strict=True):
                            place = emit_vector_at(builder, builder.gep(target, [row]))
                            builder.store(builder.fsub(builder.load(place, align=8), builder.load(part)), place, 8)

    return types.void(A, B, C, rows, columns, types.UniTuple(types.int64, 7)), emit


def _tile(builder: Any, slab: Any, others: list[Any], depth: Any) -> list[list[Any]]:
    """The products of each row of `slab` with the rows of each other slab."""
    sums = [[cgutils.alloca_once_value(builder, vector_type()(None)) for _ in others] for _ in range(WIDTH)]
    with cgutils.for_range(builder, depth) as column:
        place = builder.mul(column.index, depth.type(WIDTH))
        vectors = [builder.load(emit_vector_at(builder, builder.gep(other, [place])), align=8) for other in others]
        for i in range(WIDTH):
            entry = emit_splat(builder, builder.load(builder.gep(slab, [builder.add(place, depth.type(i))])))
            for part, vector in zip(sums[i], vectors, strict=True):
                builder.store(emit_times_plus(builder, entry, vector, builder.load(part)), part)
    return sums
