"""Conversion and validation of users' data, done once at the edge.

Every function takes the argument's name for its messages, and none writes to what it is given.
"""

import math
import numbers
import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia._errors import InputError
from lagrangia._kernels.compress import compressed
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.validity import first_crossed, is_clean_matrix, is_clean_vector
from lagrangia._types import Array

INFINITY = 1e20
"""A bound of this size or more is no bound."""

LARGEST_INDEX = 2**31 - 2
"""Rows, columns and entries of a sparse matrix are counted in 32 bits."""

_LARGE = 10_000
_FLOAT, _COMPRESSED = np.dtype(np.float64), (sp.csc_array, sp.csc_matrix, sp.csr_array, sp.csr_matrix)


def number(name: str, value: Any, *, above: float | None = None, at_least: float | None = None) -> float:
    """A finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    checked = float(value)
    if above is not None and checked <= above:
        raise InputError(f"{name} must be greater than {above:g}, not {value!r}")
    if at_least is not None and checked < at_least:
        raise InputError(f"{name} must be at least {at_least:g}, not {value!r}")
    return checked


def count(name: str, value: Any, *, at_least: int = 0) -> int:
    """A whole number."""
    checked = number(name, value, at_least=at_least)
    if checked != int(checked):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    return int(checked)


def shape(name: str, value: Any, shortest: int = 1) -> tuple[int, ...]:
    """One length, or several."""
    sides = tuple(count(name, side, at_least=shortest) for side in (value if np.iterable(value) else [value]))
    if math.prod(sides) > LARGEST_INDEX:
        raise InputError(f"{name} {sides} has more than {LARGEST_INDEX} entries")
    return sides


def real_pairs(value: Any) -> Any:
    """Complex numbers as (real, imaginary) along a new last axis; anything else as it is."""
    return np.stack([np.real(value), np.imag(value)], axis=-1) if np.iscomplexobj(value) else value


def choice(name: str, value: Any, *allowed: Any) -> None:
    if not any(value is option or (isinstance(value, str) and value == option) for option in allowed):
        raise InputError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")


def positive_options(method: Any, *names: str) -> None:
    """Each is None or a positive number."""
    for name in names:
        if getattr(method, name) is not None:
            number(name, getattr(method, name), above=0)


def flag_options(method: Any, *names: str) -> None:
    for name in names:
        choice(name, getattr(method, name), True, False)


def array(name: str, value: Any, *, infinite: bool = False, copy: bool = True) -> Array:
    """Real numbers of any shape as contiguous, writable float64, without NaN."""
    try:
        raw = np.asarray(value.toarray() if sp.issparse(value) else value)
        if raw.dtype.kind not in "biufO" or np.ma.is_masked(value):
            raise TypeError
        fresh = copy or not raw.flags.writeable or not raw.flags.forc
        values = np.array(raw, dtype=np.float64, copy=True if fresh else None)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of real numbers") from None
    if values.size > _LARGE and not infinite:
        flat = values.ravel(order="K")
        with np.errstate(all="ignore"):
            if math.isfinite(flat @ flat):  # one pass of the BLAS, without a mask
                return values
    bad = np.isnan(values) if infinite else ~np.isfinite(values)
    if bad.any():
        place = tuple(np.argwhere(bad)[0])
        entry = f"{name}[{', '.join(map(str, place))}]" if place else name
        raise InputError(f"{entry} is {values[place]}; it must be {'a number' if infinite else 'finite'}")
    return values


def vector(name: str, value: Any, size: int | None = None, *, infinite: bool = False) -> Array:
    """A private copy as a flat vector. A single row or column passes; so does a scalar if `size` is given."""
    is_plain = type(value) is np.ndarray and value.dtype == _FLOAT and value.ndim == 1 and size in (None, len(value))
    if is_plain and is_clean_vector(values := value.copy(), infinite):
        return values
    values = array(name, value, infinite=infinite)
    if values.ndim == 0 and size is not None:
        return np.full(size, values)
    if values.ndim > 1 and values.size not in values.shape:
        raise InputError(f"{name} must be a vector, but its shape is {values.shape}")
    if size is not None and values.size != size:
        raise InputError(f"{name} has {values.size} entries, but {size} are needed")
    return values.ravel()


def weights(name: str, value: Any) -> Array | float:
    """One nonnegative number, or a flat array of them."""
    values = array(name, value)
    if values.ndim == 0:
        return number(name, float(values), at_least=0)
    if (values < 0).any():
        place = int(np.argmax(values.ravel() < 0))
        raise InputError(f"{name}[{place}] is {values.ravel()[place]}; it must not be negative")
    return values.ravel()


def bounds(names: tuple[str, str], lower: Any, upper: Any, size: int) -> tuple[Array, Array]:
    """Lower and upper bounds that leave room; None and sizes from INFINITY on mean no bound."""
    low = np.full(size, -np.inf) if lower is None else vector(names[0], lower, size, infinite=True)
    high = np.full(size, np.inf) if upper is None else vector(names[1], upper, size, infinite=True)
    if (lower is not None or upper is not None) and (i := first_crossed(low, high, INFINITY)) >= 0:
        raise InputError(
            f"no value lies between {names[0]}[{i}] = {float(low[i])} and {names[1]}[{i}] = {float(high[i])}"
        )
    return low, high


def warn_of_idle_limits(l: Any, u: Any) -> None:
    """For a program without A. One number fits any count of rows, also none, so a slip for lb or ub would pass."""
    for name, value in (("l", l), ("u", u)):
        if value is not None and isinstance(value, numbers.Real) and abs(float(value)) < INFINITY:
            warnings.warn(f"{name} limits A x and has no effect without A; to bound x, use {name}b", stacklevel=3)


def dense_matrix(name: str, value: Any, *, copy: bool = True) -> Array:
    """A finite two-dimensional array in C or Fortran order."""
    values = array(name, value, copy=copy)
    if values.ndim != 2:
        raise InputError(f"{name} must be a matrix, but its shape is {values.shape}")
    return values


def sparse_matrix(name: str, value: Any, *, copy: bool = True) -> Csc:
    """Any dense or sparse matrix in canonical form. Without `copy`, clean arrays are borrowed."""
    if type(value) in _COMPRESSED and (clean := _clean_matrix(value)) is not None:
        if value.format == "csr":
            return clean.transposed()
        return Csc(clean.indptr.copy(), clean.indices.copy(), clean.data.copy(), clean.rows) if copy else clean
    if not sp.issparse(value):
        return compressed(dense_matrix(name, value, copy=False))
    if value.ndim != 2:
        raise InputError(f"{name} must be a matrix, but its shape is {value.shape}")
    if value.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {value.dtype}")
    if max(value.shape) > LARGEST_INDEX or value.nnz > LARGEST_INDEX:
        raise InputError(f"{name} has more than {LARGEST_INDEX} rows, columns or entries")
    if value.format not in ("csc", "csr", "coo", "bsr"):
        value = value.tocoo()
    _check_structure(name, value)
    # Converting first keeps repeated small integers from overflowing when they are summed.
    own = (value if value.dtype == np.float64 else _as_float(value)).tocsc()
    own = sp.csc_array((own.data, own.indices, own.indptr), shape=own.shape).tocsr().tocsc()  # quicker than sorting
    own.sum_duplicates()
    indptr, indices, data, rows = Csc.from_scipy(own)
    if not np.isfinite(data).all():
        k = int(np.argmin(np.isfinite(data)))
        column = np.searchsorted(indptr, k, side="right") - 1
        raise InputError(f"{name}[{indices[k]}, {column}] is {data[k]}; it must be finite")
    return Csc(indptr, indices, data, rows)


def _clean_matrix(matrix: Any) -> Csc | None:
    """Its own arrays, if they need no conversion and have no fault. Compressed rows come as the transpose."""
    indptr, indices, data, sides = matrix.indptr, matrix.indices, matrix.data, matrix.shape
    if len(sides) != 2 or max(sides) > LARGEST_INDEX or data.dtype != _FLOAT:
        return None
    if indptr.dtype == np.int64 == indices.dtype:
        if max(part.view(np.uint64).max(initial=0) for part in (indptr, indices)) > LARGEST_INDEX:
            return None
        indptr, indices = indptr.astype(np.int32), indices.astype(np.int32)
    if not (indptr.dtype == np.int32 == indices.dtype and indptr.ndim == indices.ndim == data.ndim == 1):
        return None
    rows, columns = sides if matrix.format == "csc" else sides[::-1]
    is_usable = indptr.flags.carray and indices.flags.carray and data.flags.carray
    is_clean = is_usable and is_clean_matrix(indptr, indices, data, int(rows), int(columns))
    return Csc(indptr, indices, data, int(rows)) if is_clean else None


def _as_float(matrix: Any) -> Any:
    own = matrix.copy()
    own.data = own.data.astype(np.float64)
    return own


def _check_structure(name: str, matrix: Any) -> None:
    """SciPy's conversions trust the indices as our kernels do, so this comes first."""
    if matrix.format == "coo":
        ranges = list(zip(matrix.coords, matrix.shape, strict=True))
        sound = all(len(indices) == len(matrix.data) for indices, _ in ranges)
    else:
        major, minor = matrix.shape[::-1] if matrix.format == "csc" else matrix.shape
        if matrix.format == "bsr":
            major, minor = major // matrix.blocksize[0], minor // matrix.blocksize[1]
        indptr = matrix.indptr
        sound = (
            len(indptr) == major + 1
            and indptr[0] == 0
            and indptr[-1] <= min(len(matrix.indices), len(matrix.data))
            and not (indptr[1:] < indptr[:-1]).any()
        )
        ranges = [(matrix.indices[: indptr[-1]], minor)]
    if not sound or any(len(i) and (i.min() < 0 or i.max() >= limit) for i, limit in ranges):
        raise InputError(f"{name} is a damaged sparse matrix: its indices do not fit its shape {matrix.shape}")
