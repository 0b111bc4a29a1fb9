"""Directions of unboundedness with few entries, so that a person can act on a certificate.

A method's ray tends to move every variable that could take part. The rays of least l1 norm are vertices of the set of
all rays, and those involve nothing that could be left out. So a small LP picks the entries, and the problem cut down
to them is solved again, which makes the new ray a checked certificate too. Where either step fails or the problem is
large, the given ray stands.
"""

from typing import Any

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
