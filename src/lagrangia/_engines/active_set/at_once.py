"""A small program from the user's own arrays to the judge's errors, in one compiled call.

Whatever is not plainly valid gets None or raises one of `UNUSUAL`. The general way then has the conversions, the
messages and the tests of rays.
"""

import functools
import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia._engines.active_set import choice
from lagrangia._engines.active_set.entries import solve
from lagrangia._engines.active_set.loading import expand
from lagrangia._engines.active_set.rounds import OPTIMAL, most_steps
from lagrangia._engines.base import Checked
from lagrangia._forms.form import Point
from lagrangia._model.layout import Layout
from lagrangia._types import Array

UNUSUAL = TypeError, ValueError, AttributeError, IndexError, OverflowError

_LONGEST_CALL = 0.2  # seconds, as estimated, in which Ctrl-C has to wait
_SAMPLE = 16  # of a matrix that may be too sparse for a dense method, every so many columns are counted
_ARRAY = np.ndarray  # saves a look-up


class Shape:
    """What is the same for all programs with n variables and m rows."""

    def __init__(self, n: int, m: int) -> None:
        self.n, self.m, self.answer_size, self.layout = n, m, 3 * n + 2 * m, Layout((slice(0, n), (n,)))
        self.step_seconds, self.always_pays = 1e-9 * choice.step_cost(n, m, n * m), choice.pays(n, m, 0, 0)
        self.last_step = min(most_steps(n, m), int(_LONGEST_CALL / self.step_seconds))
        self.no_P = np.broadcast_to(0.0, (n, n))
        self.no_limits = [np.full(size, side * math.inf) for size in (m, n) for side in (-1, 1)]

    def steps_within(self, max_iter: int | None, seconds: float | None) -> int:
        """For one call. Negative if the time may not even do for the factors."""
        steps = self.last_step if max_iter is None or max_iter > self.last_step else max_iter
        if seconds is None or seconds >= _LONGEST_CALL:
            return steps
        return min(steps, int(seconds / self.step_seconds)) if seconds > self.n * self.step_seconds else -1


shape_of = functools.lru_cache(256)(Shape)


def shape_for(P: Any, q: Any, A: Any) -> Shape | None:
    """None if the engine is out of the question, by a cheap guess on the hopeful side."""
    n, m = len(q), 0 if A is None else len(A) if type(A) is _ARRAY or type(A) is list else A.shape[0]
    if not 0 < n * (n + m) <= choice.LARGEST:
        return None
    if (shape := shape_of(n, m)).always_pays:
        return shape
    entries = 0
    for matrix in (P, A):
        if type(matrix) is _ARRAY:
            entries += 2 * _SAMPLE * int(np.count_nonzero(matrix[:, ::_SAMPLE]))
        elif matrix is not None:
            entries += matrix.nnz
    return shape if choice.pays(n, m, entries, m) else None


def solve_once(
    shape: Shape, P: Any, q: Any, A: Any, l: Any, u: Any, lb: Any, ub: Any, start: Point | None, steps: int, tol: float
) -> Checked | None:
    n, m = shape.n, shape.m
    if type(P) is not _ARRAY:
        P = shape.no_P if P is None else as_matrix(P, (n, n))
    if type(A) is not _ARRAY:
        A = shape.no_P[:0] if A is None else as_matrix(A, (m, n))
    if type(q) is not _ARRAY:
        q = as_floats(q)
    if type(l) is not _ARRAY:
        l = shape.no_limits[0] if l is None else as_floats(l, m)
    if type(u) is not _ARRAY:
        u = shape.no_limits[1] if u is None else as_floats(u, m)
    if type(lb) is not _ARRAY:
        lb = shape.no_limits[2] if lb is None else as_floats(lb, n)
    if type(ub) is not _ARRAY:
        ub = shape.no_limits[3] if ub is None else as_floats(ub, n)
    answer = np.empty(shape.answer_size)
    if start is not None:
        answer[:n], answer[n : n + m] = start
    try:
        report = solve(P, A, q, l, u, lb, ub, answer, start is not None, steps, tol)
    except TypeError:  # arrays, but not of float64
        report = solve(*map(as_floats, (P, A, q, l, u, lb, ub)), answer, start is not None, steps, tol)
    return (report, answer) if report[0] == OPTIMAL else None


def as_floats(value: Any, size: int | None = None) -> Array:
    """A copy. A number stands for `size` of them."""
    if size is not None and isinstance(value, (float, int)):
        return np.full(size, float(value))
    raw = np.asarray(value)
    if raw.dtype.kind not in "biuf" or isinstance(value, np.ma.MaskedArray):
        raise TypeError
    return np.array(raw, np.float64)


def as_matrix(value: Any, shape: tuple[int, int]) -> Array:
    """A dense copy."""
    layout = getattr(value, "format", None)
    if layout not in ("csc", "csr"):
        return as_floats(value.toarray() if layout == "dia" and value.shape == shape else value)
    if value.shape != shape or not sp.issparse(value):
        raise ValueError
    data, indptr, indices = value.data, value.indptr, value.indices
    out = np.zeros(shape[::-1] if layout == "csc" else shape)
    if not expand(indptr, indices, data if data.dtype == np.float64 else as_floats(data), out):
        raise ValueError
    return out.T if layout == "csc" else out
