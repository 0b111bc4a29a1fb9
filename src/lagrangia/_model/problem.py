"""A problem as the user states it, and its translation to the standard form."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._forms.conic import Cones, ConicForm, ConicProgram
from lagrangia._forms.context import Context
from lagrangia._forms.form import Block, Form, Rows
from lagrangia._forms.program import Labels, Program, ProgramForm, recognized
from lagrangia._kernels.csc import Csc
from lagrangia._linalg.convexity import convex_part
from lagrangia._model.expressions import Objective, Term, Variable, length_of
from lagrangia._model.layout import Layout
from lagrangia._model.probes import probe_form
from lagrangia.functions._base import Function
from lagrangia.functions._box import EVERYTHING, Box
from lagrangia.functions._quadratic import DiagonalQuadratic, Quadratic
from lagrangia.functions._sums import SmoothSum, combined
from lagrangia.operators._base import Diagonal, multiple_of_identity
from lagrangia.operators._grid import spans
from lagrangia.operators._matrices import as_operator, is_matrix_free


class Problem:
    """minimize `objective` subject to `constraints`.

        x = Variable(n)
        Problem(L2()(A @ x - b) + lam * L1()(x), [x >= 0, C @ x == d])

    Each variable is a block. `result.x` holds `output` if that is given, the only variable in its shape, or
    else all variables flattened, in the order of their making.
    """

    def __init__(
        self, objective: Any = 0.0, constraints: Iterable[Objective] = (), *, output: Variable | None = None
    ) -> None:
        stated: list[Objective] = [constraints] if isinstance(constraints, Objective) else list(constraints)
        for number, constraint in enumerate(stated):
            if not isinstance(constraint, Objective) or not constraint.is_constraint:
                raise InputError(f"constraints[{number}] is {constraint!r}, not a constraint on an expression")
        goal = Objective.of(objective)
        terms = [term for part in (*stated, goal) for term in part.terms]
        variables = sorted({v for term in terms for v in term.argument.parts}, key=lambda v: v.serial)
        if not variables:
            raise InputError("the problem has no variable")
        blocks, coupled = _blocks_of(variables, terms, goal.constant)
        rows = [Rows(length_of(e), function.transformed(shift=-e.offset)) for function, e in coupled]
        cells = [[term.argument.parts.get(variable) for variable in variables] for term in coupled]
        self._form = Form(blocks, rows, cells)
        self._labels: Labels | None = None
        self._layout = _placed(variables, output, stated, coupled)

    @property
    def column_names(self) -> list[str] | None:
        """The names of the entries of x and z, for a problem read from a file."""
        return list(self._labels.columns) if self._labels else None

    @property
    def row_names(self) -> list[str] | None:
        """The names of the entries of y, for a problem read from a file."""
        return list(self._labels.rows) if self._labels else None

    def __repr__(self) -> str:
        return f"<Problem with {self._form.n} variables and {self._form.m} rows>"


def problem_of(form: Form, labels: Labels | None = None) -> Problem:
    """A problem in one flat variable, from a form whose data is checked."""
    problem = object.__new__(Problem)
    problem._form, problem._labels = form, labels
    problem._layout = Layout((slice(0, form.n), (form.n,)), sign=-1.0 if labels and labels.maximize else 1.0)
    return problem


def restated(problem: Problem, form: Form) -> Problem:
    """Other data, for the same variables and names."""
    other = object.__new__(Problem)
    other._form, other._labels, other._layout = form, problem._labels, problem._layout
    return other


def resized(problem: Problem, form: Form, labels: Labels | None) -> Problem:
    """With more or fewer rows or columns. Variables and constraints stay known until a removal moves them."""
    other, old, before = problem_of(form, labels), problem._layout, problem._form
    new = other._layout
    if labels:
        new.rows, new.columns = labels.rows, labels.columns
    if form.n == before.n:
        new.shown = old.shown
    if form.n >= before.n:
        new.variables = old.variables
    if form.m >= before.m:
        new.constraints = old.constraints
    return other


def program_problem(program: Program, labels: Labels | None = None, cones: Cones | None = None) -> Problem:
    """From arrays that are checked but for the convexity of P."""
    program = program._replace(P=convex_part("P", program.P))
    return problem_of(ProgramForm(program) if cones is None else ConicForm(ConicProgram(program, cones)), labels)


def form_of(problem: Problem, context: Context | None = None) -> Form:
    """A form of its own for one solve, of the kind that the problem's structure allows."""
    if type(form := problem._form) is Form:
        probe_form(form)
    return recognized(form.within(context or Context()))


def stated_form(problem: Problem) -> Form:
    """As it was made, for a look at its sizes and data."""
    return problem._form


def layout_of(problem: Problem) -> Layout:
    return problem._layout


def labels_of(problem: Problem) -> Labels | None:
    return problem._labels


def _on_one_block(term: Term) -> tuple[Variable, Function] | None:
    """The term as a function of one variable, if its argument only stretches and shifts that."""
    function, argument = term
    if len(argument.parts) != 1:
        return None
    [(variable, operator)] = argument.parts.items()
    if not isinstance(operator, Diagonal) or not np.all(operator.entries):
        return None
    if multiple_of_identity(operator) is None and not function.separable:
        return None
    return variable, function.transformed(1.0, operator.entries, -argument.offset)


