"""Implicit differentiation at an optimum. With the normals of the constraints that hold as the rows of N,

    K (v, w) = (dx, 0),    K = [P N'; N 0]

gives the adjoint (v, w). Where K is singular, because x or the multipliers are not unique, the answer is that of
least squares and least norm, in equilibrated units. Arrays here have a leading axis of problems, and entries by
constraint have the bounds first, then the rows.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from lagrangia._engines.active_set.choice import pays
from lagrangia._engines.active_set.engine import counts_of, dense
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._model.problem import problem_of
from lagrangia._solver.instance import Instance
from lagrangia._solver.options import Options
from lagrangia._solver.result import point_of
from lagrangia._types import Array, Mask

Linear = Callable[[Array], Array]

LARGEST_DENSE = 200
"""Rows and columns; a larger program is factorized as a sparse one."""

# On the diagonal of the equilibrated K, where smaller eigenvalues count as zero. Those of the rows are squares of N's
# singular values, and those of the columns carry the rounding of P.
_SHIFT, _ROW_SHIFT = 1e-11, 1e-14
_PROJECTIONS, _REFINEMENTS = 8, 4  # each gains the few digits that the shifts leave
_POWERS, _KEPT = 16, 0.1  # a vector that one more power changes by less than this share is in the null space
_PASSES = 6  # of equilibration
_TOUCHING = 1e-9  # of the terms of a constraint: a smaller slack is rounding
_POLISHES = 6
_EXACT = 1e-8  # of its terms: a polished point that misses a condition by more has the wrong constraints held
_SHARP_TOL, _SHARP_STEPS = 1e-11, 100


class Adjoint(NamedTuple):
    x: Array
    y: Array
    v: Array
    w: Array
    """By constraint."""
    at_upper: Array
    """By constraint, the upper bound's share of w: 1, 0, or a half for an equality without a multiplier."""


class Matrices(ABC):
    """P and A, scaled so that K is equilibrated: x = `columns` times the scaled x, and y likewise."""

    P: Any
    A: Any

    def _equilibrate(self, diagonal: Array, sizes: Any) -> None:
        """From P's diagonal and |A|. The objective's scale makes both count alike."""
        columns, curved = np.ones((1, sizes.shape[-1])), diagonal > 0
        for _ in range(_PASSES):
            logs = np.log(np.where(curved, diagonal * columns**2, 1.0)).sum(axis=1, keepdims=True)
            self.objective = np.exp(-logs / np.maximum(curved.sum(axis=1, keepdims=True), 1))
            sums = _by_rows(_inverse(_by_rows(columns, sizes, transposed=True)), sizes)
            columns = _inverse(np.maximum(sums, np.sqrt(self.objective * np.maximum(diagonal, 0))))
        self.columns, self.rows = columns, _inverse(_by_rows(columns, sizes, transposed=True))

    def times(self, x: Array, y: Array, absolute: bool = False) -> tuple[Array, Array]:
        """P x + A'y and A x, or the same with the `absolute` values of all."""
        P, A, x, y = (abs(each) if absolute else each for each in (self.P, self.A, x, y))
        return _by_rows(x, P) + _by_rows(y, A), _by_rows(x, A, transposed=True)

    @abstractmethod
    def shifted_inverse(self, free: Mask) -> Linear:
        """Of K + diag(shift, -row shift) on the free variables and held rows, which `free` marks; zero elsewhere."""


class DenseMatrices(Matrices):
    def __init__(self, P: Array, A: Array) -> None:
        """Each has one matrix for each problem, or one for all."""
        self._equilibrate(np.diagonal(P, axis1=1, axis2=2), np.abs(A))
        self.P = P * (self.objective * self.columns)[:, :, None] * self.columns[:, None, :]
        self.A = A * self.rows[:, :, None] * self.columns[:, None, :]

    def shifted_inverse(self, free: Mask) -> Linear:
        count, n = len(free), self.P.shape[1]
        rows = np.argsort(~free[:, n:], axis=1, kind="stable")[:, : free[:, n:].sum(axis=1).max()]
        places = np.hstack([np.broadcast_to(np.arange(n), (count, n)), n + rows])
        kept, size = np.take_along_axis(free, places, 1), places.shape[1]
        K = np.zeros((count, size, size))
        K[:, :n, :n], K[:, n:, :n] = self.P, self.A[np.arange(count)[:, None] % len(self.A), rows]
        K[:, :n, n:] = K[:, n:, :n].transpose(0, 2, 1)
        K *= kept[:, :, None] & kept[:, None, :]
        K.reshape(count, -1)[:, :: size + 1] += np.where(kept, np.where(places < n, _SHIFT, -_ROW_SHIFT), 1.0)
        inverse = np.linalg.inv(K)

        def solve(rhs: Array) -> Array:
            out = np.zeros_like(rhs)
            np.put_along_axis(out, places, (inverse @ np.take_along_axis(rhs * free, places, 1)[..., None])[..., 0], 1)
            return out

        return solve


