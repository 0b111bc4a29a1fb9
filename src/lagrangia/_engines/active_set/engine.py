"""The engine for Python: a program in a workspace of its own, and a run that the driver can steer."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagrangia._engines.active_set import choice
from lagrangia._engines.active_set.entries import load
from lagrangia._engines.active_set.loading import expand
from lagrangia._engines.active_set.rounds import (
    CONFLICT,
    ENDLESS,
    FAR_OPTIMUM,
    OPTIMAL,
    PAUSED,
    UNSURE,
    advance,
    start_from,
)
from lagrangia._engines.active_set.workspace import by_constraint, memory_size
from lagrangia._engines.base import Run
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._kernels.csc import Csc
from lagrangia._types import Array

METHOD, ENGINE = "apd-implicit", "active-set"
PRODUCTS_PER_STEP = 1.0

_CALL = 5e7  # nanoseconds of work between two looks at the clock


def dense(matrix: Csc) -> Array:
    out = np.zeros((matrix.columns, matrix.rows))
    expand(matrix.indptr, matrix.indices, matrix.data, out)
    return out.T


def counts_of(program: Program) -> tuple[int, int, int, int, bool]:
    """The arguments of the rules in `choice`."""
    equalities = np.count_nonzero(program.l == program.u) + np.count_nonzero(program.lb == program.ub)
    m, n = program.A.shape
    return n, m, program.P.nnz + program.A.nnz, int(equalities), program.P.nnz < n


def suits(program: Program) -> bool:
    """Whether this engine should be the first to try."""
    return len(program.q) > 0 and choice.pays(*counts_of(program))


def loaded(program: Program, start: Point | None) -> Array | None:
    """A workspace's memory, ready for `advance`."""
    P, q, A, l, u, lb, ub, constant = program
    memory = np.zeros(memory_size(len(q), len(l)))
    if not load(memory, dense(P), dense(A), q, l, u, lb, ub, float(constant)):
        return None
    if start is not None:
        start_from(memory, np.concatenate(start))
    return memory


@dataclass
class State:
    """All else follows from these, so a checkpoint is resumed by taking the steps again."""

    x: Array | None
    y: Array | None
    steps: int = 0


class DenseRun(Run):
    """Stalls once it has an optimum, a ray or a doubt, so that the next attempt takes over if that is not accepted."""

    name, engine = METHOD, ENGINE
    state: State

    def __init__(self, form: ProgramForm, start: Point | None) -> None:
        self.form, self.program = form, form.program
        self.state = State(None, None) if start is None else State(start.x.copy(), start.y.copy())
        n, m = len(self.program.q), len(self.program.l)
        self.answer = np.zeros(3 * n + 2 * m)
        self.longest_call = math.ceil(_CALL / choice.step_cost(n, m, self.program.P.nnz + self.program.A.nnz))
        self._load()

    def _load(self) -> None:
        x, y = self.state.x, self.state.y
        self.memory = loaded(self.program, None if x is None or y is None else Point(x, y))
        self.outcome = UNSURE if self.memory is None else PAUSED

    def _advance_to(self, last_step: int) -> None:
        if self.outcome == PAUSED and self.memory is not None:
            self.outcome, self.state.steps, *_ = advance(self.memory, self.answer, last_step, self.form.context.tol)
        self.stalled = self.outcome != PAUSED

    def advance(self, steps: int) -> int:
        before = self.state.steps
        while not self.form.context.expired():
            self._advance_to(min(before + steps, self.state.steps + self.longest_call))
            if self.stalled or self.state.steps == before + steps:
                break
        self.form.context.products.add(PRODUCTS_PER_STEP * (self.state.steps - before))
        return self.state.steps - before

    def stride(self, done: int) -> int:
        return self.longest_call

    @property
    def worth_checking(self) -> bool:
        return self.stalled

    def points(self) -> list[Point]:
        if self.memory is None:
            return [self.form.origin()]
        n, m = self.form.n, self.form.m
        own = Point(by_constraint(self.memory, "value")[0], by_constraint(self.memory, "multiplier")[1])
        return [Point(self.answer[:n], self.answer[n : n + m]) if self.outcome in (OPTIMAL, FAR_OPTIMUM) else own]

    def rays(self) -> list[Point]:
        if self.memory is None or self.outcome not in (CONFLICT, ENDLESS):
            return []
        x, y = by_constraint(self.memory, "ray")
        return [Point(np.zeros_like(x), y) if self.outcome == CONFLICT else Point(x, np.zeros_like(y))]

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        self._load()
        if self.state.steps:
            self._advance_to(self.state.steps)
