"""Directions for when the Schur complement has lost its digits, as it does on problems without an interior.

They are Nesterov and Todd's: with W'Z W = inv(W) U inv(W') = L diagonal, and each matrix scaled in the same way,
dU + dZ = T. The scaled F_i are the columns of a matrix B, so the Schur complement is B'B. It is never formed:
from B = Q [G; 0] and h = T + g R, the first entries v of Q'dU obey

    (K - H) dw + signs G'v = rhs,    G dw - v = -Q'h,

and the others are those of Q'h. Rounding then grows with the condition of B, not with its square.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack

from lagrangia._engines.interior.semidefinite import blocks, schur
from lagrangia._engines.interior.semidefinite.blocks import Integers, Layout
from lagrangia._engines.interior.semidefinite.dense import product
from lagrangia._engines.interior.semidefinite.directions import Directions, Linearization
from lagrangia._engines.interior.semidefinite.native import ALL, GESDD, Routines, fortran, routines
from lagrangia._engines.interior.semidefinite.slacks import Scalars
from lagrangia._engines.interior.semidefinite.standard import Standard
from lagrangia._kernels.casts import uint64
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.memory import has_room
from lagrangia._types import Array

_MOST_FLOPS = 4e10  # of one call, which Ctrl-C has to wait for
_DEPENDENT = 1e-15  # of a column's length: what is left of it below this is rounding
_PROXIMAL = 1e-14  # or rounding would push the unknowns along directions that no equation sees
_REFLECTIONS = 32  # applied at once


def is_affordable(problem: Standard, matrices: schur.Matrices) -> bool:
    sides, held = problem.layout.sides.astype(float), len(np.unique(matrices.unknown))
    entries, side = (sides * (sides + 1)).sum() / 2 + held, len(problem.c) + held
    flops = max(2 * entries * held**2, 25 * (sides**3).sum(), 0 if _is_plain(problem, held) else side**3 * 2 / 3)
    size = 8 * (entries * (held + 30) + 3 * side**2)
    return held > 0 and flops <= _MOST_FLOPS and has_room(size)


def _is_plain(problem: Standard, held: int) -> bool:
    """Whether K - H vanishes, so that the system is triangular."""
    return not len(problem.K.values) and not problem.slacks and held == len(problem.c)


def _loose(problem: Standard, held: Integers) -> Integers:
    """The unknowns outside cones that no block holds, or that depend on others.

    The rest must have no proximal term: without an interior they need long steps, to the last digit.
    """
    size, first = len(problem.c), problem.slacks
    if size == first:
        return held[:0]
    K = problem.K.compressed(size, size).to_scipy().toarray()
    F = problem.F.compressed(len(problem.C), size).to_scipy()[:, held].toarray()
    gram = K.T @ K
    gram[np.ix_(held, held)] += F.T @ F
    _, order, rank, _ = lapack.dpstrf(gram[first:, first:])
    return np.union1d(first + order[rank:] - 1, np.setdiff1d(np.arange(first, size), held))


class OrthogonalDirections(Directions):
    """Scaled matrices are *packed*: a triangle of each block, with the entries off the diagonal times sqrt(2)."""

    def __init__(self, problem: Standard, matrices: schur.Matrices) -> None:
        self.layout = layout = problem.layout
        self.signs, self.matrices, self.blas = problem.signs, matrices, routines()
        self.held, self.columns = np.unique(matrices.unknown, return_inverse=True)
        self.scalars = None if _is_plain(problem, len(self.held)) else Scalars(problem)
        self.loose = _loose(problem, self.held) if self.scalars else self.held[:0]
        sides = layout.sides
        owner = np.arange(len(sides)).repeat(sides * sides)
        place: Any = np.arange(len(owner)) - layout.corner[owner]
        i, j = place // sides[owner], place % sides[owner]
        first = (sides.cumsum() - sides)[owner]
        self.upper = (i <= j).nonzero()[0]
        self.lower: Integers = (layout.corner[owner] + j * sides[owner] + i)[self.upper]
        self.i: Integers = (first + i)[self.upper]
        self.j: Integers = (first + j)[self.upper]
        self.weights, self.on_diagonal = np.where(self.i == self.j, 1.0, 2**0.5), (self.i == self.j) * 1.0
        self.W, self.W_transposed, self.full, self.other, self.scratch = np.empty((5, len(owner)))
        self.roots, self.workspace = np.empty(int(sides.sum())), schur.Workspace.of(layout, matrices)
        self.B = np.empty((len(self.held), max(len(self.upper), len(self.held))))

    def _packed(self, X: Array) -> Array:
        return (X[self.upper] + X[self.lower]) * (self.weights / 2)

    def _unpacked(self, v: Array, out: Array) -> Array:
        out[self.upper] = out[self.lower] = v / self.weights
        return out

    def _congruent(self, W: Array, X: Array) -> Array:
        """W'X W, in X."""
        _products(self.blas, self.layout, X, W, self.scratch)
        _products(self.blas, self.layout, self.scratch, W, X)
        return X

    def _scaled(self, values: Array) -> Array:
        blocks.spread(self.layout, values, self.full)
        return self._packed(self._congruent(self.W, self.full))

    def _reflected(self, v: Array, transposed: str) -> Array:
        return lapack.dgemqrt(*self.Q, v[:, None], trans=transposed)[0][:, 0]

    def factor(self, at: Linearization, shift: float, pause: Callable[[], None]) -> bool:
        if not _scaling(self.blas, self.layout, at.Z_factors, at.U_factors, self.W, self.W_transposed, self.roots):
            return False
        pause()
        self.B[:] = 0.0
        _scale_matrices(self.blas, self.layout, self.matrices, self.W, self.workspace, self.columns, self.B)
        count = len(self.held)
        self.Q = lapack.dgeqrt(min(_REFLECTIONS, count), self.B.T, overwrite_a=True)[:2]
        pause()
        self.G = _triangle(self.B, max(_DEPENDENT, shift)).T
        self.L, self.R = self.roots[self.i] * self.on_diagonal, self._scaled(at.R)
        if self.scalars:
            rows, columns, values = self.scalars.entries(at.slacks)
            size = len(self.scalars.signs)
            matrix, own = np.zeros((size + count,) * 2, order="F"), np.arange(size, size + count)
            matrix[rows, columns] = matrix[columns, rows] = values
            matrix[size:, self.held], matrix[self.held, size:] = self.G, self.signs[self.held, None] * self.G.T
            matrix[own, own], diagonal = -1.0, np.abs(matrix.diagonal())
            matrix[self.loose, self.loose] += _PROXIMAL * self.signs[self.loose]
            # With unit diagonals, and the unknowns without any first, pivoting picks no square of a small entry.
            self.units = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
            self.units[own], diagonal[own] = 1.0, 1.0
            self.order = (diagonal > 0).argsort(kind="stable")
            self.matrix = (self.units[:, None] * matrix)[:, self.order]
            *self.LU, failed = lapack.dgetrf(self.matrix)
            return not failed
        return True

    def _part(self, rhs: Array, h: Array) -> Array:
        """A part holds dw, the packed dU, and <R, dU>."""
        count, entries = len(self.held), len(h)
        rotated = self._reflected(h if entries >= count else np.append(h, np.zeros(count - entries)), "T")
        if self.scalars:
            whole = self.units * np.concatenate((rhs, np.zeros(len(self.scalars.signs) - len(rhs)), -rotated[:count]))
            found, solution = lapack.dgetrs(*self.LU, whole)[0], np.empty(len(whole))
            solution[self.order] = found + lapack.dgetrs(*self.LU, whole - self.matrix @ found)[0]
            dw, v = solution[: len(rhs)], solution[-count:]
        else:
            v = lapack.dtrtrs(self.G, self.signs * rhs, trans=1)[0]
            dw = lapack.dtrtrs(self.G, v - rotated[:count])[0]
        rotated[:count] = v
        dU = self._reflected(rotated, "N")[:entries]
        return np.concatenate((dw, dU, [self.R @ dU]))

    def feasibility(self, rhs: Array) -> Array:
        return self._part(rhs, self.R)

    def shrinking(self, rhs: Array) -> Array:
        return self._part(rhs, -self.L)

    def centring(self, rhs: Array, target: float, dZ: Array, dU: Array) -> Array:
        blocks.spread(self.layout, dZ, self.other)
        dU, dZ = self._unpacked(self.predicted, self.full), self._congruent(self.W, self.other)
        _products(self.blas, self.layout, dU, dZ, self.scratch)
        aim = target * self.on_diagonal - self._packed(self.scratch)
        return self._part(rhs, 2 * aim / (self.roots[self.i] + self.roots[self.j]))

    def _unscaled(self, packed: Array, out: Array) -> Array:
        self._congruent(self.W_transposed, self._unpacked(packed, out))
        out[self.upper] = out[self.lower] = (out[self.upper] + out[self.lower]) / 2
        return out

    def change(self, parts: Array, dtau: float, centred: bool, dZ: Array, dU: Array) -> None:
        self.predicted = parts[len(self.signs) : -1] + dtau * self.L
        self._unscaled(self.predicted, dU)

    def correction(self, rhs: Array, dU: Array) -> Array:
        part = self._part(rhs, np.zeros(len(self.L)))
        dU += self._unscaled(part[len(rhs) : -1], self.full)
        return part[: len(rhs)]


