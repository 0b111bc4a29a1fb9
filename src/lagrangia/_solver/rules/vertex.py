"""What `vertex=True` adds to the route of an LP."""

from collections.abc import Callable

from lagrangia._certify import Judge, Verdict
from lagrangia._engines.simplex import find_vertex
from lagrangia._errors import InputError
from lagrangia._forms.form import Point
from lagrangia._forms.program import ProgramForm


def crossover_for(judge: Judge) -> Callable[[Verdict, list[str]], Verdict | None]:
    form = judge.form
    if not isinstance(form, ProgramForm) or form.program.P.data.any():
        raise InputError("vertex=True needs a linear program with explicit matrices, solved in one process")

    def crossover(optimum: Verdict, notes: list[str]) -> Verdict | None:
        verdict = optimum

        def accept(point: Point) -> bool:
            nonlocal verdict
            verdict = judge(point)
            return verdict.error <= form.context.tol

        found = find_vertex(form.program, Point(optimum.x, optimum.y), form.context, accept=accept, notes=notes)
        return None if found is None else verdict

    return crossover
