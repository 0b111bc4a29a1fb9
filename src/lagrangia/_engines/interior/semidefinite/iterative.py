"""Directions by conjugate gradients, for the early steps of a problem whose Schur complement is dear.

Far from the solution that matrix is well conditioned, and a product with it costs only two products of blocks.
What a solve leaves undone merely stays in the residual, so a small share of that is accurate enough.
"""

from collections.abc import Callable

import numpy as np

from lagrangia._engines.interior.semidefinite import blocks
from lagrangia._engines.interior.semidefinite.directions import Linearization, SchurDirections
from lagrangia._engines.interior.semidefinite.schur import FLOP
from lagrangia._engines.interior.semidefinite.standard import Standard
from lagrangia._engines.interior.semidefinite.system import System
from lagrangia._kernels.csc import Csc
from lagrangia._linalg.pcg import pcg
from lagrangia._types import Array

LEAST_PRODUCTS = 60  # that a factorization must be worth; fewer do not last beyond the first steps
_FORCING = 0.01  # of the residual
_GROWTH = 2.5  # of the count of products, from one step to the next


def products_per_factorization(problem: Standard, system: System) -> int:
    """Zero unless the system is definite."""
    if abs(problem.signs.sum()) < max(len(problem.signs), 1) or problem.slacks > problem.orthant:
        return 0
    sides, entries = problem.layout.sides.astype(float), np.diff(problem.layout.start)
    products = np.minimum(4 * FLOP * sides**3, 8e-10 * sides * entries) + 4e-9 * sides**2 + 3e-7
    return int(system.seconds / (products.sum() + 3e-9 * len(problem.F.values) + 3e-5))


class IterativeDirections(SchurDirections):
    """Once a step has used up its budget of products, its solves give NaN."""

    def __init__(self, problem: Standard, F: Csc, K: Csc, system: System) -> None:
        super().__init__(problem, F, system)
        self.K, self.budget, self.used = K, products_per_factorization(problem, system), 0
        self.inner = np.empty_like(self.left)

    @property
    def spent(self) -> bool:
        return _GROWTH * self.used > self.budget

    def factor(self, at: Linearization, shift: float, pause: Callable[[], None]) -> bool:
        self.at, self.pause, self.used = at, pause, 0
        blocks.invert(self.blas, self.layout, at.Z_factors, self.V)
        return True

    def feasibility(self, rhs: Array) -> Array:
        self.allowed = _FORCING * float(np.linalg.norm(rhs))
        return super().feasibility(rhs)

    def _times(self, v: Array) -> Array:
        self.pause()
        blocks.multiply(self.blas, self.layout, self.F.times(v), self.at.U, 0.0, self.inner, self.work)
        image = self.F.transpose_times(blocks.sampled_product(self.blas, self.layout, self.inner, self.V, self.work))
        image[: self.at.slacks.size] += self.at.slacks.times(v)
        return image + self.K.times(v)

    def _solve(self, rhs: Array) -> Array:
        allowed = min(self.allowed, _FORCING**0.5 * float(np.linalg.norm(rhs)))
        x, steps = pcg(self._times, self.signs * rhs, rtol=0.0, atol=allowed, max_steps=self.budget - self.used)
        self.used += steps
        return x if self.used < self.budget else np.full(len(rhs), np.nan)