@kernel
def _products(blas: Routines, layout: Layout, A: Array, B: Array, out: Array) -> None:
    """A'B, block by block."""
    for k, n in enumerate(layout.sides):
        at = layout.corner[k]
        product(blas, n, n, A[at:], B[at:], 0.0, out[at:])


@kernel
def _scaling(
    blas: Routines, layout: Layout, Z_factors: Array, U_factors: Array, W: Array, W_transposed: Array, roots: Array
) -> bool:
    """For Z = A'A, U = B'B and B A' = X L Y', the scaling is W = B'X / sqrt(L)."""
    most, first = layout.sides.max(), 0
    squares, space, integers = (
        np.empty((4, most * most)),
        np.empty(5 * most * (most + 16)),
        np.empty(8 * most, np.int32),
    )
    A, B, C, X = squares[0], squares[1], squares[2], squares[3]
    for k, n in enumerate(layout.sides):
        at = layout.corner[k]
        for i in range(n):
            for j in range(n):
                A[j * n + i] = Z_factors[at + i * n + j] if i <= j else 0.0
                B[j * n + i] = U_factors[at + i * n + j] if i <= j else 0.0
        product(blas, n, n, B, A, 0.0, C)
        # Fortran sees the transpose of C, so its right vectors, which it transposes, are X by rows.
        if fortran(blas[GESDD], (ALL, n, n, C, n, roots[first:], A, n, X, n, space, len(space), integers, 0)) != 0:
            return False
        for i in range(n):
            for j in range(n):
                A[i * n + j], X[i * n + j] = B[j * n + i], X[i * n + j] / np.sqrt(roots[first + j])
        product(blas, n, n, A, X, 0.0, W[at:])
        for i in range(n):
            for j in range(n):
                W_transposed[at + j * n + i] = W[at + i * n + j]
        first += n
    return True


