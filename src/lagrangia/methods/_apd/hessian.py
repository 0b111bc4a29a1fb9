"""Newton systems H d = e with H = delta I + sum_i t_i K_i S_i K_i', where S_i is a prox Jacobian."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import scipy.sparse as sp

from lagrangia._forms.form import Coupling, Form
from lagrangia._linalg.pcg import pcg
from lagrangia._types import Array
from lagrangia.methods._apd.gram import Gram
from lagrangia.operators._base import Diagonal, Explicit, Operator, Product
from lagrangia.operators._grid import Grid

_MOST_PCG_STEPS = 500
_PROBES = 2


class Split(NamedTuple):
    """diag(diagonal) + factor diag(weights) factor'."""

    diagonal: Array
    factor: Any = None
    weights: Any = None


def split(jacobian: Operator) -> Split | None:
    """A Jacobian as a diagonal plus a term of low rank, if it is known to be one."""
    size = jacobian.shape[0]
    if isinstance(jacobian, Diagonal):
        return Split(np.full(size, jacobian.entries))
    if hasattr(jacobian, "factor"):
        known: Any = jacobian
        return Split(np.full(size, known.diagonal), known.factor, np.atleast_1d(known.weights))
    if isinstance(jacobian, Product) and isinstance(jacobian.left, Diagonal):
        # The product is symmetric, so the left side is constant on each column of the factor.
        inner, damping = split(jacobian.right), np.full(size, jacobian.left.entries)
        if inner is None or inner.factor is None:
            return inner and Split(damping * inner.diagonal)
        return Split(damping * inner.diagonal, sp.diags_array(np.sqrt(damping)) @ inner.factor, inner.weights)
    if isinstance(jacobian, Grid):
        parts = [part for _, _, cell in jacobian.present if (part := split(cell)) is not None]
        if len(parts) < len(jacobian.row_spans):
            return None
        factors = [sp.csc_array((len(p.diagonal), 0) if p.factor is None else p.factor) for p in parts]
        weights = [p.weights for p in parts if p.factor is not None]
        diagonal = np.concatenate([p.diagonal for p in parts])
        return Split(diagonal, sp.block_diag(factors, format="csc"), np.concatenate([np.zeros(0), *weights]))
    return None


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

    def terms(self, jacobian: Split, t: float) -> tuple[Array | float, list[tuple[Explicit, Array]]]:
        """t K S K' as a diagonal, and matrices B with weights w that stand for B diag(w) B'."""
        diagonal: Array | float = 0.0
        if self.lone.any():
            squares = t * self.lone_squares * jacobian.diagonal[self.lone]
            diagonal = np.bincount(self.lone_rows, squares, self.entries.shape[0]).astype(float)
        active = np.flatnonzero((jacobian.diagonal > 0) & ~self.lone)
        terms = [(self.take(active), t * jacobian.diagonal[active])] if len(active) else []
        if jacobian.factor is not None and len(jacobian.weights):
            terms.append((self._times(jacobian.factor), t * jacobian.weights))
        return diagonal, terms

    def _times(self, factor: Any) -> Explicit:
        if sp.issparse(factor) and isinstance(self.entries, np.ndarray):
            by_rows = sp.csr_array(factor)
            used = np.flatnonzero(np.diff(by_rows.indptr))
            return self.take(used) @ by_rows[used]
        return self.entries @ factor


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
            parts = split(jacobian)
            if parts is None or columns.entries is None:
                opaque.append((columns.operator, step, jacobian))
                trace = jacobian.shape[0] / 2 if parts is None else float(parts.diagonal.sum())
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
