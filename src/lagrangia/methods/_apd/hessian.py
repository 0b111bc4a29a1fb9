"""Newton systems H d = e with H = delta I + sum_i t_i K_i S_i K_i', where S_i is a prox Jacobian."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import scipy.sparse as sp

from lagrangia._forms.form import Coupling, Form
from lagrangia._linalg.pcg import pcg
from lagrangia._types import Array
from lagrangia.methods._apd.gram import Gram
from lagrangia.operators._base import Diagonal, Explicit, Operator

_MOST_PCG_STEPS = 500
_PROBES = 2


def _diagonal(jacobian: Operator) -> Array | None:
    """Its entries, if a Jacobian is known to be diagonal."""
    return np.full(jacobian.shape[0], jacobian.entries) if isinstance(jacobian, Diagonal) else None


class Columns:
    """The part of K that belongs to one block, with its entries where they are known."""

    entries: Any
    lone_rows: np.ndarray
    lone_squares: Array

    def __init__(self, operator: Coupling) -> None:
        self.operator, (rows, size) = operator, operator.shape
        entries: Any = operator.explicit()
        self.entries = cast(Any, sp.csc_array(entries) if sp.issparse(entries) else entries)
        self.lone = np.zeros(size, bool)
        """Columns with one entry, such as a slack's. They add to the diagonal only."""
        if entries is None:
            probes = np.random.default_rng(rows).choice([-1.0, 1.0], (_PROBES, rows))
            total = sum(float(np.sum(operator.adjoint(probe) ** 2)) for probe in probes) / _PROBES
        elif sp.issparse(entries):
            total = float(self.entries.data @ self.entries.data)
            self.lone = np.diff(self.entries.indptr) == 1
            places = self.entries.indptr[:-1][self.lone]
            self.lone_rows, self.lone_squares = self.entries.indices[places], self.entries.data[places] ** 2
        else:
            total = float(np.linalg.norm(entries)) ** 2
        self.mean_square = total / size if total > 0 else 1.0
        """The mean squared length of a column."""
        self._taken: tuple[Any, Any] = (None, None)

    def take(self, chosen: Any) -> Any:
        """Some columns. The ones that a product has just used are often the next Newton system's."""
        if len(chosen) == self.entries.shape[1]:
            return self.entries
        if not np.array_equal(chosen, self._taken[0]):
            self._taken = chosen, self.entries[:, chosen]
        return self._taken[1]

    def apply(self, x: Array) -> Array:
        if isinstance(self.entries, np.ndarray) and 3 * len(used := np.flatnonzero(x)) < len(x):
            self.operator.context.products.add(self.operator.share * len(used) / len(x))
            return self.take(used) @ x[used]
        return self.operator.apply(x)

    def terms(self, jacobian: Array, t: float) -> tuple[Array | float, list[tuple[Explicit, Array]]]:
        """t K diag(jacobian) K' as a diagonal, and matrices B with weights w that stand for B diag(w) B'."""
        diagonal: Array | float = 0.0
        if self.lone.any():
            squares = t * self.lone_squares * jacobian[self.lone]
            diagonal = np.bincount(self.lone_rows, squares, self.entries.shape[0]).astype(float)
        active = np.flatnonzero((jacobian > 0) & ~self.lone)
        return diagonal, [(self.take(active), t * jacobian[active])] if len(active) else []


class Hessians:
    """Solves the Newton systems of one form: directly on the active columns where it can, else by PCG."""

    def __init__(self, form: Form) -> None:
        self.form, self.columns = form, [Columns(operator) for operator in form.columns]

    def apply(self, x: Array) -> Array:
        """K x."""
        images = (each.apply(x[span]) for each, span in zip(self.columns, self.form.block_spans, strict=True))
        return sum(images, np.zeros(self.form.m))

    def solve(self, delta: float, t: Sequence[float], jacobians: Sequence[Operator], e: Array, atol: float) -> Array:
        """d with |H d - e| <= atol, or as near as a bounded effort comes."""
        terms: list[tuple[Explicit, Array]] = []
        diagonal, opaque, hidden = np.full(len(e), delta), [], 0.0
        for columns, step, jacobian in zip(self.columns, t, jacobians, strict=True):
            parts = _diagonal(jacobian)
            if parts is None or columns.entries is None:
                opaque.append((columns.operator, step, jacobian))
                trace = jacobian.shape[0] / 2 if parts is None else float(parts.sum())
                hidden += step * columns.mean_square * trace / len(e)
            else:
                more_diagonal, more_terms = columns.terms(parts, step)
                diagonal, terms = diagonal + more_diagonal, terms + more_terms
        known = Gram(diagonal, terms)

        def apply(d: Array) -> Array:
            return sum((step * K.apply(S.apply(K.adjoint(d))) for K, step, S in opaque), known.apply(d))

        inverse = (Gram(diagonal + hidden, terms) if opaque else known).inverse()
        expired = self.form.context.expired
        return pcg(apply, e, precondition=inverse, rtol=0, atol=atol, max_steps=_MOST_PCG_STEPS, expired=expired)[0]
