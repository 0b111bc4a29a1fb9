"""The outcome of solving a file, for a person to read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lagrangia._api.directions import sparse_direction
from lagrangia._cli.terminal import Page
from lagrangia._forms.conic import ConicForm
from lagrangia._forms.program import Labels, Program
from lagrangia._forms.quadratic_rows import NO_PRODUCTS, Products
from lagrangia._io.named import activity_of, products_of, program_of
from lagrangia._io.solution import scalars
from lagrangia._model.problem import Problem, form_of
from lagrangia._solver.result import Result, ray_of, what_ran
from lagrangia._types import Array, Mask

if TYPE_CHECKING:
    from lagrangia._solver.analysis import Conflict

MOST_LINES = 20
_UNSEEN, _ROUNDING = 1e-9, 1e-14  # shares of a sum: far below the digits shown, and below those computed
_ADVICE = {
    "iteration_limit": "raise --max-iter or loosen --tol",
    "time_limit": "raise --time-limit or loosen --tol",
    "interrupted": "with --output and --warm-start a later run can start from it",
    "numerical_error": "loosen --tol, rescale the model or try another --method",
}


class Subject(NamedTuple):
    """What a report needs of a problem that has been solved."""

    kind: str
    program: Program
    labels: Labels
    nonzeros: int
    activity: Array
    can_shorten: bool
    """Whether the program has its matrix and no cones, so that a shorter certificate can be sought."""
    pull: Array | None = None
    """A'y for a certificate y of infeasibility that cannot be shortened."""
    first_cone_row: int | None = None
    products: Products = NO_PRODUCTS


def subject_of(problem: Problem, result: Result) -> Subject:
    (program, labels), form = program_of(problem, cones=True), form_of(problem)
    A, products = program.A, products_of(problem)
    activity = activity_of(program, products, result.x)
    if not isinstance(form, ConicForm):
        return Subject("QP" if program.P.nnz else "LP", program, labels, A.nnz, activity, True)
    pull = form.program.A.transpose_times(ray_of(result)) if result.status == "infeasible" else None
    kind = "quadratically constrained program" if len(products.rows) else "conic program"
    return Subject(kind, program, labels, A.nnz, activity, False, pull, form.cones.first_row, products)


def has_cones(problem: Problem) -> bool:
    return isinstance(form_of(problem), ConicForm)


def is_linear(problem: Problem) -> bool:
    return not has_cones(problem) and not program_of(problem)[0].P.nnz


def summary(result: Result) -> dict[str, Any]:
    """What --json prints."""
    return scalars(result) | {"engine": result.engine, "vertex": result.vertex}


def headline(result: Result) -> str:
    has_point = result.certificate is None
    return f"{result.status}, objective {result.objective + 0.0:.10g}" if has_point else f"{result.status}"


def show_outcome(page: Page, subject: Subject, result: Result, *, relaxed: bool, has_values: bool = True) -> None:
    program, labels, kind = subject.program, subject.labels, ("relaxed " if relaxed else "") + subject.kind
    sense = "maximize" if labels.maximize else "minimize"
    size = f"{program.A.rows:,} rows, {program.A.columns:,} columns, {subject.nonzeros:,} nonzeros"
    page.line(f"{labels.name or 'Problem'}: {kind} to {sense}, {size}")
    page.line(headline(result), "bold green" if result.status == "optimal" else "bold yellow")
    ending = ", ending at a vertex" if result.vertex else ""
    page.line(f"{result.iterations:,} iterations of {what_ran(result)} in {result.seconds:.3g} s{ending}")
    if result.certificate is not None:
        return
    page.line(
        f"primal residual {result.primal_residual:.1e}, dual residual {result.dual_residual:.1e}, gap {result.gap:.1e}"
    )
    if result.status != "optimal":
        page.line(f"This is the best point seen, not a solution; {_ADVICE[f'{result.status}']}.")
    elif has_values and max(program.A.shape) <= MOST_LINES:
        x, z, activity, y = _without_noise(program, subject.products, result)
        _show_values(page, ("column", "value", "dual"), labels.columns, x, z)
        _show_values(page, ("row", "activity", "dual"), labels.rows, activity, y)


def _without_noise(program: Program, products: Products, result: Result) -> tuple[Array, ...]:
    """A number is shown as 0 if it counts in none of the sums that hold it. Being small is not enough."""
    A, P, q, x = program.A.to_scipy().toarray(), program.P.to_scipy().toarray(), program.q, result.x
    (m, n), duals = A.shape, np.append(result.y, result.z)
    Qx = np.zeros((m, n))
    for i, j in (products.first, products.second), (products.second, products.first):
        np.add.at(Qx, (products.rows, i), products.values * x[j] / 2)
    gradients, A = A + 2 * Qx, A + Qx
    finite = np.where(np.isfinite(duals), duals, 0.0)
    is_idle = _are_negligible(np.c_[gradients.T, np.eye(n)] * finite, np.abs(q) + np.abs(P) @ np.abs(x))
    y, z = np.split(np.where(is_idle & (finite == duals), 0.0, duals), [m])
    is_idle = _are_negligible(np.r_[A, P, [q]] * x, np.r_[np.zeros(m), np.abs(q), 0.0])
    x = np.where(is_idle & (x != program.lb) & (x != program.ub), 0.0, x)
    return x, z, np.where(np.abs(A @ x) <= _ROUNDING * (np.abs(A) @ np.abs(x)), 0.0, A @ x), y


