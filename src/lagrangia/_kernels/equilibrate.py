"""Row and column scales that even out a sparse matrix."""

import numpy as np

from lagrangia._kernels.casts import uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices


def equilibrate(A: Csc, ruiz_passes: int, sum_passes: int) -> tuple[Array, Array]:
    """Ruiz's passes on the largest entries, then Pock and Chambolle's on the sums, which leave a norm <= 1."""
    rows, columns = np.ones(A.rows), np.ones(A.columns)
    even_out(A, np.zeros(A.rows, np.int32), ruiz_passes, sum_passes, rows, columns)
    return rows, columns


@kernel
def even_out(A: Csc, offsets: Indices, ruiz_passes: int, sum_passes: int, rows: Array, columns: Array) -> None:
    """The same from given scales. Row i shares its scale with row i - offsets[i], the first of its cone."""
    (indptr, indices, data, m), row_size = A, np.zeros(len(rows))
    for done in range(ruiz_passes + sum_passes):
        summing = done >= ruiz_passes
        for j in range(len(columns)):
            size = 0.0
            for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
                i = uint32(indices[k])
                entry = abs(data[k]) * rows[i] * columns[j]
                size = size + entry if summing else max(size, entry)
                row_size[i] = row_size[i] + entry if summing else max(row_size[i], entry)
            if size > 0:
                columns[j] /= np.sqrt(size)
        for i in range(m):
            row_size[i - offsets[i]] = max(row_size[i - offsets[i]], row_size[i])
        for i in range(m):
            rows[i] = rows[i - 1] if offsets[i] else rows[i] / np.sqrt(row_size[i] or 1.0)
            row_size[i] = 0.0
