"""The data of a linear model, checked once for all the weights of a path."""

import copy
from collections.abc import Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._forms.borrowed import RowScaled, SparseRows
from lagrangia._forms.fit import NORM, SQUARED, Samples
from lagrangia._linalg.design import Design
from lagrangia._model.expressions import Expression, Variable
from lagrangia._model.fit import layout_for
from lagrangia._model.layout import Layout
from lagrangia._types import Array
from lagrangia.models._data import design, measurements, weights_for
from lagrangia.operators._base import Operator
from lagrangia.operators._matrices import Dense, Sparse

_COMPRESSED = sp.csc_array, sp.csr_array, sp.csc_matrix, sp.csr_matrix
_SMALL = 2**15  # entries, which take less time to compare than one fit's calls do


class Observations(NamedTuple):
    """Each row contributes weight loss(scale (X x + intercept) - shift)."""

    name: str
    X: Design | Operator
    loss: int
    weight: Array | float
    scale: Array | float
    shift: Array | float
    intercept: bool
    explicit: tuple[Samples, Layout] | None = None
    """The same for the fits engine, if X has entries."""

    def argument(self) -> tuple[Variable, Expression]:
        """The coefficients, and what the losses take."""
        X = borrowed(self.name, self.X.matrix())[0] if isinstance(self.X, Design) else self.X
        (m, n), scale = X.shape, self.scale
        x = Variable(n, "x")
        if isinstance(scale, np.ndarray):
            X = RowScaled(scale, X) if isinstance(X, Dense | Sparse | SparseRows) else X.scaled(scale, 1.0)
        fitted = (X @ x).reshape(m)
        if self.intercept:
            fitted = fitted + np.full(m, scale)[:, None] @ Variable((), "intercept")
        return x, fitted - self.shift


class Memory:
    """The last observations of a path, with the arguments that they came from."""

    key: object = None
    arrays: Sequence[np.ndarray] = ()
    """Of a large matrix: those that the observations borrow, and copies of those that they had to convert."""
    found: Observations | None = None


MEMORY: ContextVar[Memory | None] = ContextVar("memory", default=None)


def observed(name: str, X: Any, target: Any, loss: int, intercept: bool, sample_weight: Any) -> Observations:
    """Along a path, the same arguments give the same object, by which the engine knows what it may keep.

    A large borrowed array is not read for that. Should its entries change, the judge still sees them as they are.
    Any other is compared. A small matrix is also copied, so that its fits can wait to be solved together.
    """
    if (memory := MEMORY.get()) is None or (arrays := _arrays_of(X)) is None:
        return _checked(name, X, target, loss, intercept, sample_weight)
    is_small = arrays[0].size <= _SMALL
    parts = [(each.dtype, each.shape, each.strides, is_small and each.tobytes("A")) for each in arrays]
    matrix = type(X), getattr(X, "shape", ()), parts
    key = loss, intercept is True, intercept is False, _content(target), _content(sample_weight), matrix
    if memory.found is not None and key == memory.key and (is_small or all(map(_is_same, memory.arrays, arrays))):
        return memory.found
    found = _checked(name, _copied(X) if is_small else X, target, loss, intercept, sample_weight)
    if isinstance(found.X, Design):
        found.X.is_private, own = is_small, found.X.lines
        kept = (each if any(np.may_share_memory(each, part) for part in own) else each.copy("K") for each in arrays)
        memory.key, memory.found, memory.arrays = key, found, () if is_small else list(kept)
    return found


def _arrays_of(X: Any) -> list[np.ndarray] | None:
    """Those that make up a matrix, its entries first."""
    if type(X) is np.ndarray:
        return None if X.dtype.hasobject else [X]
    if type(X) in _COMPRESSED:
        return [X.data, X.indices, X.indptr]
    if sp.issparse(X):
        own = X.tocoo()
        return [own.data, *own.coords]
    if isinstance(X, Operator | np.ma.MaskedArray):
        return None
    try:
        entries = np.asarray(X)
    except (ValueError, TypeError):
        return None
    return None if entries.dtype.hasobject else [entries]


def _copied(X: Any) -> Any:
    if type(X) not in _COMPRESSED:
        return X.copy("K") if type(X) is np.ndarray else copy.deepcopy(X)
    own = copy.copy(X)
    own.data, own.indices, own.indptr = X.data.copy(), X.indices.copy(), X.indptr.copy()
    return own


def _is_same(kept: np.ndarray, given: np.ndarray) -> bool:
    return kept is given or np.array_equal(kept, given)


def _content(value: Any) -> object:
    """Equal only for equal values."""
    if value is None:
        return None
    if type(value) is not np.ndarray:
        try:
            value = np.asanyarray(value)
        except ValueError:
            return object()
    if type(value) is not np.ndarray or value.dtype.hasobject:
        return object()
    return value.dtype, value.shape, value.tobytes()


def _checked(name: str, X: Any, target: Any, loss: int, intercept: bool, sample_weight: Any) -> Observations:
    operator, own = borrowed(name, X)
    m = operator.shape[0]
    values = measurements(target, operator) if loss in (SQUARED, NORM) else _signs(target, m)
    weight = 1.0 if sample_weight is None else weights_for("sample_weight", sample_weight, m)
    _checks.choice("intercept", intercept, True, False)
    scale: Array | float
    shift: Array | float
    if loss not in (SQUARED, NORM):
        scale, shift = values, 0.0
    elif sample_weight is None:
        scale, shift = 1.0, values
    else:
        scale = np.full(m, np.sqrt(weight))
        weight, shift = 1.0, scale * values
    if own is None:
        return Observations(name, operator, loss, weight, scale, shift, intercept)
    rows = np.empty((4, m))
    rows[0], rows[1], rows[2], rows[3] = weight, scale, shift, scale if intercept else 0.0
    samples = Samples(own, loss, rows[0], rows[1], rows[2], rows[3], intercept)
    return Observations(name, own, loss, weight, scale, shift, intercept, (samples, layout_for(samples)))


def borrowed(name: str, X: Any) -> tuple[Operator, Design | None]:
    """Compressed rows are borrowed as the columns of the transpose."""
    if sp.issparse(X) and X.format == "csr" and X.ndim == 2 and X.dtype.kind != "c" and min(X.shape):
        try:
            rows = _checks.sparse_matrix(name, X.T, copy=False)
        except ValueError:
            pass  # it is refused again below, in the user's own rows and columns
        else:
            return SparseRows(rows), Design(rows, by_rows=True)
    operator = design(name, X)
    return operator, Design(operator.entries) if isinstance(operator, Dense | Sparse) and min(operator.shape) else None


def _signs(labels: Any, count: int) -> Array:
    given = np.ravel(labels)
    if len(given) != count:
        raise InputError(f"labels has {len(given)} entries, but X has {count} rows")
    if given.dtype.kind in "biuf":
        values = _checks.vector("labels", given)
        if (np.abs(values) == 1).all():
            return values
    try:
        classes, numbers = np.unique(given, return_inverse=True)
    except TypeError:
        raise InputError("labels must all be numbers or all be strings") from None
    if len(classes) != 2:
        raise InputError(f"labels must take two values, but they take {len(classes)}")
    return 2.0 * numbers - 1
