"""`solve_qp_batch`: many programs of one shape, shared among the threads."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._api.batch_data import Batch, naming
from lagrangia._api.gradients import Gradients, assembled
from lagrangia._api.gradients_system import LARGEST_DENSE, Adjoint, DenseMatrices, adjoint, adjoint_of
from lagrangia._engines.active_set import choice
from lagrangia._engines.active_set.batches import solve_each, template_of
from lagrangia._engines.active_set.engine import DenseEngine, counts_of
from lagrangia._errors import InputError
from lagrangia._forms.form import Point
from lagrangia._forms.program import ProgramForm
from lagrangia._kernels.clock import now
from lagrangia._kernels.threads import parallel_map, thread_count, using_threads
from lagrangia._model.problem import problem_of
from lagrangia._solver.instance import Instance
from lagrangia._solver.options import Options, options_of
from lagrangia._solver.result import Result
from lagrangia._solver.status import Status, statuses_within
from lagrangia._types import Array

_PIECE = 2e6  # nanoseconds of work, as estimated, for one call on one thread
_PIECES_AT_ONCE = 16  # for each thread, between two looks at the clock
_SEQUENCE = 8  # large problems that one instance takes in a row, on the same ordering
_THREADED_ENTRIES = 30_000  # larger problems go one at a time, and use the threads themselves
_GRADIENT_ENTRIES = 2**19  # of the dense systems that are solved at once


@dataclass(frozen=True, eq=False, repr=False)
class BatchResult:
    """The fields of `Result`, each with a leading axis of problems; `seconds` is for the whole batch."""

    status: np.ndarray
    x: Array
    y: Array
    z: Array
    objective: Array
    primal_residual: Array
    dual_residual: Array
    gap: Array
    iterations: np.ndarray
    engine: np.ndarray
    certificate: list[Array | None]
    seconds: float
    _batch: Batch
    _points: Array

    def __len__(self) -> int:
        return len(self.status)

    def __repr__(self) -> str:
        statuses = self.status.tolist()
        counts = [f"{statuses.count(status)} {status}" for status in Status if status in statuses]
        return f"<BatchResult: {', '.join(counts) or 'no problems'}; {self.seconds:.3g} s>"

    def gradients(self, dx: Any) -> Gradients:
        """From the gradient of a loss with respect to x, that with respect to the data.

        A shared argument gets the sum over the problems. A problem without an optimum contributes zero.
        """
        batch, dx = self._batch, _checks.array("dx", dx)
        count, n, m = batch.count, batch.n, batch.m
        if dx.shape != (count, n):
            raise InputError(f"dx has shape {dx.shape}, but x has shape {(count, n)}")
        whole = Adjoint(*(np.zeros((count, size)) for size in (n, m, n, n + m, n + m)))
        x, y = self._points[:, :n], self._points[:, n:]

        def differentiate(own: np.ndarray) -> None:
            if n + m <= LARGEST_DENSE:
                q, l, u, lb, ub = (vectors[own] for vectors in batch.vectors)
                matrices = DenseMatrices(*batch.dense_matrices(own))
                found, misfit = adjoint(matrices, q, np.hstack([lb, l]), np.hstack([ub, u]), x[own], y[own], dx[own])
                for part, values in zip(whole, found, strict=True):
                    part[own] = values
                own = own[misfit > 1]
            for k in own:
                for part, values in zip(whole, adjoint_of(batch.program(k), Point(x[k], y[k]), dx[k]), strict=True):
                    part[k] = values[0]

        size = _GRADIENT_ENTRIES // (n + m) ** 2 if n + m <= LARGEST_DENSE else 1
        for wave in _cut(_cut(np.flatnonzero(self.status == "optimal"), size), thread_count()):
            parallel_map(differentiate, wave)
        return assembled(whole, batch.shapes, batch.batched)


def _cut(items: Any, size: int) -> list[Any]:
    return [items[first : first + size] for first in range(0, len(items), size)]


def solve_qp_batch(
    P: Any,
    q: Any,
    A: Any = None,
    l: Any = None,
    u: Any = None,
    lb: Any = None,
    ub: Any = None,
    **options: Any,
) -> BatchResult:
    """Solve many programs of one shape, each as `solve_qp` would.

    Any argument may have a leading axis of problems, and those without one are shared. Sparse matrices that differ
    come as a list. `time_limit` is for the whole batch and `max_iter` for each problem. `warm_start` is an earlier
    batch's result, points `x`, or a pair `(x, y)`. The answers are the same on any number of threads.
    """
    if options.get("checkpoint") is not None:
        raise InputError("a batch has no checkpoint; solve it in parts, and keep the results")
    started, checked = now(), options_of(options)
    if A is None:
        _checks.warn_of_idle_limits(l, u)
    batch = Batch(P, q, A, l, u, lb, ub)
    work, is_watched = _Work(batch, checked, started), checked.callback is not None or checked.verbose
    try:
        with using_threads(checked.threads):
            if batch.count and checked.method == "auto" and not (is_watched or checked.vertex):
                work.solve_densely()
            work.solve_the_rest(threaded=not is_watched and batch.entries <= _THREADED_ENTRIES)
    except KeyboardInterrupt:
        work.interrupted = True
    return work.result()


class _Work:
    """Pieces depend on the batch alone, and each writes to its own rows."""

    def __init__(self, batch: Batch, options: Options, started: float) -> None:
        self.batch, self.options, self.started, self.starts = batch, options, started, batch.starts(options.warm_start)
        self.deadline, self.interrupted = options.context(started).deadline, False
        self.answers = np.zeros((batch.count, 3 * batch.n + 2 * batch.m))
        self.reports = np.tile([0, math.nan, math.inf, math.inf, math.inf], (batch.count, 1))
        """Iterations, the objective and the three errors."""
        self.others: dict[int, Result] = {}

    def _in_waves(self, task: Callable[[Any], None], pieces: Sequence[Any], at_once: int) -> None:
        for wave in _cut(pieces, at_once):
            if self.deadline.passed or self.interrupted:
                return
            parallel_map(task, wave)

    def solve_densely(self) -> None:
        batch, tol, warm = self.batch, self.options.tol, self.starts is not None
        if batch.n * (batch.n + batch.m) > choice.LARGEST:
            return
        with naming(0):
            first = batch.program(0)
        counts, shared = counts_of(first), batch.shares_matrices and not warm
        if not (choice.pays(*counts) or (shared and choice.pays_in_batch(*counts))):
            return
        engine = DenseEngine(ProgramForm(first))
        if (template := template_of(engine, tol) if shared else np.empty(0)) is None:
            return
        if self.starts is not None:
            self.answers[:, : batch.n + batch.m] = self.starts
        last_step = engine.shape.steps_within(self.options.max_iter, None)
        matrices = batch.dense_matrices(slice(0, 1))

        def solve(own: slice) -> None:
            if self.deadline.passed:
                return
            vectors = [each[own] for each in batch.vectors]
            stacks = matrices if batch.shares_matrices else batch.dense_matrices(own)
            P, A = (np.broadcast_to(stack, (len(vectors[0]), *stack.shape[1:])) for stack in stacks)
            memory = template.copy() if shared else np.empty_like(engine.memory)
            solve_each(P, A, *vectors, template, memory, self.answers[own], self.reports[own], warm, last_step, tol)

        size = math.ceil(_PIECE / (batch.n * choice.step_cost(*counts[:3])))
        pieces = [slice(first, first + size) for first in range(0, batch.count, size)]
        self._in_waves(solve, pieces, _PIECES_AT_ONCE * thread_count())

    def solve_the_rest(self, *, threaded: bool) -> None:
        rest = np.flatnonzero(np.isnan(self.reports[:, 1])).tolist()
        in_sequence = self.batch.shares_matrices and len(rest) == self.batch.count and self.options.method == "auto"
        self._in_waves(
            self._solve_in_turn, _cut(rest, _SEQUENCE if in_sequence else 1), thread_count() if threaded else 1
        )

    def _solve_in_turn(self, problems: list[int]) -> None:
        instance, program, n = None, None, self.batch.n
        for k in problems:
            if self.deadline.passed or self.interrupted:
                return
            seconds = max(self.deadline.at - now(), 0.0) if self.deadline.at < math.inf else None
            start = None if self.starts is None else (self.starts[k, :n], self.starts[k, n:])
            with naming(k):
                program = self.batch.program(k, like=program)
                problem = problem_of(ProgramForm(program))
                if instance is None:
                    instance = Instance(problem, is_series=len(problems) > 1)
                else:
                    instance.update(problem)
                self.others[k] = instance.solve(
                    replace(self.options, time_limit=seconds, warm_start=start, threads=None)
                )
            self.interrupted |= self.others[k].status == Status.INTERRUPTED

    def result(self) -> BatchResult:
        count, n, m = self.batch.count, self.batch.n, self.batch.m
        answers, reports, left = self.answers, self.reports, np.isnan(self.reports[:, 1])
        certificates: list[Array | None] = [None] * count
        status, engine = statuses_within(self.options.tol, reports[:, 2:], self.interrupted), np.empty(count, object)
        engine[:], engine[left], answers[left] = DenseEngine.engine, "none", math.nan
        for k, other in self.others.items():
            status[k], engine[k], certificates[k] = other.status, other.engine, other.certificate
            answers[k] = np.concatenate((other.x, other.y, other.z, other.x, other.y))
            reports[k] = other.iterations, other.objective, other.primal_residual, other.dual_residual, other.gap
        x, y, z = np.split(answers[:, : 2 * n + m], [n, n + m], axis=1)
        objective, primal, dual, gap = reports[:, 1:].T.copy()
        return BatchResult(
            status=status,
            x=x.copy(),
            y=y,
            z=z,
            objective=objective,
            primal_residual=primal,
            dual_residual=dual,
            gap=gap,
            iterations=reports[:, 0].astype(np.int64),
            engine=engine,
            certificate=certificates,
            seconds=now() - self.started,
            _batch=self.batch,
            _points=answers[:, 2 * n + m :],
        )
