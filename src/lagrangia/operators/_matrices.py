"""Operators given by their entries, and the way from anything a user passes to an operator."""

import itertools
from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.csc import Csc, multiply, multiply_magnitudes, multiply_transposed
from lagrangia._kernels.sharing import cached_property, call_in_turn
from lagrangia._kernels.threads import parallel_map
from lagrangia._types import Array
from lagrangia.operators._base import Explicit, Operator, for_kernel

_ENTRIES_AT_ONCE = 2**16  # |A| is formed in pieces that stay in cache
_LEAST_PIECE, _ENTRIES_PER_SUM, _MOST_PIECES = 100_000, 10, 16  # of a sparse product, for the threads


class _Matrix(Operator):
    gives_pairs = False
    """Whether its rows are those of a complex matrix, the real and the imaginary part in turn."""

    def on_pairs(self) -> Operator:
        if not self.gives_pairs:
            return super().on_pairs()
        entries: Any = self.explicit()
        kron, turn = sp.kron if sp.issparse(entries) else np.kron, np.array([[0.0, -1.0], [1.0, 0.0]])
        return as_operator(kron(entries[0::2], np.eye(2)) + kron(entries[1::2], turn), copy=False)


class Dense(_Matrix):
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


class Sparse(_Matrix):
    def __init__(self, entries: Csc) -> None:
        self.entries, self.shape = entries, entries.shape

    def apply(self, x: Array) -> Array:
        single = self.entries.data.dtype == np.float32
        x = for_kernel(x, self.shape[1], single=single)

        def product(piece: tuple[slice, Csc]) -> Array:
            multiply(piece[1], x[piece[0]], out := np.empty(self.shape[0], x.dtype))
            return out

        first, *others = parallel_map(product, self._pieces)
        for other in others:
            first += other
        return first

    def adjoint(self, y: Array) -> Array:
        y = for_kernel(y, self.shape[0], single=self.entries.data.dtype == np.float32)
        out = np.empty(self.shape[1], y.dtype)
        parallel_map(
            lambda piece: multiply_transposed(self.entries, y, out, piece[0].start, piece[0].stop), self._pieces
        )
        return out

    @cached_property
    def _pieces(self) -> list[tuple[slice, Csc]]:
        """Columns with about equal shares of the entries. Each has a sum of its own, so the matrix alone decides."""
        A = self.entries
        worth = min(A.nnz // _LEAST_PIECE, A.nnz // (_ENTRIES_PER_SUM * A.rows + 1), _MOST_PIECES)
        shares = np.linspace(0, A.nnz, 1 << max(worth, 1).bit_length() - 1, endpoint=False)[1:]
        cuts = itertools.pairwise([0, *np.searchsorted(A.indptr, shares).tolist(), A.columns])
        return [(slice(first, last), A._replace(indptr=A.indptr[first : last + 1])) for first, last in cuts]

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

    def __init__(self, name: str, inner: Any, skip_check: bool, takes_pairs: bool = False) -> None:
        self.is_complex, self.takes_pairs = np.dtype(getattr(inner, "dtype", None)).kind == "c", takes_pairs
        self.name, self.inner, self.skip_check = name, inner, skip_check or getattr(inner, "skip_check", False)
        self.shape = (int(inner.shape[0]) * (1 + self.is_complex), int(inner.shape[1]) * (1 + takes_pairs))

    @property
    def output_shape(self) -> tuple[int, ...]:
        return (*getattr(self.inner, "dimsd", self.inner.shape[:1]), *[2] * self.is_complex)

    def on_pairs(self) -> Operator:
        return Foreign(self.name, self.inner, self.skip_check, True) if self.is_complex else super().on_pairs()

    def apply(self, x: Array) -> Array:
        values = _from_pairs(x) if self.takes_pairs else x.astype(complex if self.is_complex else float)
        image = call_in_turn(self.inner, self.inner.matvec, values)
        return self._checked(_to_pairs(image) if self.is_complex else image, self.shape[0])

    def adjoint(self, y: Array) -> Array:
        pull = call_in_turn(self.inner, self.inner.rmatvec, _from_pairs(y) if self.is_complex else y.astype(float))
        return self._checked(_to_pairs(pull) if self.takes_pairs else np.real(pull), self.shape[1])

    def _checked(self, product: Any, size: int) -> Array:
        flat = np.asarray(product, np.float64).ravel()
        if flat.size != size:
            raise InputError(f"{self.name} returned {flat.size} entries, but its shape promises {size}")
        return flat


def _from_pairs(v: Array) -> Any:
    return np.array(v, np.float64).view(np.complex128)


def _to_pairs(values: Any) -> Array:
    return np.ascontiguousarray(values, np.complex128).view(np.float64)


def as_operator(value: Any, name: str = "A", *, copy: bool = True, skip_check: bool = False) -> Operator:
    """An operator from an array, a sparse matrix, or a SciPy or PyLops linear operator.

    On a real variable, each value of a complex one becomes a pair: real, imaginary.
    `name` is used in error messages. Without `copy`, a matrix must not change while the operator is in use.
    With `skip_check`, a solve does not test a matrix-free operator's adjoint.
    """
    if isinstance(value, Operator):
        return value
    if is_matrix_free(value):
        return Foreign(name, value, skip_check)
    if is_complex := np.iscomplexobj(value) and np.ndim(value) == 2:
        m = np.shape(value)[0]
        parts = (
            sp.vstack([value.real, value.imag], "csr")
            if sp.issparse(value)
            else np.vstack([np.real(value), np.imag(value)])
        )
        value = parts[np.arange(2 * m).reshape(2, m).T.ravel()]
    if sp.issparse(value):
        matrix: _Matrix = Sparse(_checks.sparse_matrix(name, value, copy=copy))
    else:
        matrix = Dense(_checks.dense_matrix(name, value, copy=copy))
    matrix.gives_pairs = is_complex
    return matrix


def is_matrix_free(value: Any) -> bool:
    return isinstance(value, Operator) or hasattr(value, "matvec")
