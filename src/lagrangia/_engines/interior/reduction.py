"""Kernels that eliminate columns from a Newton system, and bring them back.

With E the eliminated columns, on which P is diagonal, and K the kept ones, the reduced matrix is

    [ H_K   A_K'                      ]
    [ A_K   -(D + A_E inv(H_E) A_E')  ]

`place[j]` is the number of column j among the kept ones, or -1.
"""

from lagrangia._kernels.casts import uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices


@kernel
def survey(indptr: Indices, indices: Indices, data: Array, diagonal: Array, coupled: Indices) -> None:
    """The diagonal of P, and how many other entries each column has."""
    for j in range(len(diagonal)):
        for k in range(indptr[j], indptr[j + 1]):
            if indices[k] == j:
                diagonal[j] = data[k]
            else:
                coupled[j] += 1


@kernel
def pattern(P: Csc, A: Csc, At: Csc, place: Indices, cursor: Indices, indices: Indices, values: Array) -> None:
    """Lay out the upper triangle of the reduced matrix, with the values that never change.

    Entries go to the places that `cursor` holds for each column; if `indices` is empty they are only
    counted. Rows are visited in order, so every column comes out sorted.
    """
    filling = len(indices) > 0
    kept = len(cursor) // 2 - A.rows
    size = kept + A.rows
    for j in range(len(place)):
        if place[j] >= 0:
            in_p = P.indptr[j + 1] - P.indptr[j]
            for k in range(-1, in_p + A.indptr[j + 1] - A.indptr[j]):
                column, value = place[j], 0.0
                if k >= in_p:
                    column, value = kept + A.indices[A.indptr[j] + k - in_p], A.data[A.indptr[j] + k - in_p]
                elif k >= 0:
                    if P.indices[P.indptr[j] + k] <= j:
                        continue
                    column, value = place[P.indices[P.indptr[j] + k]], P.data[P.indptr[j] + k]
                if filling:
                    indices[cursor[column]], values[cursor[column]] = place[j], value
                cursor[column] += 1
    # The second half of `cursor` marks the columns that already hold the present row.
    for row in range(kept, size):
        if filling:
            indices[cursor[row]] = row
        cursor[row] += 1
        missing = size - 1 - row
        for k in range(At.indptr[row - kept], At.indptr[row - kept + 1]):
            j = At.indices[k]
            if missing == 0:
                break
            if place[j] < 0:
                entry = A.indptr[j + 1] - 1
                while kept + A.indices[uint32(entry)] > row:
                    column = uint32(kept + A.indices[uint32(entry)])
                    if cursor[uint32(size + column)] != row + 1:
                        cursor[uint32(size + column)] = row + 1
                        if filling:
                            indices[cursor[column]] = row
                        cursor[column] += 1
                        missing -= 1
                    entry -= 1


@kernel
def assemble(
    a_start: Indices,
    a_rows: Indices,
    a_data: Array,
    t_start: Indices,
    t_columns: Indices,
    place: Indices,
    curvature: Array,
    diagonal: Array,
    indptr: Indices,
    indices: Indices,
    values: Array,
    inverse: Array,
    cursor: Indices,
    work: Array,
) -> None:
    """Fill in the values that depend on `diagonal`, and inv(H_E). `work` is zero before and after."""
    n, m = len(place), len(work)
    kept = len(indptr) - 1 - m
    for j in range(n):
        cursor[j] = a_start[j]
        if place[j] < 0:
            inverse[j] = 1.0 / (curvature[j] + diagonal[j])
        else:
            values[indptr[place[j] + 1] - 1] = curvature[j] + diagonal[j]
    for i in range(m):
        work[i] = diagonal[n + i]
        for k in range(uint32(t_start[i]), uint32(t_start[i + 1])):
            j = uint32(t_columns[k])
            if place[j] < 0:
                own = uint32(cursor[j])
                cursor[j] += 1
                scale = a_data[own] * inverse[j]
                for entry in range(uint32(a_start[j]), uint32(own + 1)):
                    work[uint32(a_rows[entry])] += scale * a_data[entry]
        for k in range(uint32(indptr[kept + i]), uint32(indptr[kept + i + 1])):
            if indices[k] >= kept:
                row = uint32(indices[k] - kept)
                values[k] = -work[row]
                work[row] = 0.0


@kernel
def condense(
    start: Indices, rows: Indices, data: Array, place: Indices, inverse: Array, rhs: Array, out: Array
) -> None:
    """The right-hand side of the reduced system."""
    n = len(place)
    tail = out[len(out) - (len(rhs) - n) :]
    for i in range(len(tail)):
        tail[i] = rhs[uint32(n + i)]
    for j in range(n):
        if place[j] >= 0:
            out[uint32(place[j])] = rhs[j]
        else:
            scale = rhs[j] * inverse[j]
            for k in range(uint32(start[j]), uint32(start[j + 1])):
                tail[uint32(rows[k])] -= data[k] * scale


@kernel
def expand(
    start: Indices,
    rows: Indices,
    data: Array,
    place: Indices,
    inverse: Array,
    rhs: Array,
    reduced: Array,
    out: Array,
) -> None:
    """The whole solution from that of the reduced system."""
    n = len(place)
    tail = reduced[len(reduced) - (len(rhs) - n) :]
    for i in range(len(tail)):
        out[uint32(n + i)] = tail[i]
    for j in range(n):
        if place[j] >= 0:
            out[j] = reduced[uint32(place[j])]
        else:
            total = rhs[j]
            for k in range(uint32(start[j]), uint32(start[j + 1])):
                total -= data[k] * tail[uint32(rows[k])]
            out[j] = total * inverse[j]


@kernel
def saddle_product(
    p_start: Indices,
    p_rows: Indices,
    p_data: Array,
    a_start: Indices,
    a_rows: Indices,
    a_data: Array,
    w: Array,
    out: Array,
) -> float:
    """out = (P x + A'y, A x) for w = (x, y), in one pass over A. Returns x'Px."""
    n = len(a_start) - 1
    y, image = w[n:], out[n:]
    for i in range(len(image)):
        image[i] = 0.0
    energy = 0.0
    for j in range(n):
        total, x = 0.0, w[j]
        for k in range(uint32(p_start[j]), uint32(p_start[j + 1])):
            total += p_data[k] * w[uint32(p_rows[k])]
        energy += total * x
        for k in range(uint32(a_start[j]), uint32(a_start[j + 1])):
            i = uint32(a_rows[k])
            total += a_data[k] * y[i]
            image[i] += a_data[k] * x
        out[j] = total
    return energy
