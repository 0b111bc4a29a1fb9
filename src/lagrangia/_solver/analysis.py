"""What a kept program tells besides its optimum: its basis, how far its data may move, and why it is infeasible."""

from __future__ import annotations

import contextlib
import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrangia._engines.simplex import conflict, ranging
from lagrangia._engines.simplex.engine import SimplexEngine
from lagrangia._errors import InputError
from lagrangia._forms.context import Context
from lagrangia._forms.form import Point
from lagrangia._forms.limits import without_noise
from lagrangia._forms.program import Labels, Program, ProgramForm
from lagrangia._kernels.csc import Csc
from lagrangia._model.problem import Problem, form_of, problem_of
from lagrangia._solver import status
from lagrangia._solver.basis import Basis, basis_of
from lagrangia._solver.instance import Instance
from lagrangia._solver.options import Options
from lagrangia._solver.table import judge_for
from lagrangia._types import Array


@dataclass(frozen=True, eq=False)
class Ranging:
    """The intervals over which an optimal basis stays optimal, if one number moves at a time."""

    cost: Array
    """n by 2, for each column's cost."""
    limit: Array
    """m by 2, for the limit that holds each row, or else its nearer one. Both limits of an equation move together."""


@dataclass(frozen=True, eq=False)
class Conflict:
    """Rows and bounds that cannot hold together."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    """Those whose bounds take part."""
    minimal: bool
    """Whether it is known that without any one member the others can hold."""
    certificate: Array = field(repr=False)
    """The multipliers of all rows that prove it."""
    _source: tuple[Program, Labels | None] = field(repr=False)

    @property
    def problem(self) -> Problem:
        """These rows and bounds alone, with the columns that they involve and without an objective."""
        (_, _, A, l, u, lb, ub, _), labels = self._source
        matrix = A.to_scipy()[self.rows]
        columns = np.flatnonzero(abs(matrix).sum(axis=0))
        columns = columns if len(columns) else np.zeros(min(len(lb), 1), int)  # a file needs one
        n, is_member = len(columns), np.isin(columns, self.columns)
        bounds = np.where(is_member, lb[columns], -np.inf), np.where(is_member, ub[columns], np.inf)
        matrix = Csc.from_scipy(matrix[:, columns])
        program = Program(Csc.zeros(n, n), np.zeros(n), matrix, l[self.rows], u[self.rows], *bounds)
        rows = [labels.rows[i] if labels else f"r{i}" for i in self.rows]
        names = [labels.columns[j] if labels else f"x{j}" for j in columns]
        labels = dataclasses.replace(labels or Labels("", "obj", [], []), rows=rows, columns=names, maximize=False)
        return problem_of(ProgramForm(program), labels)


def _linear_form(instance: Instance, what: str) -> ProgramForm:
    form = form_of(instance.problem)
    if not isinstance(form, ProgramForm) or form.program.P.data.any():
        raise InputError(f"only a linear program has {what}")
    return without_noise(form)


def _at_vertex(instance: Instance, options: Options) -> SimplexEngine:
    """The engine at the present optimum, after a crossover if the solve has made none."""
    if not isinstance(instance.engine, SimplexEngine):
        instance.solve(Options(tol=options.tol, time_limit=options.time_limit, vertex=True))
    if not isinstance(engine := instance.engine, SimplexEngine):
        raise InputError("no optimal basis was reached; a longer time_limit may help")
    return engine


def basis_in(instance: Instance, options: Options) -> Basis:
    """That of the optimum. Without one, that from which the next solve will start."""
    form, kept = _linear_form(instance, "a basis"), instance.kept
    if kept.basis is not None:
        return basis_of(kept.basis, form.n)
    engine: Any = _at_vertex(instance, options) if instance.is_solved else kept.engines.get(SimplexEngine)
    if not instance.is_solved and not (engine and engine.has_basis and engine.update(form)):
        raise InputError("there is no basis yet: call solve(), and check its status")
    return basis_of(engine.states(), form.n)


def ranging_in(instance: Instance, options: Options) -> Ranging:
    _linear_form(instance, "ranging")
    if not instance.is_solved:
        raise InputError("ranging needs an optimum of the present data: call solve(), and check its status")
    cost, limit = ranging.ranges(_at_vertex(instance, options).present())
    return Ranging(cost if instance.layout.sign > 0 else 0.0 - cost[:, ::-1], limit)


def conflict_in(program: Program, labels: Labels | None, certificate: Array, context: Context) -> Conflict:
    """From a checked certificate. That stands if the limit or Ctrl-C comes before the judge accepts a smaller one."""
    form = without_noise(ProgramForm(program.without_objective(), context))
    judge, nowhere = judge_for(form), np.zeros(form.n)

    def proof_from(y: Array) -> Array | None:
        ending = status.by_rays(judge, [Point(nowhere, y)])
        return None if ending is None else ending.ray

    proof = None
    with contextlib.suppress(KeyboardInterrupt), np.errstate(all="ignore"):
        proof = conflict.irreducible_proof(form.program, certificate, proof_from, context.expired)
    shown = certificate.copy() if proof is None else proof
    rows, columns, _ = conflict.members_of(form.program, shown)
    return Conflict(rows, columns, proof is not None, shown, (program, labels))
