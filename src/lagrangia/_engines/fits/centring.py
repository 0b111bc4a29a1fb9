"""Columns that lie far from zero, such as times, all but repeat the intercept's, and their products lose digits.

Moving them to zero takes a copy of X, so the engine does it only once it has stalled.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia import _checks
from lagrangia._certify.fit import FitVerdict, judge_fit
from lagrangia._engines.fits.choice import iteration_for
from lagrangia._engines.fits.iteration import Goal, Iteration, Start
from lagrangia._forms.borrowed import RowScaled
from lagrangia._forms.fit import Penalty
from lagrangia._forms.form import Form
from lagrangia._linalg.design import Design
from lagrangia._types import Array
from lagrangia.operators import as_operator

_SPREAD = 0.25  # a column is far from zero if its entries differ by less than this share


def offsets_of(X: Any) -> Array:
    """The middle of each far column, and zero for the others. Numbers so close to each other subtract exactly."""
    offsets, full = np.zeros(X.shape[1]), np.ones(X.shape[1], bool)
    if sp.issparse(X):
        counts = np.bincount(X.indices, minlength=X.shape[1]) if X.format == "csr" else np.diff(X.indptr)
        full = counts >= X.shape[0]
        X = X[:, np.flatnonzero(full)].toarray()
    low, high = X.min(axis=0).astype(float), X.max(axis=0).astype(float)
    offsets[full] = np.where(high - low < _SPREAD * np.abs(low), low + (high - low) / 2, 0.0)
    return offsets


def moved(X: Any, offsets: Array) -> Any:
    """A copy less the offsets. A sparse column that has one is full, so the pattern stays."""
    if not sp.issparse(X):
        return X - offsets
    X = X.astype(np.float64)
    X.sum_duplicates()
    X.data -= offsets[X.indices] if X.format == "csr" else np.repeat(offsets, np.diff(X.indptr))
    return X


def centred(stalled: Iteration) -> Iteration | None:
    """The same fit on centred columns, if there is an intercept to make up for them."""
    X, _, _, scale, _, free, has_intercept = samples = stalled.samples
    if isinstance(stalled, Centred) or not has_intercept or not np.array_equal(np.abs(scale), np.abs(free)):
        return None
    entries = X.matrix()
    if (flipped := scale != free).any():  # the user has multiplied the labels into X
        signs = np.where(flipped, -1.0, 1.0)
        entries = signs[:, None] * entries if X.dense is not None else sp.diags_array(signs) @ entries
    if not (offsets := offsets_of(entries)).any():
        return None
    entries = moved(entries, offsets)
    copy = Design(entries if X.dense is not None else _checks.sparse_matrix("X", entries, copy=False))
    goal, start = Goal(stalled.penalty, stalled.tol, stalled.expired), Start(np.zeros(len(offsets)))
    if math.isfinite(stalled.objective):
        start = Start(stalled.x, stalled.intercept + float(offsets @ stalled.x), stalled.slopes)
    return Centred(stalled, iteration_for(samples._replace(X=copy, scale=free), goal, start), offsets)


class Centred(Iteration):
    """An iteration on the centred columns, seen in the user's."""

    def __init__(self, stalled: Iteration, inner: Iteration, offsets: Array) -> None:
        self.samples, self.inner, self.offsets = stalled.samples, inner, offsets
        self.penalty, self.tol, self.expired = stalled.penalty, stalled.tol, stalled.expired
        inner.highest = max(inner.highest, stalled.highest)  # by which it knows an exact fit
        self._follow()

    def _follow(self) -> None:
        inner = self.inner
        self.engine, self.x, self.slopes, self.objective = inner.engine, inner.x, inner.slopes, inner.objective
        self.gap, self.stalled = inner.gap, inner.stalled
        self.intercept = inner.intercept - float(self.offsets @ inner.x)

    def judged(self, x: Array, intercept: float, slopes: Array) -> FitVerdict:
        """From an inner point, the user's. It is judged with the rounding of its intercept, which can be large."""
        users = intercept - float(self.offsets @ x)
        if math.isfinite(users):
            used = np.flatnonzero(self.offsets * x)
            exact = sum(Fraction(a) * Fraction(b) for a, b in zip(self.offsets[used], x[used], strict=True))
            users = float(Fraction(intercept) - exact)
            intercept = float(Fraction(users) + exact)
        return judge_fit(self.inner.samples, self.penalty, x, intercept, slopes)._replace(intercept=users)

    def restated(self, form: Form) -> Form:
        """A model's form, on the centred columns."""
        [(_, constant)], X = form.cells, as_operator(self.inner.samples.X.matrix(), "X", copy=False)
        return form.replaced(cells=[[RowScaled(self.samples.scale, X), constant]])

    def aim(self, goal: Goal) -> None:
        super().aim(goal)
        self.inner.aim(goal)

    def suits(self, penalty: Penalty) -> bool:
        return self.inner.suits(penalty)

    def step(self) -> Iteration:
        self.inner.tol = self.tol
        self.inner = self.inner.step()
        self._follow()
        return self

    def balanced_slopes(self) -> Array:
        return self.inner.balanced_slopes()

    def verdict(self) -> FitVerdict:
        return self.judged(self.x, self.inner.intercept, self.balanced_slopes())
