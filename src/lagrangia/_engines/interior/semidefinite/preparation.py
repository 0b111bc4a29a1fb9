"""All that is settled before the large arrays are allocated, and what a step will then cost."""

from functools import cached_property

import numpy as np

from lagrangia._engines.interior.semidefinite import schur
from lagrangia._engines.interior.semidefinite.blocks import block_seconds
from lagrangia._engines.interior.semidefinite.chordal import decomposition
from lagrangia._engines.interior.semidefinite.completion import completed, summed
from lagrangia._engines.interior.semidefinite.dense_system import DenseSystem, suits_dense
from lagrangia._engines.interior.semidefinite.scaling import equilibrated
from lagrangia._engines.interior.semidefinite.sparse_system import SparseSystem, clique_costs, is_indexable
from lagrangia._engines.interior.semidefinite.system import System
from lagrangia._engines.interior.semidefinite.translation import Translation
from lagrangia._forms.conic import ConicProgram
from lagrangia._forms.form import Point
from lagrangia._linalg.memory import has_room
from lagrangia._types import Array

_SQUARES, _WHOLE_SQUARES = 14, 5  # full matrices that a step holds at once; and that a verdict adds
_ANALYZED_AT_ONCE = 2e8  # bytes
_PATTERNS = 30  # vectors on the pattern, a batch of the Schur complement included


class Preparation:
    """`bytes` and `seconds` are estimates from counts, the latter for one step."""

    def __init__(self, conic: ConicProgram) -> None:
        self.translation = Translation(conic)
        whole, self.scaling = equilibrated(self.translation.standard)
        self.split = decomposition(whole)
        self.problem = problem = self.split.problem if self.split else whole
        layout = problem.layout
        self.F = problem.F.compressed(len(problem.C), len(problem.c))
        matrices = schur.matrices_of(layout, self.F)
        squares = _SQUARES * float(layout.corner[-1]) + _WHOLE_SQUARES * float(whole.layout.corner[-1])
        self.bytes = 8 * (squares + _PATTERNS * len(problem.C))
        self.seconds = float(block_seconds(layout.sides * 1.0, np.diff(layout.start)).sum())
        self._matrices, self._own_bytes = matrices, self.bytes
        # A large sparse system is dear even to analyze, so that waits until it is certain to be needed.
        self._is_dense = suits_dense(problem, matrices)
        size, seconds = (0.0, 0.0) if self._is_dense else clique_costs(problem, matrices)
        if size <= _ANALYZED_AT_ONCE:
            size, seconds = self.system.bytes, self.system.seconds
        self.bytes, self.seconds = self.bytes + size, self.seconds + seconds

    @cached_property
    def system(self) -> System:
        return (DenseSystem if self._is_dense else SparseSystem)(self.problem, self._matrices)

    def may_fit(self) -> bool:
        return has_room(self.bytes) and (self._is_dense or is_indexable(self.problem, self._matrices))

    def fits(self) -> bool:
        """As `may_fit`, but from the analysis."""
        return self.may_fit() and has_room(self._own_bytes + self.system.bytes)

    @property
    def notes(self) -> list[str]:
        is_variable, sides = self.translation.is_variable, self.problem.layout.sides
        notes = [f"semidefinite blocks: {is_variable.sum():,} as variables, {(~is_variable).sum():,} as inequalities"]
        if self.split:
            notes.append(f"chordal decomposition into {len(sides):,} blocks, the largest of side {sides.max():,}")
        return [*notes, f"Newton system: {self.system.description}; about {self.bytes / 1e6:,.1f} MB in all"]

    def back(self, w: Array, Z: Array, U: Array, weight: float) -> Point:
        """The user's point, from w and full matrices. The `weight` of the constants is 0 for a ray."""
        if self.split:
            U = completed(self.split, U)
            Z = summed(self.split, Z) if self.translation.is_variable.any() else U  # else it is not read
        return Point(*self.translation.back(w[: len(self.scaling.w)], Z, U, self.scaling, weight))
