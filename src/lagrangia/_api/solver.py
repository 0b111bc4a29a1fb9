"""Solving an LP or QP again and again with changing data."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from lagrangia import _checks
from lagrangia._api import changes
from lagrangia._api.gradients import Gradients, Shapes, gradients_of
from lagrangia._api.solve import checked_problem
from lagrangia._errors import InputError
from lagrangia._forms.program import Labels, Program, ProgramForm, default_labels
from lagrangia._kernels.clock import now
from lagrangia._model.problem import Problem, form_of, labels_of, quadratic_program, resized, restated
from lagrangia._solver.basis import Basis
from lagrangia._solver.instance import Instance
from lagrangia._solver.options import Options, options_of
from lagrangia._solver.result import Result, point_of
from lagrangia._types import Mask

if TYPE_CHECKING:  # a QP loads none of it
    from lagrangia._solver.analysis import Conflict, Ranging


class Solver:
    """An LP or QP, given as to `solve_qp`, that keeps its factors, and its basis or active set, between solves.

    Each solve starts from the last optimum, and an LP ends at a vertex. Keyword arguments are the defaults for `solve`.
    Threads that share a solver are served in turn, call by call.
    """

    def __init__(
        self,
        P: Any,
        q: Any,
        A: Any = None,
        l: Any = None,
        u: Any = None,
        lb: Any = None,
        ub: Any = None,
        **options: Any,
    ) -> None:
        if A is None:
            _checks.warn_of_idle_limits(l, u)
        self._adopt(quadratic_program(P, q, A, l, u, lb, ub, copy=True, may_be_empty=True), options)
        self._shapes = Shapes(P=P, q=q, A=A, l=l, u=u, lb=lb, ub=ub)

    @classmethod
    def from_problem(cls, problem: Problem, **options: Any) -> Solver:
        """For a problem from `read`, with its names, or any other that is an LP or QP.

        If it maximizes, the P and q that the solver is given are those of the negated objective.
        """
        solver = object.__new__(cls)
        solver._adopt(checked_problem(problem), options)
        solver._shapes = Shapes.unknown()
        return solver

    def _adopt(self, problem: Problem, options: dict[str, Any]) -> None:
        form = form_of(problem)
        if not isinstance(form, ProgramForm):
            raise InputError("Solver needs an LP or QP with explicit matrices; use solve with warm_start")
        self._given, self._options = options, options_of(options)
        self._instance = Instance(restated(problem, ProgramForm(form.program)), is_series=True)
        self._instance.kept.wants_basis = True

    def _program(self) -> Program:
        form = form_of(self._instance.problem)
        assert isinstance(form, ProgramForm)
        return form.program

    @property
    def problem(self) -> Problem:
        """The present data, for `write` or `solve`. Later changes leave it as it is."""
        with self._instance.lock:
            return self._instance.problem

    @property
    def row_names(self) -> list[str] | None:
        """None unless a file or `names` has given some."""
        return self.problem.row_names

    @property
    def column_names(self) -> list[str] | None:
        return self.problem.column_names

    def update(
        self,
        *,
        P: Any = None,
        q: Any = None,
        A: Any = None,
        l: Any = None,
        u: Any = None,
        lb: Any = None,
        ub: Any = None,
    ) -> None:
        """Replace some of the data by data of the same shape. After an error, the solver is as it was."""
        instance = self._instance
        with instance.lock:
            if not instance.absorb(P, q, A, l, u, lb, ub):
                program = changes.updated(self._program(), P, q, A, l, u, lb, ub)
                instance.update(restated(instance.problem, ProgramForm(program)))
            self._shapes.note(P, q, A, l, u, lb, ub)

    def add_rows(self, A: Any, l: Any = None, u: Any = None, *, names: Any = None) -> None:
        """Append the rows l <= Ax <= u. A vector is one row. After an error, the solver is as it was."""
        with self._instance.lock:
            old = self._program()
            new, labels = changes.with_rows(old, A, l, u), self._labels(old, names)
            rows = labels and changes.with_names(labels.rows, names, len(new.l) - len(old.l), "r")
            self._resize(new, labels and replace(labels, rows=rows or []))

    def add_columns(
        self, q: Any, A: Any = None, lb: Any = None, ub: Any = None, *, P: Any = None, names: Any = None
    ) -> None:
        """Append k columns with these costs, entries and bounds. P has their k columns of P, or its last k by k."""
        with self._instance.lock:
            old = self._program()
            new, labels = changes.with_columns(old, q, A, lb, ub, P), self._labels(old, names)
            columns = labels and changes.with_names(labels.columns, names, len(new.q) - len(old.q), "x")
            self._resize(new, labels and replace(labels, columns=columns or []))

    def remove_rows(self, indices: Any) -> None:
        """By number, by name or by a mask. The rest keep their order."""
        with self._instance.lock:
            m, n = self._program().A.shape
            self._keep_only(changes.left_after(indices, m, "row", self.row_names), np.ones(n, bool))

    def remove_columns(self, indices: Any) -> None:
        """By number, by name or by a mask. The rest keep their order."""
        with self._instance.lock:
            m, n = self._program().A.shape
            self._keep_only(np.ones(m, bool), changes.left_after(indices, n, "column", self.column_names))

    def _labels(self, program: Program, names: Any) -> Labels | None:
        return labels_of(self._instance.problem) or (None if names is None else default_labels(*program.A.shape))

    def _keep_only(self, rows: Mask, columns: Mask) -> None:
        if labels := labels_of(self._instance.problem):
            names = list(compress(labels.rows, rows)), list(compress(labels.columns, columns))
            labels = replace(labels, rows=names[0], columns=names[1])
        self._resize(changes.with_only(self._program(), rows, columns), labels, (rows, columns))

    def _resize(self, program: Program, labels: Labels | None, left: tuple[Mask, Mask] | None = None) -> None:
        self._instance.resize(resized(self._instance.problem, ProgramForm(program), labels), left)
        self._shapes = Shapes.unknown()

    def solve(self, **options: Any) -> Result:
        """Solve with the present data and the options of `lagrangia.solve`."""
        return self._instance.solve(options_of(self._given | options) if options else self._options)

    @property
    def basis(self) -> Basis:
        """An LP's, after `solve`. Assign one, or pass it as `warm_start`, to start the next solve from it."""
        from lagrangia._solver.analysis import basis_in

        with self._instance.lock:
            return basis_in(self._instance, self._options)

    @basis.setter
    def basis(self, basis: Basis) -> None:
        with self._instance.lock:
            self._instance.start_from(basis)

    def ranging(self) -> Ranging:
        """For an LP's optimum: how far each cost and each row's limit may move while the basis stays optimal."""
        from lagrangia._solver.analysis import ranging_in

        with self._instance.lock:
            return ranging_in(self._instance, self._options)

    def conflict(self, *, time_limit: float | None = None) -> Conflict:
        """After "infeasible": an irreducible set of rows and bounds that cannot hold together.

        If the time limit, by default the solver's, cuts the search short, the set is larger and `minimal` is false.
        """
        from lagrangia._solver.analysis import conflict_in

        instance, limit = self._instance, self._options.time_limit if time_limit is None else time_limit
        with instance.lock:
            context = Options(tol=self._options.tol, time_limit=limit).context(now())
            if instance.certificate is None:
                raise InputError('a conflict needs the status "infeasible" for the present data: call solve() first')
            return conflict_in(self._program(), labels_of(instance.problem), instance.certificate, context)

    def gradients(self, dx: Any) -> Gradients:
        """From the gradient of a loss with respect to the last solve's x, that with respect to the data."""
        instance = self._instance
        with instance.lock:
            if not instance.is_solved or instance.last is None:
                raise InputError("gradients need an optimum of the present data: call solve(), and check its status")
            point, (span, _) = point_of(instance.last), instance.layout.shown
            flat = np.zeros(len(point.x))
            flat[span] = _checks.vector("dx", _checks.array("dx", dx).ravel(), span.stop - span.start)
            self._shapes.complete(self._program)
            return gradients_of(instance.engine, self._program, point, flat, self._shapes)
