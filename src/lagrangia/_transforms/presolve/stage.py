"""One stage of presolve: every reduction that one matrix allows, and the way back."""

from dataclasses import dataclass

import numpy as np

from lagrangia._forms.program import Program
from lagrangia._kernels.csc import Csc
from lagrangia._transforms.presolve.aggregation import (
    Aggregation,
    pass_on_multipliers,
    restore_multipliers,
    restore_values,
)
from lagrangia._transforms.presolve.columns import sweep_columns
from lagrangia._transforms.presolve.doubletons import substitute_doubletons
from lagrangia._transforms.presolve.implied import drop_implied_rows
from lagrangia._transforms.presolve.parallel import merge_parallel
from lagrangia._transforms.presolve.postsolve import carry_forward, restore_dual, restore_primal
from lagrangia._transforms.presolve.rows import sweep_rows
from lagrangia._transforms.presolve.state import FIT, Records, State
from lagrangia._types import Array, Indices

MOST_ROUNDS = 24  # keeps the work linear when each reduction uncovers just one more
FEWEST_SUBSTITUTIONS = 0.02  # share of the rows that pays for another stage


def simplify(program: Program, At: Csc, state: State, *, search: bool) -> None:
    """Apply the reductions that leave the entries of the matrix as they are.

    `search` adds those that compare rows, or columns, with each other and need tables for it.
    """
    _sweep(program, At, state)
    if search and merge_parallel(program.P, program.A, At, state) + drop_implied_rows(At, state):
        _sweep(program, At, state)


def _sweep(program: Program, At: Csc, state: State) -> None:
    for _ in range(MOST_ROUNDS):
        sweep_rows(At, state)
        if not sweep_columns(program.P, program.A, At, state):
            break


def substitute(program: Program, At: Csc, state: State) -> tuple[Indices, Array] | None:
    """Eliminate doubleton equations, if there are enough: each column's host, and its factor there."""
    rows, n = state.rows, len(state.columns)
    doubletons = np.count_nonzero(rows["alive"] & (rows["count"] == 2) & (rows["l"] == rows["u"]))
    if doubletons <= FEWEST_SUBSTITUTIONS * np.count_nonzero(rows["alive"]):
        return None
    quadratic = program.P.indptr[1:] > program.P.indptr[:-1]
    host, factor = np.arange(n, dtype=np.int32), np.ones(n)
    return (host, factor) if substitute_doubletons(program.A, At, state, quadratic, host, factor) else None


@dataclass(frozen=True)
class Stage:
    """`steps`, and then `aggregation`, lead from `source` to a program in the given `rows` and `columns` of it."""

    source: Program
    steps: Records
    rows: Indices
    columns: Indices
    shift: Array
    has_fits: bool
    aggregation: Aggregation | None

    @staticmethod
    def of(
        source: Program,
        state: State,
        rows: Indices,
        columns: Indices,
        length: int,
        aggregation: Aggregation | None = None,
    ) -> "Stage":
        steps = state.steps[:length].copy()
        shift = state.rows["shift"].copy()
        return Stage(source, steps, rows, columns, shift, bool((steps["kind"] == FIT).any()), aggregation)

    def primal(self, reduced: Array, *, ray: bool) -> Array:
        A = self.source.A
        x = np.zeros(A.columns)
        x[self.columns] = reduced
        if self.aggregation:
            restore_values(self.aggregation, float(not ray), x)
        restore_primal(A, self.steps, float(not ray), x, A.times(x) if self.has_fits else np.empty(0))
        return x

    def dual(self, reduced: Array, x: Array | None) -> Array:
        """The multipliers that go with the restored x; without an x, a Farkas ray."""
        P, q, A = self.source[:3]
        y = np.zeros(A.rows)
        y[self.rows] = reduced
        if self.aggregation:
            restore_multipliers(self.aggregation, float(x is not None), y)
        if x is None:
            gradient = np.zeros(A.columns)
        else:
            gradient = q + P.times(x) if P.nnz else q
            y += self.shift
        restore_dual(A, self.steps, float(x is not None), gradient, y, np.full(A.columns, np.nan))
        return y

    def forward(self, x: Array, y: Array) -> tuple[Array, Array]:
        x, y = np.array(x, np.float64), np.array(y, np.float64)
        carry_forward(self.steps, x, y)
        if self.aggregation:
            pass_on_multipliers(self.aggregation, y)
        return x[self.columns], y[self.rows]