class SparseMatrices(Matrices):
    """Of one problem."""

    def __init__(self, P: sp.csc_array, A: sp.csc_array) -> None:
        self._equilibrate(P.diagonal()[None], abs(A))
        right = sp.diags_array(self.columns[0])
        self.P, self.A = self.objective.item() * (right @ P @ right), sp.diags_array(self.rows[0]) @ A @ right

    def shifted_inverse(self, free: Mask) -> Linear:
        places, n = np.flatnonzero(free[0]), self.P.shape[0]
        if not len(places):
            return np.zeros_like
        K = sp.block_array([[self.P, self.A.T], [self.A, None]], format="csr")[places][:, places]
        factors = splu(sp.csc_array(K + sp.diags_array(np.where(places < n, _SHIFT, -_ROW_SHIFT))))

        def solve(rhs: Array) -> Array:
            out = np.zeros_like(rhs)
            out[0, places] = factors.solve(rhs[0, places])
            return out

        return solve


def _by_rows(vectors: Array, matrices: Any, transposed: bool = False) -> Array:
    """Each vector times its dense matrix, or one vector times a sparse matrix."""
    if sp.issparse(matrices):
        return ((matrices if transposed else matrices.T) @ vectors[0])[None]
    matrices = matrices.mT if transposed else matrices
    return vectors @ matrices[0] if len(matrices) == 1 else (vectors[:, None, :] @ matrices)[:, 0]


def _inverse(sizes: Array) -> Array:
    return 1 / np.where(sizes > 0, sizes, 1.0)


def _is_within(share: float, change: Array, vector: Array) -> Mask:
    return np.abs(change).max(axis=1, keepdims=True) <= share * np.abs(vector).max(axis=1, keepdims=True)


class _System:
    """K for one choice of held constraints. A held bound takes its variable out of K."""

    def __init__(self, matrices: Matrices, held: Mask) -> None:
        self.matrices, self.n = matrices, matrices.columns.shape[1]
        self.free = np.hstack([~held[:, : self.n], held[:, self.n :]])
        self.shift = np.where(np.arange(held.shape[1]) < self.n, _SHIFT, -_ROW_SHIFT)
        self.inverse = matrices.shifted_inverse(self.free)

    def times(self, vector: Array) -> Array:
        return np.hstack(self.matrices.times(vector[:, : self.n], vector[:, self.n :]))

    def _null_part(self, vector: Array) -> Array:
        """The shifted inverse times the shift keeps K's null space, and its powers remove all the rest."""
        null = self.inverse(self.shift * vector)
        for _ in range(_POWERS):
            again = self.inverse(self.shift * null)
            kept = _is_within(_KEPT, again - null, null)
            if (kept | _is_within(_ROW_SHIFT, again, vector)).all():
                break
            null = np.where(kept, null, again)
        return again

    def _without_null_part(self, vector: Array) -> Array:
        for _ in range(_PROJECTIONS):
            null = self._null_part(vector)
            vector = vector - null
            if _is_within(_ROW_SHIFT, null, vector).all():
                break
        return vector

    def least_squares(self, rhs: Array) -> Array:
        rhs = self._without_null_part(rhs * self.free)
        solution = self.inverse(rhs)
        for _ in range(_REFINEMENTS):
            change = self.inverse(rhs - self.times(solution))
            solution += change
            if _is_within(_ROW_SHIFT, change, solution).all():
                break
        return self._without_null_part(solution)


def adjoint(
    matrices: Matrices, q: Array, lower: Array, upper: Array, x: Array, y: Array, dx: Array
) -> tuple[Adjoint, Array]:
    """With each problem's misfit, which exceeds 1 if the constraints that were taken to hold give no optimum.

    `lower` and `upper` are by constraint. The point may be an interior method's, near its bounds but not on them.
    """
    n, columns, rows, objective = x.shape[1], matrices.columns, matrices.rows, matrices.objective
    to_scaled = np.hstack([1 / columns, rows])
    q, lower, upper = q * columns * objective, lower * to_scaled, upper * to_scaled
    point = np.hstack([x / columns, y * objective / rows])
    side = _sides(matrices, q, lower, upper, point)
    system = _System(matrices, side != 0)
    point, side, system = _polished(matrices, q, lower, upper, point, side, system)

    rhs = np.hstack([dx * columns, np.zeros_like(y)])
    solution = system.least_squares(rhs)
    w = np.hstack([np.where(side[:, :n] != 0, (rhs - system.times(solution))[:, :n], 0.0), solution[:, n:]])
    x, y = point[:, :n] * columns, point[:, n:] * rows / objective
    found = Adjoint(x, y, solution[:, :n] * columns * objective, w * to_scaled, np.where(side == 2, 0.5, side > 0))
    return found, _worst_miss(matrices, q, lower, upper, point, side) / _EXACT


