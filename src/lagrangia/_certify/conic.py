"""The verdict on a point of a conic program: that of `program`, with each cone as one row.

A vector outside its cone is moved in along the cone's axis, and the length of that move is its violation.
"""

import math

import numpy as np
from scipy.linalg import lapack

from lagrangia._certify.membership import in_exponential_cone, in_power_cone
from lagrangia._certify.program import Errors, ProgramJudge, relative_errors, take_products
from lagrangia._certify.workspace import workspace
from lagrangia._forms.conic import Cones, ConicForm, ConicProgram
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.units import mark_cones
from lagrangia._types import Array

_BISECTIONS, _WIDEST = 14, 80.0  # on the logarithm of a move: to within 0.5%, down to 1e-34 of the vector


class ConicJudge(ProgramJudge):
    def __init__(self, form: ConicForm) -> None:
        super().__init__(form, form.m - form.cones.first_row)
        self.conic = form.conic

    def _errors(self, x: Array, y: Array, z: Array) -> Errors:
        cones, tol = self.conic.cones, self.form.context.tol
        if not len(cones.semidefinite):
            return conic_errors(self.conic, tol, x, y, z, self.memory)
        slack = np.empty(len(y) - cones.first_row)
        _move_matrices_inside(cones, y[cones.first_row :])
        _find_slack(self.conic, x, y, z, self.memory, slack)
        _move_matrices_inside(cones, slack)
        return _errors_of_slack(self.conic, tol, x, y, z, self.memory, slack)


@kernel(borrows=True)
def conic_errors(conic: ConicProgram, tol: float, x: Array, y: Array, z: Array, memory: Array) -> Errors:
    """As `program_errors`, for a program without semidefinite cones."""
    slack = workspace(memory, len(x), len(y), len(y) - conic.cones.first_row).cone_violation
    _find_slack(conic, x, y, z, memory, slack)
    return _errors_of_slack(conic, tol, x, y, z, memory, slack)


@kernel(borrows=True)
def _find_slack(conic: ConicProgram, x: Array, y: Array, z: Array, memory: Array, slack: Array) -> None:
    """Take the products, and fill `slack` with u - A x on the rows of the cones."""
    (p, cones), w = conic, workspace(memory, len(x), len(y), len(slack))
    if not w.parts[0]:
        mark_cones(cones.second_order, cones.semidefinite, w.offsets)
    _move_inside(cones, y[cones.first_row :], True)
    take_products(p, w, x, y, z)
    for k in range(len(slack)):
        slack[k] = p.u[cones.first_row + k] - w.Ax[cones.first_row + k]


@kernel(borrows=True)
def _errors_of_slack(
    conic: ConicProgram, tol: float, x: Array, y: Array, z: Array, memory: Array, slack: Array
) -> Errors:
    (p, cones), w = conic, workspace(memory, len(x), len(y), len(slack))
    _move_inside(cones, slack, False)
    for k in range(len(slack)):
        w.cone_violation[k] = slack[k] - (p.u[cones.first_row + k] - w.Ax[cones.first_row + k])
    return relative_errors(p, w, tol, x, y, z)


@kernel(inner=True, borrows=True)
def _move_inside(cones: Cones, v: Array, dual: bool) -> None:
    """Into all but the semidefinite cones, or into their duals."""
    start = 0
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
    return bool(in_power_cone(x, y, z, alpha, dual) if alpha else in_exponential_cone(x, y, z, 0.0, dual))


def _move_matrices_inside(cones: Cones, v: Array) -> None:
    """Add to each diagonal what its smallest eigenvalue lacks. A Cholesky factor shows sooner that it lacks nothing."""
    start = int(cones.second_order.sum())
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
