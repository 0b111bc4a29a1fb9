"""Products with the program's matrices."""

from lagrangia._engines.active_set.rows import add_rows, clear, dot_rows
from lagrangia._engines.active_set.workspace import Sparse, Workspace
from lagrangia._kernels.casts import int64
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.pointers import Pointer, pointer

_DENSE_SPEEDUP = 8  # entries of a dense product for the time of one sparse entry


@kernel(inner=True)
def add_combination(
    w: Workspace, out: Pointer, matrix: Pointer, stride: int, factors: Pointer, count: int, length: int
) -> None:
    """out += the first `count` rows of a matrix, times `factors`. A zero factor costs nothing."""
    used = int64(0)
    for k in range(count):
        w.starts[used], w.factors[used] = k * stride, factors[k]
        used += factors[k] != 0
    add_rows(out, matrix, w.starts, w.factors, used, length)


@kernel(inner=True)
def add_product(out: Pointer, matrix: Sparse, x: Pointer, rows: int, columns: int) -> None:
    indptr, indices, data = matrix
    for j in range(columns):
        first, last, factor = int64(indptr[j]), int64(indptr[j + 1]), x[j]
        if factor == 0:
            continue
        if last - first == rows:
            for i in range(rows):
                out[i] += factor * data[first + i]
        else:
            for k in range(first, last):
                out[indices[k]] += factor * data[k]


@kernel(inner=True)
def _is_dense(w: Workspace) -> bool:
    return _DENSE_SPEEDUP * w.A.indptr[w.n] > w.n * w.height


@kernel(inner=True)
def fill_image(w: Workspace, v: Pointer) -> None:
    """For a vector by constraint: from its part x, its part A x."""
    image = pointer(v, w.width)
    clear(image, w.height)
    if _is_dense(w):
        add_combination(w, image, w.dense, w.height, v, w.n, w.height)
    else:
        add_product(image, w.A, v, w.m, w.n)


@kernel(inner=True)
def dual_residual(w: Workspace, out: Pointer) -> None:
    """P x + q + A'y + z."""
    y = pointer(w.multiplier, w.width)
    clear(out, w.width)
    if _is_dense(w):
        dot_rows(out, w.dense, w.height, w.n, y, w.height)
    else:
        for j in range(w.n):
            total = 0.0
            for k in range(w.A.indptr[j], w.A.indptr[j + 1]):
                total += w.A.data[k] * y[w.A.indices[k]]
            out[j] = total
    for j in range(w.n):
        out[j] += w.q[j] + w.multiplier[j]
    add_product(out, w.P, w.value, w.n, w.n)
