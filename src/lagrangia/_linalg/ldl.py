"""Sparse LDL' without pivoting, for symmetric quasi-definite and positive definite matrices.

Such a matrix can be factorized in any order, with pivots whose signs are known beforehand. So the work
falls into three steps, each repeated more often than the one before:

1. `analyze` picks an order from the pattern (`ordering`) and predicts the size and cost of the factor
   (`elimination_tree`, `blocks`), in memory proportional to the matrix.
2. `Factorization.factor` computes L and D: the sparse part column by column (`simplicial`), then the
   heavy part as dense panels (`supernodal`), on several threads (`schedule`). Either part may be empty.
3. `Factorization.solve`, or `substitute` from inside a kernel, solves a system (`substitution`).
"""

import numpy as np

from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.factors import Analysis, Factors, allocate
from lagrangia._linalg.graph import graph_of
from lagrangia._linalg.ordering import best_order
from lagrangia._linalg.schedule import Schedule
from lagrangia._linalg.simplicial import Mending, factor_columns
from lagrangia._linalg.substitution import substitute
from lagrangia._linalg.supernodal import factor_panel
from lagrangia._types import Array

__all__ = ["Analysis", "Factorization", "Factors", "analyze", "factorize", "substitute"]

_BRIEF = 1e-3  # nominal seconds of a factorization that needs neither threads nor a pause


def analyze(upper: Csc, factorizations: int = 20) -> Analysis:
    """Analyze the pattern of an upper triangle that holds its whole diagonal. The values are not read.

    The more `factorizations` are expected, the more effort goes into the order.
    """
    graph = graph_of(upper)
    return Analysis(upper, graph, *best_order(graph, factorizations))


@kernel(borrows=True)
def factorize(factors: Factors, values: Array, signs: Array, mending: Mending) -> int:
    """`Factorization.factor` for kernels: on one thread, and without a pause."""
    mended = factor_columns(factors, values, signs, mending)
    for panel in range(len(factors.first) - 1):
        factors.done[panel] = 0
        mended += factor_panel(factors, factors.scratch, values, signs, mending, panel)
    return mended


class Factorization:
    """The factors of one matrix at a time. They include work space: give each thread its own."""

    def __init__(self, analysis: Analysis) -> None:
        if not analysis.fits():
            raise MemoryError(f"the factorization needs {analysis.bytes / 1e9:.3g} GB, more than is available")
        self.analysis, self.factors = analysis, allocate(analysis)
        self._size, self._nnz = analysis.upper.rows, len(analysis.upper.indices)
        self._schedule = Schedule(self.factors) if analysis.blocks.panels and analysis.cost > _BRIEF else None

    def factor(
        self,
        values: Array,
        signs: Array,
        floor: float = 0.0,
        replacement: float = 1.0,
        relative_floor: float = 0.0,
    ) -> int:
        """Factorize the matrix with these `values`, in the order of `upper.data`; count the pivots mended.

        `signs` holds +1 or -1 for each row. A pivot d is kept if sign * d exceeds `floor` plus
        `relative_floor` times the size of its row's diagonal entry. Otherwise, NaN included, it becomes
        sign * replacement. If all signs are +1 and no pivot is mended, the matrix is positive definite.
        """
        if len(values) != self._nnz or len(signs) != self._size:
            raise ValueError(f"expected {self._nnz} values and {self._size} signs")
        mending = float(floor), float(relative_floor), float(replacement)
        if self._schedule is None:
            return factorize(self.factors, values, signs, mending)
        return factor_columns(self.factors, values, signs, mending) + self._schedule.factor(values, signs, mending)

    def solve(self, rhs: Array) -> Array:
        """With the latest factors."""
        if len(rhs) != self._size:
            raise ValueError(f"expected a vector of length {self._size}")
        out = np.empty(self._size)
        substitute(self.factors, np.ascontiguousarray(rhs, np.float64), out)
        return out
