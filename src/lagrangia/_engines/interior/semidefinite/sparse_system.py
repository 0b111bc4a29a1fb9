"""The Newton system as a sparse quasi-definite matrix, in which each block's Schur complement is a clique."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from lagrangia._engines.interior.semidefinite import schur
from lagrangia._engines.interior.semidefinite.blocks import Integers, Layout
from lagrangia._engines.interior.semidefinite.native import Routines
from lagrangia._engines.interior.semidefinite.slacks import Scalars, Slacks
from lagrangia._engines.interior.semidefinite.standard import Standard
from lagrangia._engines.interior.semidefinite.system import PROXIMAL, System
from lagrangia._kernels.casts import int64, uint64
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.ldl import Factorization, analyze
from lagrangia._types import Array, Indices

_MOST_ENTRIES = 1 << 29  # that the ordering can index
_BYTES_PER_ENTRY = 60  # of the matrix: its pattern, its graph, its values and at least as many in the factor
_LOST_PIVOT = 1e-15  # of its diagonal entry
_REFINEMENTS = 4
_REFINED = 1e-9  # of the right-hand side


def _clique_entries(problem: Standard, matrices: schur.Matrices) -> float:
    return min(float(np.square(np.diff(matrices.first), dtype=float).sum()), float(len(problem.c)) ** 2) / 2


def is_indexable(problem: Standard, matrices: schur.Matrices) -> bool:
    return _clique_entries(problem, matrices) + len(problem.K.values) + 10 * len(problem.c) < _MOST_ENTRIES


def clique_costs(problem: Standard, matrices: schur.Matrices) -> tuple[float, float]:
    """The bytes and nominal seconds that the blocks' cliques alone will take, known without listing them."""
    entries, largest = _clique_entries(problem, matrices), float(np.diff(matrices.first).max())
    return _BYTES_PER_ENTRY * entries, float(matrices.seconds.sum()) + 1e-8 * entries + schur.FLOP * largest**3 / 3


class SparseSystem(System):
    def __init__(self, problem: Standard, matrices: schur.Matrices) -> None:
        super().__init__(problem, matrices)
        self.scalars = scalars = Scalars(problem)
        size, first = len(scalars.signs), matrices.first
        owners = np.arange(len(first) - 1).repeat(np.diff(first))
        order = np.lexsort((matrices.unknown, owners))
        self.members, self.slots = matrices.unknown[order], np.empty_like(order)
        self.slots[order] = np.arange(len(order)) - first[owners]
        self.upper = _pattern(scalars, self.members, owners)
        self.analysis = analysis = analyze(self.upper)
        self.bytes = analysis.bytes + 8.0 * self.upper.nnz + 8.0 * float(np.diff(first).max()) ** 2
        self.seconds = self.spent[-1] + analysis.cost + 10 * analysis.solve_cost
        self.description = f"sparse, of side {size:,} with {analysis.fill:,} entries in its factor"

    def allocate(self) -> None:
        self.workspace = schur.Workspace.of(self.problem.layout, self.matrices)
        self.factorization, first = Factorization(self.analysis), self.matrices.first
        self.M = np.zeros((int(np.diff(first).max()),) * 2)
        size, scalars = self.upper.rows, self.scalars
        self.places = (self.upper.owners * size + self.upper.indices).searchsorted(
            scalars.columns * size + scalars.rows
        )
        self.diagonal, self.pieces = self.upper.indptr[1:] - 1, self._pieces(0, len(self.slots))

    def factor(self, U: Array, V: Array, slacks: Slacks, shift: float, pause: Callable[[], None]) -> bool:
        values, signs, problem = self.upper.data, self.scalars.signs, self.problem
        values[:] = 0.0
        values[self.places] = self.scalars.entries(slacks).values
        for piece in self.pieces:
            terms = self.matrices, U, V, self.workspace, self.slots, self.M
            _assemble(self.blas, problem.layout, *terms, self.members, problem.block_signs, self.upper, *piece)
            pause()
        exact = values[self.diagonal]
        values[self.diagonal] = exact * (1 + shift + 10 * _LOST_PIVOT) + (PROXIMAL + shift) * signs * (exact == 0)
        # A lost pivot belongs to a row that depends on others, so a huge one takes it out of the system.
        self.factorization.factor(values, signs, 0.0, 1e50, _LOST_PIVOT)
        self.is_exact = bool(exact.all()) and not shift
        values[self.diagonal] = exact
        return True

    def solve(self, rhs: Array) -> Array:
        """Refinement removes what the proximal terms distort."""
        whole = np.append(rhs, np.zeros(self.upper.rows - len(rhs)))
        if self.is_exact:
            return self.factorization.solve(whole)[: len(rhs)]
        x, miss, size = np.zeros(len(whole)), whole, np.inf
        upper, diagonal = self.upper, self.upper.data[self.diagonal]
        for _ in range(1 + _REFINEMENTS):
            trial = x + self.factorization.solve(miss)
            miss = whole - (upper.times(trial) - diagonal * trial + upper.transpose_times(trial))
            last, size = size, np.abs(miss).max(initial=0.0)
            if size < last:
                x = trial
            if not _REFINED * np.abs(rhs).max(initial=0.0) < size < last / 4:
                break
        return x[: len(rhs)]


def _pattern(scalars: Scalars, members: Integers, owners: Integers) -> Csc:
    """The upper triangle of a union of cliques: each block's members, and the row and column of each other entry."""
    size = len(scalars.signs)
    rows, columns = (np.append(each, np.arange(size)) for each in (scalars.rows, scalars.columns))
    numbers, unknowns = np.arange(len(rows)), np.concatenate((rows, columns, members))
    cliques = np.concatenate((numbers, numbers, len(rows) + owners))
    incidence = sp.csc_array((np.ones(len(cliques), bool), (unknowns, cliques)))
    return Csc.from_scipy(sp.triu(incidence @ incidence.T))


@kernel(inner=True, borrows=True)
def _find(indices: Indices, low: int, high: int, row: int) -> int:
    while indices[uint64(low)] != row:
        middle = (low + high) // 2
        if indices[middle] <= row:
            low = middle
        else:
            high = middle
    return low


@kernel(borrows=True)
def _assemble(
    blas: Routines,
    layout: Layout,
    F: schur.Matrices,
    U: Array,
    V: Array,
    work: schur.Workspace,
    slots: Integers,
    M: Array,
    members: Integers,
    signs: Array,
    upper: Csc,
    begin: int,
    end: int,
) -> None:
    """Gather each block's terms in M, and when the block is complete, move them into the matrix."""
    indptr, indices, values, _ = upper
    for k in range(len(signs)):
        first, last = F.first[k], F.first[k + 1]
        if max(first, begin) < min(last, end):
            schur.accumulate(blas, layout, F, U, V, work, slots, M, k, max(first, begin), min(last, end))
        if begin < last <= end:
            for b in range(last - first):
                place, stop = int64(indptr[members[first + b]]), int64(indptr[members[first + b] + 1])
                for a in range(uint64(b + 1)):
                    if indices[uint64(place)] != members[uint64(first) + a]:
                        place = _find(indices, place, stop, members[uint64(first) + a])
                    values[uint64(place)] += signs[k] * M[a, b]
                    M[a, b], place = 0.0, place + 1
