"""The Newton system of a program, [P + diag(h), A'; A, -diag(d)], for ever new diagonals (h, d) > 0."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from lagrangia._engines.interior import reduction
from lagrangia._engines.interior.steps import DROPPED
from lagrangia._kernels.csc import Csc
from lagrangia._linalg.ldl import Analysis, Factorization, analyze, available_memory
from lagrangia._types import Array, Indices

_ALWAYS_FITS = 50 << 20
"""Bytes that are taken without asking the system."""


class NewtonSystem(ABC):
    """Costs are nominal seconds, worked out from counts. Nothing large is allocated before `factor`."""

    description: str
    cost: float
    solve_cost: float
    bytes: float
    active_diagonal: Array | None = None
    """The diagonal that `ActiveSetRun` factorized last, for as long as nothing else has been."""

    def fits(self) -> bool:
        return self.bytes <= _ALWAYS_FITS or self._has_room

    @cached_property
    def _has_room(self) -> bool:
        return self.bytes <= 0.8 * available_memory()

    @abstractmethod
    def load(self, P: Csc, A: Csc) -> None:
        """Take new values on the same patterns."""

    @abstractmethod
    def factor(self, diagonal: Array) -> int:
        """Factor with diagonal = (h, d); returns how many pivots were lost to rounding."""

    @abstractmethod
    def solve(self, rhs: Array, out: Array) -> None:
        """`out` must not be `rhs`."""

    @abstractmethod
    def multiply(self, w: Array, out: Array) -> float:
        """out = (P x + A'y, A x) for w = (x, y). Returns x'Px."""


class SparseSystem(NewtonSystem):
    """Columns that are not `kept` are eliminated first: all of them give the normal equations."""

    def __init__(self, P: Csc, A: Csc, At: Csc, kept: np.ndarray, curvature: Array) -> None:
        m, n = A.shape
        self.place = np.full(n, -1, np.int32)
        self.place[kept] = np.arange(len(kept))
        self.size = size = len(kept) + m
        self.rows = At
        cursor = np.zeros(2 * size, np.int32)
        reduction.pattern(P, A, At, self.place, cursor, cursor[:0], curvature[:0])
        self.indptr = np.zeros(size + 1, np.int32)
        np.cumsum(cursor[:size], out=self.indptr[1:])
        self._lay_out(P, A, curvature)
        self.analysis: Analysis = analyze(Csc(self.indptr, self.indices, self.values, size))
        self.signs = np.ones(size)
        self.signs[len(kept) :] = -1.0
        self.inverse, self.reduced = np.zeros(n), np.empty(size)
        self.scratch = np.empty(n, np.int32), np.zeros(m)
        self.cost = self.analysis.cost + 3e-9 * (A.nnz + len(self.values))
        self.solve_cost = self.analysis.solve_cost + 1.5e-9 * A.nnz + 1e-8 * (n + m) + 8e-6
        self.bytes = self.analysis.bytes

    @property
    def description(self) -> str:  # type: ignore[override]
        kept = self.size - self.rows.columns
        kind = f"saddle-point system with {kept:,} of the columns" if kept else "normal equations"
        return f"{kind}, order {self.size:,}, {self.analysis.fill:,} entries in the factor"

    def _lay_out(self, P: Csc, A: Csc, curvature: Array) -> None:
        self.P, self.A, self.curvature = P[:3], A[:3], curvature
        cursor = np.zeros(2 * self.size, np.int32)
        cursor[: self.size] = self.indptr[:-1]
        self.indices, self.values = np.empty(self.indptr[-1], np.int32), np.zeros(self.indptr[-1])
        reduction.pattern(P, A, self.rows, self.place, cursor, self.indices, self.values)

    @cached_property
    def factorization(self) -> Factorization:
        return Factorization(self.analysis)

    def load(self, P: Csc, A: Csc) -> None:
        self._lay_out(P, A, diagonal_of(P)[0])

    def factor(self, diagonal: Array) -> int:
        reduction.assemble(
            *self.A,
            *self.rows[:2],
            self.place,
            self.curvature,
            diagonal,
            self.indptr,
            self.indices,
            self.values,
            self.inverse,
            *self.scratch,
        )
        return self.factorization.factor(self.values, self.signs, 0.0, DROPPED, 1e-16)

    def solve(self, rhs: Array, out: Array) -> None:
        reduced = self.reduced
        if self.size == len(rhs):
            self.factorization.solve(rhs, out)
            return
        reduction.condense(*self.A, self.place, self.inverse, rhs, reduced)
        self.factorization.solve(reduced, reduced)
        reduction.expand(*self.A, self.place, self.inverse, rhs, reduced, out)

    def multiply(self, w: Array, out: Array) -> float:
        return reduction.saddle_product(*self.P, *self.A, w, out)


def diagonal_of(P: Csc) -> tuple[Array, Indices]:
    """The diagonal, and the number of other entries in each column."""
    diagonal, coupled = np.zeros(P.rows), np.zeros(P.rows, np.int32)
    if P.nnz:
        reduction.survey(*P[:3], diagonal, coupled)
    return diagonal, coupled
