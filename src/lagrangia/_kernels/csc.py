"""The one sparse format that kernels see: compressed columns with checked 32-bit indices."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lagrangia._kernels.casts import uint32
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices


class Csc(NamedTuple):
    """Row indices ascend within a column and do not repeat. The arrays are never written to."""

    indptr: Indices
    indices: Indices
    data: Array
    rows: int

    @property
    def columns(self) -> int:
        return len(self.indptr) - 1

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def nnz(self) -> int:
        return len(self.data)

    @property
    def owners(self) -> NDArray[np.int64]:
        """The column of each entry."""
        return np.arange(self.columns).repeat(self.indptr[1:] - self.indptr[:-1])

    @staticmethod
    def zeros(rows: int, columns: int) -> "Csc":
        return Csc(np.zeros(columns + 1, np.int32), np.zeros(0, np.int32), np.zeros(0), rows)

    @staticmethod
    def from_scipy(matrix: sp.sparray | sp.spmatrix) -> "Csc":
        """For matrices that we built ourselves; users' matrices go through `_checks.sparse_matrix`."""
        own = matrix.tocsc()
        own.sum_duplicates()
        indptr, indices = (np.ascontiguousarray(part, np.int32) for part in (own.indptr, own.indices))
        return Csc(indptr, indices, np.ascontiguousarray(own.data, np.float64), int(own.shape[0]))

    def to_scipy(self) -> sp.csc_array:
        """A view on the same arrays."""
        return sp.csc_array((self.data, self.indices, self.indptr), shape=self.shape)

    def times(self, x: Array) -> Array:
        out = np.empty(self.rows)
        multiply(self, x, out)
        return out

    def transpose_times(self, y: Array) -> Array:
        out = np.empty(self.columns)
        multiply_transposed(self, y, out, 0, self.columns)
        return out

    def transposed(self) -> "Csc":
        indptr = np.zeros(self.rows + 1, np.int32)
        result = Csc(indptr, np.empty_like(self.indices), np.empty_like(self.data), self.columns)
        transpose(self, result)
        return result

    def scaled(self, row_scale: Array, column_scale: Array) -> "Csc":
        """diag(row_scale) A diag(column_scale), sharing the index arrays."""
        data = np.empty_like(self.data)
        _scale(self, row_scale, column_scale, data)
        return Csc(self.indptr, self.indices, data, self.rows)


# Loops index with unsigned integers, which spares Numba's test for negative indices.


@kernel
def multiply(A: Csc, x: Array, out: Array) -> None:
    """out = A x, skipping the zeros of x."""
    indptr, indices, data, _ = A
    for i in range(len(out)):
        out[i] = 0.0
    for j in range(len(indptr) - 1):
        factor = x[j]
        if factor != 0.0:
            for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
                out[uint32(indices[k])] += data[k] * factor


@kernel
def multiply_transposed(A: Csc, y: Array, out: Array, first: int, last: int) -> None:
    """out[first:last] = (A'y)[first:last]."""
    indptr, indices, data, _ = A
    for j in range(first, last):
        total = 0.0
        for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
            total += data[k] * y[uint32(indices[k])]
        out[j] = total


@kernel
def multiply_magnitudes(A: Csc, v: Array, out: Array, transposed: bool) -> None:
    """out += |A| |v|, or the same with A', without a copy of A."""
    indptr, indices, data, _ = A
    for j in range(len(indptr) - 1):
        for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
            if transposed:
                out[j] += abs(data[k] * v[uint32(indices[k])])
            else:
                out[uint32(indices[k])] += abs(data[k] * v[j])


@kernel
def transpose(A: Csc, out: Csc) -> None:
    """Fill `out`, whose indptr is zero, with A'."""
    indptr, indices, data, rows = A
    start = out.indptr
    for k in range(len(indices)):
        start[indices[k] + 1] += 1
    total = 0
    for i in range(rows):
        count = start[i + 1]
        start[i + 1] = total
        total += count
    for j in range(len(indptr) - 1):
        for k in range(indptr[j], indptr[j + 1]):
            place = start[indices[k] + 1]
            out.indices[place] = j
            out.data[place] = data[k]
            start[indices[k] + 1] = place + 1


@kernel
def _scale(A: Csc, row_scale: Array, column_scale: Array, out: Array) -> None:
    indptr, indices, data, _ = A
    for j in range(len(indptr) - 1):
        for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
            out[k] = data[k] * row_scale[uint32(indices[k])] * column_scale[j]
