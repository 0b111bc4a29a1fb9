"""Rays with few entries, so that a person can act on a certificate.

A method's ray tends to involve every row that could take part. The rays of least weighted l1 norm are
vertices of the set of all rays, and those involve nothing that could be left out. So a small LP picks the
entries, and the problem cut down to them is solved again, which makes the new ray a checked certificate
too. Where either step fails or the problem is large, the given ray stands.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lagrangia._api.solve import solve_qp
from lagrangia._engines.interior.ray_search import through_zero
from lagrangia._forms.program import Program
from lagrangia._solver.result import Result
from lagrangia._types import Array, Mask

_MOST_ENTRIES = 200_000
_MOST_ITERATIONS = 200
_MOST_SECONDS = 10.0
_CUTS = (1e-6, 1e-9, 1e-12)  # entries below these shares of the largest are tried as zeros


class Conflict(NamedTuple):
    """Multipliers of the limits that cannot all hold: positive on an upper limit, negative on a lower."""

    rows: Array
    bounds: Array


class _Attempts:
    """Solves that share one allowance of time."""

    def __init__(self, seconds: float | None) -> None:
        self._seconds = _MOST_SECONDS if seconds is None else min(seconds, _MOST_SECONDS)

    def solve(self, q: Array, A: Any, *limits: Any, tol: float = 1e-6) -> Result:
        limit = max(self._seconds, 0.0)
        result = solve_qp(None, q, A, *limits, tol=tol, time_limit=limit, max_iter=_MOST_ITERATIONS)
        self._seconds = 0.0 if result.status == "interrupted" else limit - result.seconds
        return result

    def least_weights(self, costs: Array, A: Any, lower: Array, upper: Array) -> list[Mask]:
        """Guesses, smallest first, at the support of the cheapest w >= 0 with lower <= Aw <= upper."""
        unequal = 1 + 0.1 * np.random.default_rng(0).random(len(costs))  # makes the cheapest w unique
        result = self.solve(costs * unequal, A, lower, upper, np.zeros(len(costs)), None, tol=1e-10)
        if result.certificate is not None:
            return []
        sizes = costs * result.x
        supports = [sizes > cut * sizes.max() for cut in _CUTS]
        return list({int(support.sum()): support for support in supports if support.any()}.values())


def small_conflict(program: Program, y: Array, seconds: float | None = None) -> Conflict:
    """Few rows and bounds that cannot all hold, given a ray that proves the program infeasible."""
    A, (m, n) = program.A.to_scipy(), program.A.shape
    given = _conflict(A, y, program.lb, program.ub)
    if np.count_nonzero(y) <= 1 or A.nnz + m + n > _MOST_ENTRIES:
        return given
    # Every finite limit is an inequality g'x <= h, and a ray is a w >= 0 with G'w = 0 and h'w < 0.
    h = np.concatenate([program.u, program.ub, -program.l, -program.lb])
    finite = np.isfinite(h)
    normals = sp.vstack([A, sp.eye_array(n)], format="csr")
    G = sp.vstack([normals, -normals], format="csr")[finite]
    costs = np.maximum(abs(G).max(axis=1).toarray().ravel(), 1e-12)
    multipliers = np.concatenate(given)
    weights = np.maximum(np.concatenate([multipliers, -multipliers]), 0)[finite]
    margin = abs(h[finite] @ weights) / (costs * weights).max()
    if not margin > 0:
        return given
    sides, attempts = np.append(np.zeros(n), -1.0), _Attempts(seconds)
    for support in attempts.least_weights(costs, sp.vstack([G.T, h[finite][None] / margin]), sides, sides):
        kept = finite.copy()
        kept[finite] = support
        u, ub, minus_l, minus_lb = np.split(np.where(kept, h, np.inf), [m, m + n, 2 * m + n])
        rows = np.isfinite(u) | np.isfinite(minus_l)
        if rows.sum() > np.count_nonzero(y):
            break
        result = attempts.solve(np.zeros(n), A[rows], -minus_l[rows], u[rows], -minus_lb, ub)
        if result.status == "infeasible":
            ray = np.zeros(m)
            ray[rows] = result.certificate
            return _conflict(A, ray, -minus_lb, ub)
    return given


def _conflict(A: Any, y: Array, lb: Array, ub: Array) -> Conflict:
    z = -(A.T @ y)
    is_rounding = np.abs(z) <= 1e-12 * (abs(A).T @ np.abs(y))
    return Conflict(y, np.where(is_rounding | np.isinf(np.where(z > 0, ub, lb)), 0.0, z))


def sparse_direction(program: Program, direction: Array, seconds: float | None = None) -> Array:
    """A direction of unbounded descent that moves few variables, given any such direction."""
    n = len(direction)
    if np.count_nonzero(direction) <= 1 or program.A.nnz + program.P.nnz + n > _MOST_ENTRIES:
        return direction
    # The directions are the d with Pd = 0 that no finite limit stops, and with q'd < 0.
    A = sp.vstack([program.A.to_scipy(), program.P.to_scipy()], format="csc")
    l, u = (np.append(through_zero(limit), np.zeros(n)) for limit in (program.l, program.u))
    lb, ub = through_zero(program.lb), through_zero(program.ub)
    moves = sp.hstack([sp.eye_array(n), -sp.eye_array(n)], format="csc")[:, np.append(ub > 0, lb < 0)]
    slope = program.q * (np.abs(direction).max() / abs(program.q @ direction))
    steps, attempts = sp.vstack([A, slope[None]]) @ moves, _Attempts(seconds)
    for support in attempts.least_weights(np.ones(moves.shape[1]), steps, np.append(l, -1), np.append(u, -1)):
        columns = abs(moves) @ support > 0
        if columns.sum() >= np.count_nonzero(direction):
            break
        result = attempts.solve(slope[columns], A[:, columns], l, u, lb[columns], ub[columns])
        if result.status == "unbounded":
            ray = np.zeros(n)
            ray[columns] = result.certificate
            return ray
    return direction
