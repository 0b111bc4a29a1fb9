"""Operators given by their entries, and the way from anything a user passes to an operator."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.csc import Csc
from lagrangia._types import Array
from lagrangia.operators._base import Explicit, Operator

_ENTRIES_AT_ONCE = 2**16  # |A| is formed in pieces that stay in cache


class Dense(Operator):
    def __init__(self, entries: Array) -> None:
        self.entries, self.shape = entries, (entries.shape[0], entries.shape[1])

    def apply(self, x: Array) -> Array:
        return self.entries @ x

    def adjoint(self, y: Array) -> Array:
        return y @ self.entries

    @property
    def cost(self) -> float:
        return self.entries.size / 3  # BLAS streams entries about this much faster than a sparse product

    def explicit(self) -> Explicit:
        return self.entries

    def magnitudes(self, x: Array) -> Array:
        return _absolute_product(self.entries, x)

    def adjoint_magnitudes(self, y: Array) -> Array:
        return _absolute_product(self.entries.T, y)

    def scaled(self, rows: Array | float, columns: Array | float) -> Operator:
        entries = self.entries * columns
        entries *= np.reshape(rows, (-1, 1))
        return Dense(entries)


def _absolute_product(entries: Array, x: Array) -> Array:
    out, used = np.zeros(len(entries)), np.flatnonzero(x)
    width = max(1, _ENTRIES_AT_ONCE // max(1, len(entries)))
    for first in range(0, len(used), width):
        piece = used[first : first + width]
        out += np.abs(entries[:, piece]) @ np.abs(x[piece])
    return out


class Sparse(Operator):
    def __init__(self, entries: Csc) -> None:
        self.entries, self.shape = entries, entries.shape

    def apply(self, x: Array) -> Array:
        return self.entries.times(_for_kernel(x, self.shape[1]))

    def adjoint(self, y: Array) -> Array:
        return self.entries.transpose_times(_for_kernel(y, self.shape[0]))

    @property
    def cost(self) -> float:
        return self.entries.nnz + sum(self.shape)

    def explicit(self) -> Explicit:
        return self.entries.to_scipy()

    def _absolute(self) -> "Sparse":
        return Sparse(self.entries._replace(data=np.abs(self.entries.data)))

    def magnitudes(self, x: Array) -> Array:
        return self._absolute().apply(np.abs(x))

    def adjoint_magnitudes(self, y: Array) -> Array:
        return self._absolute().adjoint(np.abs(y))

    def scaled(self, rows: Array | float, columns: Array | float) -> Operator:
        return Sparse(self.entries.scaled(np.full(self.shape[0], rows), np.full(self.shape[1], columns)))


def _for_kernel(v: Array, size: int) -> Array:
    if v.shape != (size,):
        raise InputError(f"the operator takes a vector of {size} entries, not shape {v.shape}")
    return np.ascontiguousarray(v, np.float64)


class Foreign(Operator):
    """A SciPy or PyLops linear operator, or anything else with `shape`, `matvec` and `rmatvec`."""

    def __init__(self, name: str, inner: Any) -> None:
        self.name, self.inner, self.shape = name, inner, (int(inner.shape[0]), int(inner.shape[1]))

    @property
    def output_shape(self) -> tuple[int, ...]:
        return tuple(getattr(self.inner, "dimsd", (self.shape[0],)))

    def apply(self, x: Array) -> Array:
        return self._checked(self.inner.matvec(x.copy()), self.shape[0])

    def adjoint(self, y: Array) -> Array:
        return self._checked(self.inner.rmatvec(y.copy()), self.shape[1])

    def _checked(self, product: Any, size: int) -> Array:
        """A copy, because foreign code may reuse its buffer."""
        flat = np.array(product, np.float64).ravel()
        if flat.size != size:
            raise InputError(f"{self.name} returned {flat.size} entries, but its shape promises {size}")
        return flat


def as_operator(value: Any, name: str = "A", *, copy: bool = True) -> Operator:
    """An operator from an array, a sparse matrix, or a SciPy or PyLops linear operator.

    `name` is used in error messages. Without `copy`, a matrix must not change while the operator is in use.
    """
    if isinstance(value, Operator):
        return value
    if sp.issparse(value):
        return Sparse(_checks.sparse_matrix(name, value, copy=copy))
    if is_matrix_free(value):
        return Foreign(name, value)
    return Dense(_checks.dense_matrix(name, value, copy=copy))


def is_matrix_free(value: Any) -> bool:
    return isinstance(value, Operator) or hasattr(value, "matvec")
