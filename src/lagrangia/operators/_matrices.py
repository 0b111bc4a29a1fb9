"""Operators given by their entries, and the way from anything a user passes to an operator."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.csc import Csc, multiply_magnitudes
from lagrangia._kernels.sharing import call_in_turn
from lagrangia._types import Array
from lagrangia.operators._base import Explicit, Operator, for_kernel

_ENTRIES_AT_ONCE = 2**16  # |A| is formed in pieces that stay in cache


class Dense(Operator):
    def __init__(self, entries: Array) -> None:
        self.entries, self.shape = entries, (entries.shape[0], entries.shape[1])

    def apply(self, x: Array) -> Array:
        if self.entries.size > _ENTRIES_AT_ONCE:
            used = np.flatnonzero(x)
            if len(used) * (4 if self.entries.flags.f_contiguous else 30) < len(x):
                return self.entries[:, used] @ x[used]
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
        return self.entries.times(for_kernel(x, self.shape[1]))

    def adjoint(self, y: Array) -> Array:
        return self.entries.transpose_times(for_kernel(y, self.shape[0]))

    @property
    def cost(self) -> float:
        return self.entries.nnz + sum(self.shape)

    def explicit(self) -> Explicit:
        return self.entries.to_scipy()

    def _magnitudes(self, v: Array, transposed: bool) -> Array:
        height, width = self.shape[::-1] if transposed else self.shape
        out = np.zeros(height)
        multiply_magnitudes(self.entries, for_kernel(np.abs(v), width), out, transposed)
        return out

    def magnitudes(self, x: Array) -> Array:
        return self._magnitudes(x, False)

    def adjoint_magnitudes(self, y: Array) -> Array:
        return self._magnitudes(y, True)

    def scaled(self, rows: Array | float, columns: Array | float) -> Operator:
        return Sparse(self.entries.scaled(np.full(self.shape[0], rows), np.full(self.shape[1], columns)))


class Foreign(Operator):
    """A SciPy or PyLops linear operator, or anything else with `shape`, `matvec` and `rmatvec`."""

    def __init__(self, name: str, inner: Any, skip_check: bool) -> None:
        self.is_complex = np.dtype(getattr(inner, "dtype", None)).kind == "c"
        self.name, self.inner, self.skip_check = name, inner, skip_check or getattr(inner, "skip_check", False)
        self.shape = (int(inner.shape[0]) * (1 + self.is_complex), int(inner.shape[1]))

    @property
    def output_shape(self) -> tuple[int, ...]:
        return (*getattr(self.inner, "dimsd", self.inner.shape[:1]), *[2] * self.is_complex)

    def apply(self, x: Array) -> Array:
        image = call_in_turn(self.inner, self.inner.matvec, x + 0j if self.is_complex else x.copy())
        return self._checked(_checks.real_pairs(image + 0j) if self.is_complex else image, self.shape[0])

    def adjoint(self, y: Array) -> Array:
        values = y[0::2] + 1j * y[1::2] if self.is_complex else y.copy()
        return self._checked(np.real(call_in_turn(self.inner, self.inner.rmatvec, values)), self.shape[1])

    def _checked(self, product: Any, size: int) -> Array:
        flat = np.asarray(product, np.float64).ravel()
        if flat.size != size:
            raise InputError(f"{self.name} returned {flat.size} entries, but its shape promises {size}")
        return flat


def as_operator(value: Any, name: str = "A", *, copy: bool = True, skip_check: bool = False) -> Operator:
    """An operator from an array, a sparse matrix, or a SciPy or PyLops linear operator.

    A complex one acts on real vectors, and each of its values becomes a pair: real, imaginary.
    `name` is used in error messages. Without `copy`, a matrix must not change while the operator is in use.
    With `skip_check`, a solve does not test a matrix-free operator's adjoint.
    """
    if isinstance(value, Operator):
        return value
    if is_matrix_free(value):
        return Foreign(name, value, skip_check)
    if np.iscomplexobj(value) and np.ndim(value) == 2:
        m = np.shape(value)[0]
        parts = (
            sp.vstack([value.real, value.imag], "csr")
            if sp.issparse(value)
            else np.vstack([np.real(value), np.imag(value)])
        )
        value = parts[np.arange(2 * m).reshape(2, m).T.ravel()]
    if sp.issparse(value):
        return Sparse(_checks.sparse_matrix(name, value, copy=copy))
    return Dense(_checks.dense_matrix(name, value, copy=copy))


def is_matrix_free(value: Any) -> bool:
    return isinstance(value, Operator) or hasattr(value, "matvec")
