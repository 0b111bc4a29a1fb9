"""The Newton system of a program, [P + diag(h), A'; A, -diag(d)], for ever new diagonals (h, d) > 0.

On the rows of curved cones, their scaling H is added to diag(d).
"""

from __future__ import annotations

import numpy as np

from lagrangia._engines.interior import pattern, reduced
from lagrangia._engines.interior.cones.protocol import Curved, curved_cones
from lagrangia._forms.conic import Cones
from lagrangia._forms.program import Program
from lagrangia._kernels.csc import Csc
from lagrangia._linalg.ldl import Analysis, Factorization, analyze
from lagrangia._linalg.memory import has_room
from lagrangia._types import Array

_NO_CONES = Curved(np.zeros(1, np.int32), np.zeros(0), np.zeros((0, 8)), np.zeros(0, bool))
_LONGEST_UNBROKEN = 5e-3  # nominal seconds of a factorization that runs without threads and without Python's turn


def newton_system(
    program: Program, cones: Cones | None = None, *, eliminate: bool = True, earlier: NewtonSystem | None = None
) -> NewtonSystem:
    """Without `eliminate` it is the whole saddle-point system, which is slower but loses fewer digits.

    An `earlier` system with the same pattern gives up its ordering and its factors' room, and must not be used again.
    """
    curved = _NO_CONES if cones is None else curved_cones(cones.second_order, cones.exponential, cones.power)
    return NewtonSystem(program, curved, eliminate, earlier)


class NewtonSystem:
    """Columns that are not kept are eliminated first: all of them give the normal equations.

    Costs are nominal seconds, worked out from counts. Nothing large is allocated before `factor`.
    """

    active_diagonal: Array | None = None
    """The diagonal that `ActiveSetRun` factorized last, for as long as nothing else has been."""

    def __init__(self, program: Program, cones: Curved, eliminate: bool, earlier: NewtonSystem | None) -> None:
        self.P, self.A, self.cones = program.P, program.A, cones
        self.split = pattern.split(program, cones.starts, eliminate)
        self.pattern, self.held = pattern.lay_out(self.P, self.A, self.split, cones.starts), self.split.held
        upper, unknowns = self.pattern.upper, len(self.split.place)
        self.reuses_ordering = earlier is not None and _same_pattern(earlier.pattern.upper, upper)
        self._factorization: Factorization | None = None
        self._reduced: reduced.Reduced | None = None
        self._fits: bool | None = None
        if earlier is not None and self.reuses_ordering:
            self.analysis: Analysis = earlier.analysis
            self._factorization = earlier._factorization
        else:
            self.analysis = analyze(upper)
        self.cost = self.analysis.cost + 3e-9 * (self.A.nnz + upper.nnz) + 5e-10 * self.split.products
        self.solve_cost = self.analysis.solve_cost + 1.5e-9 * self.A.nnz + 1e-8 * unknowns
        self.bytes, self.is_brief = self.analysis.bytes, self.analysis.cost < _LONGEST_UNBROKEN

    def fits(self) -> bool:
        """With a quarter to spare. Once it has been allocated, it would not fit a second time."""
        self._fits = has_room(1.25 * self.bytes) if self._fits is None else self._fits
        return self._fits

    @property
    def description(self) -> str:
        kept = self.split.kept
        kind = f"saddle-point system with {kept:,} of the columns" if kept else "normal equations"
        ordering = " by the last solve's ordering" if self.reuses_ordering else ""
        return f"{kind}, order {self.pattern.upper.rows:,}, {self.analysis.fill:,} entries in the factor{ordering}"

    @property
    def factorization(self) -> Factorization:
        self._factorization = self._factorization or Factorization(self.analysis)
        return self._factorization

    @property
    def parts(self) -> reduced.Reduced:
        """The system as kernels take it."""
        if self._reduced is None:
            length = max(len(self.split.place), self.pattern.upper.rows)
            room = self.factorization.factors, np.empty(len(self.held), np.int32), np.empty((3, length))
            self._reduced = reduced.Reduced(self.P, self.A, self.split, self.pattern, self.cones, self.held, *room)
        return self._reduced

    def factor(self, diagonal: Array) -> int:
        """Factor with diagonal = (h, d); returns how many pivots were lost to rounding."""
        parts, (floor, relative_floor, replacement) = self.parts, reduced.MENDING
        reduced.assemble(self.A, self.split, self.pattern, self.cones, parts.cursor, parts.scratch, diagonal)
        values, signs = self.pattern.upper.data, self.pattern.signs
        return self.factorization.factor(values, signs, floor, replacement, relative_floor)

    def solve(self, rhs: Array, out: Array) -> None:
        """`out` must not be `rhs`."""
        reduced.solve(self.parts, rhs, out)

    def multiply(self, w: Array, out: Array) -> float:
        """out = (P x + A'y, A x) for w = (x, y). Returns x'Px."""
        return reduced.saddle_product(self.P, self.A, w, out)


def _same_pattern(old: Csc, new: Csc) -> bool:
    return np.array_equal(old.indptr, new.indptr) and np.array_equal(old.indices, new.indices)