@kernel
def _scale_matrices(
    blas: Routines, layout: Layout, F: schur.Matrices, W: Array, work: schur.Workspace, columns: Integers, B: Array
) -> None:
    """Row j of B gets the packed W'F_i W of its unknown."""
    first, square = 0, work.square
    for k, n in enumerate(layout.sides):
        own = W[layout.corner[k] :]
        for i in range(F.first[k], F.first[k + 1]):
            depth = schur.factor_pair(blas, F, i, n, own, own, work.P, work.Q, work.marks)
            product(blas, n, depth, work.P, work.Q, 0.0, square)
            row, place = B[columns[i]], first
            for r in range(n):
                for s in range(r, n):
                    row[uint64(place + s - r)] = square[uint64(r * n + s)] * (2**0.5 if s > r else 1.0)
                place += n - r
        first += n * (n + 1) // 2


@kernel
def _triangle(B: Array, floor: float) -> Array:
    """The transpose of G. A column that depends on the earlier ones gets a small part of its own, to divide by."""
    G = np.zeros((len(B), len(B)))
    for j in range(len(B)):
        length = 0.0
        for i in range(j + 1):
            G[j, i] = B[j, i]
            length += B[j, i] ** 2
        if not abs(G[j, j]) > floor * np.sqrt(length):
            G[j, j] = np.sqrt(length) * floor
    return G
