"""Sparse LDL' without pivoting, for symmetric quasi-definite and positive definite matrices.

Such a matrix can be factorized in any order, with pivots whose signs are known beforehand. So the work
falls into three steps, each repeated more often than the one before:

1. `analyze` picks an order from the pattern (`ordering`) and predicts the size and cost of the factor
   (`elimination_tree`, `blocks`), in memory proportional to the matrix.
2. `Factorization.factor` computes L and D: the sparse part column by column (`simplicial`), then the
   heavy part as dense panels through the BLAS (`supernodal`). Either part may be empty.
3. `Factorization.solve`, or `substitute` from inside a kernel, solves a system (`substitution`).
"""

from typing import NamedTuple

from lagrangia._kernels.csc import Csc
from lagrangia._linalg.blocks import Blocks
from lagrangia._linalg.elimination_tree import Tree
from lagrangia._linalg.factors import Factors, allocate
from lagrangia._linalg.graph import Graph, graph_of
from lagrangia._linalg.memory import available_memory
from lagrangia._linalg.ordering import best_order
from lagrangia._linalg.simplicial import factor_columns
from lagrangia._linalg.substitution import substitute
from lagrangia._linalg.supernodal import Panels
from lagrangia._types import Array

__all__ = ["Analysis", "Factorization", "Factors", "analyze", "available_memory", "substitute"]

_SURELY_FITS = 32 << 20  # bytes; asking the system takes longer than a small factorization


class Analysis(NamedTuple):
    """What a factorization of one pattern will take. Any number of them may share it."""

    upper: Csc
    graph: Graph
    tree: Tree
    blocks: Blocks

    @property
    def fill(self) -> int:
        """The entries of L below the diagonal."""
        return self.tree.fill

    @property
    def flops(self) -> float:
        return self.tree.flops

    @property
    def bytes(self) -> int:
        """About the most that a `Factorization` allocates."""
        blocks, upper = self.blocks, self.upper
        return 8 * (blocks.entries + blocks.largest + len(upper.indices)) + 12 * blocks.indices + 96 * upper.rows

    @property
    def cost(self) -> float:
        """Nominal seconds for one factorization: a formula in counts, the same on every machine."""
        return self.blocks.cost

    @property
    def solve_cost(self) -> float:
        """Nominal seconds for one solve."""
        return self.blocks.solve_cost

    def fits(self) -> bool:
        """Whether there is memory for a `Factorization` now."""
        return self.bytes <= _SURELY_FITS or (self.blocks.indices < 1 << 32 and self.bytes <= available_memory())


def analyze(upper: Csc, factorizations: int = 20) -> Analysis:
    """Analyze the pattern of an upper triangle that holds its whole diagonal. The values are not read.

    The more `factorizations` are expected, the more effort goes into the order.
    """
    graph = graph_of(upper)
    return Analysis(upper, graph, *best_order(graph, factorizations))


class Factorization:
    """The factors of one matrix at a time. They include work space: give each thread its own."""

    def __init__(self, analysis: Analysis) -> None:
        if not analysis.fits():
            raise MemoryError(f"the factorization needs {analysis.bytes / 1e9:.3g} GB, more than is available")
        self.analysis = analysis
        self.factors, self._plan = allocate(*analysis)
        self._size, self._nnz = analysis.upper.rows, len(analysis.upper.indices)
        self._panels = Panels(self.factors, self._plan) if analysis.blocks.panels else None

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
        mended = factor_columns(self.factors, self._plan, values, signs, mending)
        return mended + self._panels.factor(values, signs, mending) if self._panels else mended

    def solve(self, rhs: Array, out: Array) -> None:
        """Solve with the latest factors. `out` may be `rhs`."""
        if not len(rhs) == len(out) == self._size:
            raise ValueError(f"expected vectors of length {self._size}")
        substitute(self.factors, rhs, out)
