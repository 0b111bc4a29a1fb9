"""The verdict on a point of a conic program: that of `program`, with each cone as one row.

A vector outside its cone is moved in along the cone's axis, and the length of that move is its violation.
"""

import math

import numpy as np
from scipy.linalg import lapack

from lagrangia._certify.program import ProgramJudge, relative_errors, take_products
from lagrangia._certify.units import CONE_TERMS, IMAGE, LEADER, MISS, OWN, SLACKNESS, TERMS
from lagrangia._forms.conic import Cones, ConicForm, ConicProgram
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

_BISECTIONS, _WIDEST = 14, 80.0  # on the logarithm of a move, from the size of the vector down


class ConicJudge(ProgramJudge):
    def __init__(self, form: ConicForm) -> None:
        super().__init__(form)
        self.conic = form.conic
        mark_cones(form.cones, form.n, self.work)

    def _errors(self, x: Array, y: Array, z: Array) -> tuple[float, float, float, float]:
        (p, cones), tol, work = self.conic, self.form.context.tol, self.work
        if not len(cones.semidefinite):
            return conic_errors(self.conic, tol, x, y, z, work)
        _move_inside(cones, y, True)
        _move_matrices_inside(cones, y)
        take_products(p, cones.first_row, x, y, work)
        inside = p.u - work[IMAGE, len(x) : -1]
        _move_matrices_inside(cones, inside)
        _compare_with_cones(self.conic, inside, y, work)
        return relative_errors(p, tol, x, y, z, work)


@kernel(borrows=True)
def conic_errors(
    conic: ConicProgram, tol: float, x: Array, y: Array, z: Array, work: Array
) -> tuple[float, float, float, float]:
    """As `program_errors`, without semidefinite cones, on a workspace that `mark_cones` has prepared."""
    p, cones = conic
    _move_inside(cones, y, True)
    take_products(p, cones.first_row, x, y, work)
    inside = work[MISS, len(x) : -1]
    for i in range(cones.first_row, len(y)):
        inside[i] = p.u[i] - work[IMAGE, len(x) + i]
    _compare_with_cones(conic, inside, y, work)
    return relative_errors(p, tol, x, y, z, work)


@kernel(borrows=True)
def mark_cones(cones: Cones, n: int, work: Array) -> None:
    place, second_order, matrices = n + cones.first_row, len(cones.second_order), len(cones.semidefinite)
    for number in range(second_order + matrices + cones.exponential + len(cones.power)):
        size = 3
        if number < second_order:
            size = cones.second_order[number]
        elif number < second_order + matrices:
            side = cones.semidefinite[number - second_order]
            size = side * (side + 1) // 2
        for k in range(size):
            work[LEADER, place + k] = k
        place += size


@kernel(borrows=True)
def _compare_with_cones(conic: ConicProgram, inside: Array, y: Array, work: Array) -> None:
    """Fill the cones' rows of the workspace. `inside` is u - A x, with its matrices already moved inside."""
    p, cones = conic
    n, end = len(p.q), len(y)
    _move_inside(cones, inside, False)
    while end > cones.first_row:
        start, own, terms = end - 1 - int(work[LEADER, n + end - 1]), 0.0, 0.0
        for i in range(start, end):
            own, terms = max(own, abs(p.u[i])), max(terms, work[TERMS, n + i])
        for i in range(start, end):
            work[SLACKNESS, n + i] = y[i] * inside[i]
            work[MISS, n + i] = inside[i] - (p.u[i] - work[IMAGE, n + i])
            work[OWN, n + i], work[CONE_TERMS, n + i] = own, terms
        end = start


@kernel(borrows=True)
def _move_inside(cones: Cones, v: Array, dual: bool) -> None:
    start = cones.first_row
    for size in cones.second_order:
        squares = 0.0
        for i in range(start + 1, start + size):
            squares += v[i] * v[i]
        v[start] = v[start] if v[start] >= math.sqrt(squares) else math.sqrt(squares) + 0.0 * v[start]
        start += size
    start = len(v) - 3 * (cones.exponential + len(cones.power))
    for number in range(cones.exponential + len(cones.power)):
        alpha = cones.power[number - cones.exponential] if number >= cones.exponential else 0.0
        a, b, c = v[start], v[start + 1], v[start + 2]
        if not _holds(a, b, c, alpha, dual):
            da, dc = (1.0, 0.0) if alpha else (-1.0, 1.0)
            high = math.log(4 * (abs(a) + abs(b) + abs(c)))
            low = high - _WIDEST
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                move = math.exp(middle)
                low, high = (
                    (low, middle) if _holds(a + da * move, b + move, c + dc * move, alpha, dual) else (middle, high)
                )
            move = math.exp(high)
            v[start], v[start + 1], v[start + 2] = a + da * move, b + move, c + dc * move
        start += 3


@kernel(inner=True, borrows=True)
def _holds(x: float, y: float, z: float, alpha: float, dual: bool) -> bool:
    """For the power cone, or with alpha = 0 for the exponential one."""
    if alpha:
        x, y = (x / alpha, y / (1 - alpha)) if dual else (x, y)
        return x >= 0 and y >= 0 and x**alpha * y ** (1 - alpha) >= abs(z)
    x, y = (x - y, -x) if dual else (x, y)
    return x <= y * math.log(z / y) if y > 0 and z > 0 else y == 0 and x <= 0 <= z


def _move_matrices_inside(cones: Cones, v: Array) -> None:
    """Add to each diagonal what its smallest eigenvalue lacks. A Cholesky factor shows sooner that it lacks nothing."""
    start = cones.first_row + int(cones.second_order.sum())
    firsts = start + np.cumsum(lengths := cones.semidefinite * (cones.semidefinite + 1) // 2) - lengths
    for side in np.unique(cones.semidefinite).tolist():
        own = firsts[cones.semidefinite == side]
        matrices = np.empty((len(own), side, side))
        _unpack(v, own, matrices)
        if not np.isfinite(matrices).all():
            v[own] = np.nan
        elif len(own) > 1 or lapack.dpotrf(matrices[0].T, lower=1, clean=0)[1]:
            diagonal = np.arange(side) * (2 * side + 1 - np.arange(side)) // 2
            v[own[:, None] + diagonal] -= np.minimum(np.linalg.eigvalsh(matrices)[:, :1], 0.0)


@kernel(borrows=True)
def _unpack(v: Array, firsts: Array, matrices: Array) -> None:
    for number in range(len(firsts)):
        place = firsts[number]
        for j in range(matrices.shape[1]):
            for i in range(j, matrices.shape[1]):
                matrices[number, i, j] = matrices[number, j, i] = v[place] if i == j else v[place] / math.sqrt(2)
                place += 1
