"""The data of a linear model, checked once for all the weights of a path."""

import copy
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._forms.borrowed import RowScaled, SparseRows
from lagrangia._forms.fit import SQUARED, Samples
from lagrangia._kernels.csc import Csc
from lagrangia._linalg.design import Design
from lagrangia._model.expressions import Expression, Variable
from lagrangia._model.fit import layout_for
from lagrangia._model.layout import Layout
from lagrangia._types import Array
from lagrangia.models._data import design, measurements, weights_for
from lagrangia.operators._base import Operator
from lagrangia.operators._matrices import Dense, Sparse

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
    matrix: Any = None
    found: Observations | None = None


MEMORY: ContextVar[Memory | None] = ContextVar("memory", default=None)


def observed(name: str, X: Any, target: Any, loss: int, intercept: bool, sample_weight: Any) -> Observations:
    """Along a path, the same arguments give the same object, by which the engine knows what it may keep.

    A large borrowed matrix is not read for that. Should its entries change, the judge still sees them as they are.
    A small one is compared and copied, so that its fits can wait to be solved together.
    """
    if (memory := MEMORY.get()) is None:
        return _checked(name, X, target, loss, intercept, sample_weight)
    is_small, structure = _structure(X)
    key = loss, intercept is True, intercept is False, _content(target), _content(sample_weight), structure
    last = memory.found if key == memory.key else None
    if last is not None and (is_small or X is memory.matrix):
        return last
    found = _checked(name, copy.deepcopy(X) if is_small else X, target, loss, intercept, sample_weight)
    if isinstance(found.X, Design):
        found.X.is_private = is_small
    if last is not None and _have_same_entries(last.X, found.X):
        return last
    memory.key, memory.found, memory.matrix = key, found, X if _is_borrowed(found.X, X) else None
    return found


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


def _structure(X: Any) -> tuple[bool, object]:
    """Whether the matrix is small, and what to know it by: then, all of it."""
    if isinstance(X, np.ndarray):
        is_small = type(X) is np.ndarray and X.size <= _SMALL and not X.dtype.hasobject
        return is_small, (X.shape, X.strides, X.dtype, is_small and X.tobytes("A"))
    if sp.issparse(X) and X.format in ("csc", "csr"):
        data, indices, is_small = X.data, X.indices, X.data.size <= _SMALL
        entries = (data.tobytes(), indices.tobytes()) if is_small else (id(data), id(indices))
        return is_small, (X.shape, X.format, data.dtype, entries, X.indptr.tobytes())
    return False, None


def _is_borrowed(own: Design | Operator, given: Any) -> bool:
    if not isinstance(own, Design):
        return False
    if not isinstance(own.stored, Csc):
        return isinstance(given, np.ndarray) and np.may_share_memory(own.stored, given)
    parts = (own.stored.data, given.data), (own.stored.indices, getattr(given, "indices", None))
    return given.format in ("csc", "csr") and all(np.may_share_memory(*pair) for pair in parts)


def _have_same_entries(first: Design | Operator, second: Design | Operator) -> bool:
    if not isinstance(first, Design) or not isinstance(second, Design):
        return False
    alike = (first.shape, first.by_rows) == (second.shape, second.by_rows)
    return alike and all(np.array_equal(first.lines[k], second.lines[k]) for k in range(3))


def _checked(name: str, X: Any, target: Any, loss: int, intercept: bool, sample_weight: Any) -> Observations:
    operator, own = borrowed(name, X)
    m = operator.shape[0]
    values = measurements(target, operator) if loss == SQUARED else _signs(target, m)
    weight = 1.0 if sample_weight is None else weights_for("sample_weight", sample_weight, m)
    _checks.choice("intercept", intercept, True, False)
    scale: Array | float
    shift: Array | float
    if loss != SQUARED:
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
