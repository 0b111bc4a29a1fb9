"""Solves with P + I / step, which the prox of a quadratic needs again and again for one step."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia._kernels.csc import Csc
from lagrangia._kernels.sharing import cached_property
from lagrangia._linalg.dense import Solver, Spectrum, cholesky_solver
from lagrangia._linalg.pcg import pcg
from lagrangia._types import Array
from lagrangia.functions._base import Step
from lagrangia.operators._base import Operator

_MOST_FILL = 200  # times the entries of P; beyond that, conjugate gradients are cheaper
_LARGEST_SPECTRUM = 500
_SMALLEST_PIVOT = 1e-14  # of its diagonal entry: P may be indefinite by rounding


class Resolvent:
    """Keeps the factors for the latest step."""

    def __init__(self, P: Operator) -> None:
        self.P = P
        self._idle: list[tuple[Step, Solver]] = []

    @cached_property
    def _spectrum(self) -> Spectrum | None:
        """Serves every step at once, for methods that change theirs all the time."""
        entries = self.P.explicit()
        if entries is None or self.P.shape[0] > _LARGEST_SPECTRUM:
            return None
        return Spectrum(entries if isinstance(entries, np.ndarray) else entries.toarray())

    def __reduce__(self) -> tuple[Any, ...]:
        return Resolvent, (self.P,)

    def solve(self, rhs: Array, step: Step) -> Array:
        if not np.ndim(step) and (spectrum := self._spectrum):
            return spectrum.solver(1.0, 1 / step)(rhs)
        # Factors have work arrays, so a thread takes them out while it uses them.
        try:
            known, solver = self._idle.pop()
        except IndexError:
            known, solver = math.nan, self._iterative(step)
        if not np.array_equal(known, step):
            known, solver = np.array(step), self._direct(step) or self._iterative(step)
        x = solver(rhs)
        self._idle.append((known, solver))
        return x

    def _direct(self, step: Step) -> Solver | None:
        entries, shift = self.P.explicit(), np.full(self.P.shape[0], 1 / step)
        if entries is None:
            return None
        if isinstance(entries, np.ndarray):
            return cholesky_solver(entries.copy(), shift)
        return _sparse_solver(Csc.from_scipy(sp.triu(entries + sp.diags_array(shift))))

    def _iterative(self, step: Step) -> Solver:
        def solver(rhs: Array) -> Array:
            # Exact arithmetic needs at most len(rhs) steps, whatever the condition.
            steps = 100 + 20 * int(min(math.sqrt(1 + self.P.norm * float(np.max(step))), len(rhs)))
            return pcg(lambda x: self.P.apply(x) + x / step, rhs, rtol=1e-13, max_steps=steps)[0]

        return solver


def _sparse_solver(upper: Csc) -> Solver | None:
    from lagrangia._linalg.ldl import Factorization, analyze

    analysis = analyze(upper)
    if analysis.fill > _MOST_FILL * upper.nnz:
        return None
    factorization = Factorization(analysis)
    if factorization.factor(upper.data, np.ones(upper.rows), relative_floor=_SMALLEST_PIVOT):
        return None
    return factorization.solve