def _worst_miss(matrices: Matrices, q: Array, lower: Array, upper: Array, point: Array, side: Array) -> Array:
    """Of the optimality conditions, with exactly these constraints held."""
    value, multiplier, value_size, multiplier_size = _measures(matrices, q, point)
    target = np.where(side > 0, upper, np.where(side < 0, lower, np.clip(value, lower, upper)))
    force = np.where(side == 0, np.abs(multiplier), np.where((lower == upper) | (side == 2), 0.0, -side * multiplier))
    return np.maximum(np.abs(value - target) / value_size, force / multiplier_size).max(axis=1)


def _measures(matrices: Matrices, q: Array, point: Array) -> tuple[Array, Array, Array, Array]:
    """By constraint: its value, its multiplier, and the sizes that each is to be compared with."""
    n = q.shape[1]
    x, y = point[:, :n], point[:, n:]
    (pull, image), (pull_terms, image_terms) = matrices.times(x, y), matrices.times(x, y, absolute=True)
    value_terms, multiplier_terms = np.hstack([np.abs(x), image_terms]), np.hstack([pull_terms + np.abs(q), np.abs(y)])
    return np.hstack([x, image]), np.hstack([-pull - q, y]), _typical(value_terms), _typical(multiplier_terms)


def _typical(terms: Array) -> Array:
    """A constraint's own terms, but no less than the root mean of the others', which one huge term does not sway."""
    return np.maximum(terms, np.sqrt(terms).mean(axis=1, keepdims=True) ** 2) + 1e-300


def _sides(matrices: Matrices, q: Array, lower: Array, upper: Array, point: Array) -> Array:
    """1 or -1 where the upper or lower bound holds, 2 for an equality without a multiplier, and otherwise 0."""
    value, multiplier, value_size, multiplier_size = _measures(matrices, q, point)
    force = multiplier / multiplier_size
    above = (upper - value) / value_size <= np.maximum(force, _TOUCHING)
    below = (value - lower) / value_size <= np.maximum(-force, _TOUCHING)
    either = np.where(np.abs(force) > _TOUCHING, np.sign(force), 2)
    return np.where((lower == upper) | (above & below), either, above * 1.0 - below)


def _polished(
    matrices: Matrices, q: Array, lower: Array, upper: Array, point: Array, side: Array, system: _System
) -> tuple[Array, Array, _System]:
    """Solve for the held constraints and read them off again, until they stay. Where they do not, nothing changes."""
    n, first = q.shape[1], (point, side)
    for _ in range(_POLISHES):
        held, bound = side != 0, np.where(side > 0, upper, np.where(side < 0, lower, 0.0))
        point = np.hstack([np.where(held[:, :n], bound[:, :n], point[:, :n]), point[:, n:] * held[:, n:]])
        point += system.least_squares(np.hstack([-q, bound[:, n:]]) - system.times(point))
        side = _sides(matrices, q, lower, upper, point)
        settled = ((side != 0) == held).all(axis=1, keepdims=True)
        if settled.all():
            return point, side, system
        system = _System(matrices, side != 0)
    side = np.where(settled, side, first[1])
    return np.where(settled, point, first[0]), side, _System(matrices, side != 0)


def adjoint_of(program: Program, point: Point, dx: Array) -> Adjoint:
    found, misfit = _adjoint_at(program, point, dx)
    if not misfit[0] > 1:
        return found
    sharper, less = _adjoint_at(program, _sharpened(program), dx)
    return sharper if less[0] < misfit[0] else found


def _sharpened(program: Program) -> Point:
    """An optimum to many more digits: at an interior point, a small slack and a small multiplier look alike."""
    steps = _SHARP_STEPS + 2 * sum(program.A.shape) * pays(*counts_of(program))
    result = Instance(problem_of(ProgramForm(program))).solve(Options(tol=_SHARP_TOL, max_iter=steps))
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return point_of(result)


def _adjoint_at(program: Program, point: Point, dx: Array) -> tuple[Adjoint, Array]:
    P, q, A, l, u, lb, ub, _ = program
    matrices: Matrices
    if sum(A.shape) <= LARGEST_DENSE:
        matrices = DenseMatrices(dense(P)[None], dense(A)[None])
    else:
        matrices = SparseMatrices(P.to_scipy(), A.to_scipy())
    vectors = q, np.concatenate((lb, l)), np.concatenate((ub, u)), point.x, point.y, dx
    return adjoint(matrices, *(vector[None] for vector in vectors))