def _blocks_of(variables: list[Variable], terms: list[Term], constant: float) -> tuple[list[Block], list[Term]]:
    """Each variable's prox and smooth parts, and the terms that are left to become rows."""
    prox: dict[Variable, Function] = dict.fromkeys(variables, EVERYTHING)
    smooth: dict[Variable, list[Function]] = {variable: [] for variable in variables}
    if constant:
        smooth[variables[0]].append(DiagonalQuadratic(constant=constant))
    coupled = []
    for term in terms:
        if not term.function.offers("prox") and not term.function.offers("gradient"):
            raise InputError(f"{term.function!r} needs a prox, or a gradient with its `lipschitz` constant")
        if (own := _on_one_block(term)) is not None:
            variable, function = own
            if function.offers("gradient"):
                smooth[variable].append(function)
                continue
            if (both := combined(prox[variable], function) or combined(function, prox[variable])) is not None:
                prox[variable] = both
                continue
        coupled.append(term)
    return [Block(length_of(v), prox[v], _smooth_sum(smooth[v], length_of(v))) for v in variables], coupled


def _smooth_sum(parts: list[Function], size: int) -> Function | None:
    """Quadratics are joined, so that a QP is recognized however it was written."""
    diagonal = [part for part in parts if isinstance(part, DiagonalQuadratic)]
    full = [part for part in parts if isinstance(part, Quadratic)]
    joined = [part for part in parts if not isinstance(part, DiagonalQuadratic | Quadratic)]
    while len(diagonal) > 1:
        diagonal.append(diagonal.pop().plus(diagonal.pop(), size))
    if len(diagonal) + len(full) > 1:
        origin, quadratics = np.zeros(size), [*full, *diagonal]
        hessians = [part.P for part in full] + [Diagonal(d.weight, size) for d in diagonal if d.lipschitz]
        q, constant = sum(p.gradient(origin) for p in quadratics), sum(p.value(origin) for p in quadratics)
        joined.append(Quadratic(sum(hessians[1:], hessians[0]), q, constant))
    else:
        joined += [*full, *diagonal]
    return SmoothSum([(part, None) for part in joined]) if len(joined) > 1 else next(iter(joined), None)


def _placed(
    variables: list[Variable], output: Variable | None, constraints: list[Objective], coupled: list[Term]
) -> Layout:
    total = sum(map(length_of, variables))
    layout = Layout((slice(0, total), (total // (1 + all(variable.is_complex for variable in variables)),)))
    for variable, span in zip(variables, spans(list(map(length_of, variables))), strict=True):
        if variable.name in layout.variables:
            raise InputError(f"two variables are named {variable.name!r}")
        for key in (variable.serial, variable.name) if variable.name else (variable.serial,):
            layout.variables[key] = span, variable.shape
    if output is not None and getattr(output, "serial", None) not in layout.variables:
        raise InputError("output must be one of the problem's variables")
    if output is not None or len(variables) == 1:
        layout.shown = layout.variables[(variables[0] if output is None else output).serial]
    rows = dict(zip(map(id, coupled), spans([length_of(term.argument) for term in coupled]), strict=True))
    for constraint in constraints:
        if len(constraint.terms) == 1 and id(constraint.terms[0]) in rows:
            layout.constraints[id(constraint)] = constraint, rows[id(constraint.terms[0])]
    return layout


def quadratic_program(
    P: Any, q: Any, A: Any, l: Any, u: Any, lb: Any, ub: Any, *, copy: bool, may_be_empty: bool = False
) -> Problem:
    """min x'Px/2 + q'x subject to l <= Ax <= u and lb <= x <= ub. Without `copy`, clean matrices are borrowed."""
    q = _checks.vector("q", q)
    n = len(q)
    if n == 0 and not may_be_empty:
        raise InputError("q is empty, so the problem has no variable")
    if A is None or (isinstance(A, list | tuple) and not A):
        A = np.zeros((0, n))
    free = is_matrix_free(A) or is_matrix_free(P)
    convert: Any = as_operator if free else lambda value, name, copy: _checks.sparse_matrix(name, value, copy=copy)
    rows = convert(A, "A", copy=copy)
    if rows.shape[1] != n:
        raise InputError(f"A has {rows.shape[1]} columns, but q has {n} entries")
    hessian = Csc.zeros(n, n) if P is None else convert(P, "P", copy=copy)
    if hessian.shape != (n, n):
        raise InputError(f"P has shape {hessian.shape}, but q has {n} entries")
    l, u = _checks.bounds(("l", "u"), l, u, rows.shape[0])
    lb, ub = _checks.bounds(("lb", "ub"), lb, ub, n)
    if not free:
        return program_problem(Program(hessian, q, rows, l, u, lb, ub))
    f = DiagonalQuadratic(slope=q) if P is None else Quadratic(P, q)
    return problem_of(Form([Block(n, Box(lb, ub), f)], [Rows(len(l), Box(l, u))], [[rows]]))