def _are_negligible(terms: Array, others: Array) -> Mask:
    """Each row of `terms` is a sum, to which `others` belong too. A column counts unless it is lost in every sum."""
    sizes = np.abs(terms)
    sums = (sizes.sum(axis=1) + others)[:, None]
    return (sizes <= _UNSEEN * sums + _ROUNDING * sums.max()).all(axis=0) & sizes.any(axis=0)


def _show_values(page: Page, headings: tuple[str, ...], names: list[str], values: Array, duals: Array) -> None:
    if names:
        page.line()
        page.table(headings, zip(names, _rounded(values), _rounded(duals), strict=True), align="<>>")


def _rounded(values: Array) -> list[str]:
    return [f"{value:.6g}" for value in values + 0.0]


def explain_conflict(page: Page, subject: Subject, y: Array, conflict: Conflict | None, is_whole: bool) -> None:
    """Name the limits that the proof y needs. With cones there is no `conflict`, and y is the solver's own."""
    program = subject.program
    if conflict is None:
        assert subject.pull is not None
        z = np.where(np.isfinite(np.where(subject.pull < 0, program.ub, program.lb)), -subject.pull, 0.0)
    else:
        z = np.zeros(len(program.q))
        z[conflict.columns] = -program.A.transpose_times(y)[conflict.columns]
    page.line()
    page.line("These limits cannot all hold; at least one must be loosened:")
    headings, (lines, sizes) = ("kind", "name", "limit"), _limits(subject, y, z)
    if is_whole:
        page.table(headings, lines, align="<<<")
    else:
        hint = "--output writes the whole ray" if conflict is None else "--conflict lists them all"
        _show_largest(page, headings, lines, sizes, hint, align="<<<")
    if conflict is not None and not conflict.minimal:
        page.line("The search for a smaller set did not finish, so this one may not be minimal.")
    elif is_whole:
        page.line("The set is irreducible: without any one of these, the others can hold.")


def explain_direction(page: Page, subject: Subject, ray: Array, seconds_left: float | None) -> Array:
    """Name the few variables that can move without end, and return their certificate."""
    program, labels = subject.program, subject.labels
    page.line()
    page.line("The objective improves without end along this direction; a bound or a row may be missing:")
    direction = sparse_direction(program, ray, seconds_left) if subject.can_shorten else ray
    moving = np.flatnonzero(direction)
    steps = direction[moving] / np.abs(direction).max()
    lines = [(labels.columns[j], f"{step:+.6g}") for j, step in zip(moving, steps, strict=True)]
    _show_largest(page, ("column", "step"), lines, np.abs(steps), "--output writes the whole ray", align="<>")
    return direction


def _limits(subject: Subject, y: Array, z: Array) -> tuple[list[tuple[str, ...]], Array]:
    program, labels, first = subject.program, subject.labels, subject.first_cone_row
    lines: list[tuple[str, ...]] = []
    for kind, names, weights, lower, upper in (
        ("row", labels.rows, y, program.l, program.u),
        ("bound", labels.columns, z, program.lb, program.ub),
    ):
        for k in np.flatnonzero(weights):
            relation, limit = ("<=", upper[k]) if weights[k] > 0 else (">=", lower[k])
            stated = f"{'=' if lower[k] == upper[k] else relation} {limit + 0.0:.10g}"
            lines.append(
                (kind, names[k], "in a cone" if kind == "row" and first is not None and k >= first else stated)
            )
    # Rows come first: most bounds in a conflict only say that a variable is not negative.
    rows, bounds = (np.abs(weights[weights != 0]) for weights in (y, z))
    is_plain = np.where(z > 0, program.ub, program.lb)[z != 0] == 0
    return lines, np.append(rows, np.where(is_plain, 0.0, bounds))


def _show_largest(
    page: Page, headings: tuple[str, ...], lines: Sequence[Sequence[str]], sizes: Array, hint: str, *, align: str
) -> None:
    shown = np.sort(np.argsort(-sizes, kind="stable")[:MOST_LINES])
    page.table(headings, (lines[k] for k in shown), align=align)
    if len(lines) > len(shown):
        page.line(f"  and {len(lines) - len(shown):,} more of less weight; {hint}")
