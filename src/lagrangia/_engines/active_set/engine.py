"""The engine for Python: a program, its factors and its working set, in a workspace of their own."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagrangia._certify import Verdict
from lagrangia._engines.active_set import adjoint, choice
from lagrangia._engines.active_set.at_once import UNUSUAL, as_floats, as_matrix, shape_of
from lagrangia._engines.active_set.entries import load, reload, update
from lagrangia._engines.active_set.loading import expand
from lagrangia._engines.active_set.rounds import (
    CONFLICT,
    ENDLESS,
    FAR_OPTIMUM,
    OPTIMAL,
    PAUSED,
    advance,
    start_from,
)
from lagrangia._engines.active_set.workspace import by_constraint, memory_size, vectors_in
from lagrangia._engines.base import Checked, Engine, Report
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._kernels.compress import compressed
from lagrangia._kernels.csc import Csc
from lagrangia._linalg.convexity import convex_part
from lagrangia._types import Array

_CALL = 5e7  # nanoseconds of work between two looks at the clock
_FIRST_STEPS = 3  # for each variable, that a series may spend on its first working set
_ARRAY = np.ndarray  # saves a look-up


def dense(matrix: Csc) -> Array:
    out = np.zeros((matrix.columns, matrix.rows))
    expand(matrix.indptr, matrix.indices, matrix.data, out)
    return out.T


def counts_of(program: Program) -> tuple[int, int, int, int, bool]:
    """The arguments of the rules in `choice`."""
    equalities = np.count_nonzero(program.l == program.u) + np.count_nonzero(program.lb == program.ub)
    m, n = program.A.shape
    return n, m, program.P.nnz + program.A.nnz, int(equalities), program.P.nnz < n


@dataclass
class State:
    """All else follows from these, so a checkpoint is resumed by taking the steps again."""

    x: Array | None
    y: Array | None
    steps: int = 0


class DenseEngine(Engine):
    """Stalls once it has an optimum or a ray, or is unsure, so that another takes over if that is not accepted."""

    name, engine, checks_its_start = "apd-implicit", "active-set", True
    state: State
    is_outpaced = False
    """Whether a re-solve has had all its steps."""

    def __init__(self, form: ProgramForm) -> None:
        self.form, self.program, self.shape = form, form.program, shape_of(form.n, form.m)
        self.P, self.A, self.has_new_matrices = dense(self.program.P), dense(self.program.A), False
        counts = counts_of(self.program)
        self.longest_call, self.resolve_steps = (
            math.ceil(_CALL / choice.step_cost(*counts[:3])),
            choice.resolve_steps(*counts),
        )
        self.memory = np.zeros(memory_size(form.n, form.m))
        self.spare: tuple[Array, Any] | None = None  # takes new matrices, so that a refusal changes nothing
        self._load()
        self.vectors = vectors_in(self.memory)

    def _load(self) -> None:
        _, q, _, l, u, lb, ub, constant = self.program
        self.is_valid = load(self.memory, self.P, self.A, q, l, u, lb, ub, float(constant))
        self.outcome, self.is_fresh = PAUSED, True

    def update(self, form: ProgramForm) -> bool:
        old, new = self.program, form.program
        if new.A.shape != old.A.shape or new.constant != old.constant or not self.is_valid:
            return False
        if any(mine is not theirs for mine, theirs in zip(old[:7], new, strict=False)):
            P, A = (None if new[k] is old[k] else dense(new[k]) for k in (0, 2))  # type: ignore[arg-type]
            if not self.absorb(P, new.q, A, *new[3:7]):
                return False
        self.form, self.program, self.has_new_matrices = form, new, False
        return True

    def absorb(self, P: Any, q: Any, A: Any, l: Any, u: Any, lb: Any, ub: Any) -> bool:
        old, n, m = self.vectors, self.shape.n, self.shape.m
        try:
            q = old[0] if q is None else q if type(q) is _ARRAY else as_floats(q, n)
            l = old[1] if l is None else l if type(l) is _ARRAY else as_floats(l, m)
            u = old[2] if u is None else u if type(u) is _ARRAY else as_floats(u, m)
            lb = old[3] if lb is None else lb if type(lb) is _ARRAY else as_floats(lb, n)
            ub = old[4] if ub is None else ub if type(ub) is _ARRAY else as_floats(ub, n)
            if P is None and A is None:
                return update(self.memory, q, l, u, lb, ub)
            P = self.P if P is None else P.copy("K") if type(P) is _ARRAY else as_matrix(P, (n, n))
            A = self.A if A is None else A.copy("K") if type(A) is _ARRAY else as_matrix(A, (m, n))
            memory, vectors = self.spare or (np.empty(len(self.memory)), None)
            if not reload(memory, self.memory, P, A, q, l, u, lb, ub):
                return False
        except UNUSUAL:
            return False
        self.spare, self.memory, self.vectors = (self.memory, old), memory, vectors or vectors_in(memory)
        self.P, self.A, self.has_new_matrices = P, A, True
        return True

    def absorbed(self) -> Program:
        q, l, u, lb, ub = (vector.copy() for vector in self.vectors)
        P, _, A, *_, constant = self.program
        if self.has_new_matrices:
            P, A, self.has_new_matrices = convex_part("P", compressed(self.P)), compressed(self.A), False
        self.program = Program(P, q, A, l, u, lb, ub, constant)
        return self.program

    def at_once(self, tol: float, max_iter: int | None, seconds: float | None, start: Point | None) -> Checked | None:
        steps = self.shape.steps_within(max_iter, seconds)
        if steps < 0:
            return None
        if start is not None:
            start_from(self.memory, np.concatenate(start))
        elif steps > self.resolve_steps:
            steps = self.resolve_steps
        answer = np.empty(self.shape.answer_size)
        report = advance(self.memory, answer, steps, tol)
        self.outcome = report[0]
        self.is_outpaced = report[1] == self.resolve_steps
        return (report, answer) if report[0] == OPTIMAL else None

    def begin(self, start: Point | None, resumes: bool) -> bool:
        if resumes and self.is_outpaced and self.outcome == PAUSED:
            return False
        self.state = State(None, None) if start is None else State(start.x.copy(), start.y.copy())
        self.budget = self.resolve_steps + (0 if resumes else _FIRST_STEPS * self.shape.n)
        if not (resumes and self.outcome == OPTIMAL):
            if start is not None:
                start_from(self.memory, np.concatenate(start))
            elif not self.is_fresh:
                self._load()
        self.answer, self.outcome, self.stalled = np.zeros(self.shape.answer_size), PAUSED, False
        self.is_fresh = self.is_outpaced = False
        return bool(self.is_valid)

    def _advance_to(self, last_step: int) -> None:
        if self.outcome == PAUSED:
            self.report: Report = advance(self.memory, self.answer, last_step, self.form.context.tol)
            self.outcome, self.state.steps = self.report[:2]
        self.stalled = self.outcome != PAUSED

    def advance(self, steps: int) -> int:
        before = self.state.steps
        while not self.form.context.expired():
            self._advance_to(min(before + steps, self.state.steps + self.longest_call))
            if self.stalled or self.state.steps == before + steps:
                break
        self.form.context.products.add(self.state.steps - before)
        return self.state.steps - before

    def stride(self, done: int) -> int:
        return self.longest_call

    @property
    def worth_checking(self) -> bool:
        return self.stalled

    def verdict(self) -> Verdict | None:
        n, m, answer = self.shape.n, self.shape.m, self.answer
        if self.outcome not in (OPTIMAL, FAR_OPTIMUM):
            return None
        return Verdict(answer[:n], answer[n : n + m], answer[n + m : 2 * n + m], *self.report[2:])

    def points(self) -> list[Point]:
        if (verdict := self.verdict()) is not None:
            return [Point(verdict.x, verdict.y)]
        return [Point(by_constraint(self.memory, "value")[0], by_constraint(self.memory, "multiplier")[1])]

    def rays(self) -> list[Point]:
        if self.outcome not in (CONFLICT, ENDLESS):
            return []
        x, y = by_constraint(self.memory, "ray")
        return [Point(np.zeros_like(x), y) if self.outcome == CONFLICT else Point(x, np.zeros_like(y))]

    def solve_kkt(self, right_side: Array) -> tuple[Array, Array, Array] | None:
        v, (w, sides) = np.empty(self.shape.n), np.zeros((2, self.shape.n + self.shape.m))
        return (v, w, sides) if adjoint.solve_kkt(self.memory, right_side, v, w, sides) else None

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.begin(None if snapshot["x"] is None else Point(snapshot["x"], snapshot["y"]), False)
        if snapshot["steps"]:
            self._advance_to(snapshot["steps"])
