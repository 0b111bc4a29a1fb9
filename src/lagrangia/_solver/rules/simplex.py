"""When an LP goes to the simplex method."""

from lagrangia._certify import Judge, Verdict
from lagrangia._engines.base import Run
from lagrangia._engines.interior import NewtonSystem
from lagrangia._engines.interior.engine import InteriorPoint
from lagrangia._engines.translated import Translated
from lagrangia._forms.form import Point
from lagrangia._forms.program import ProgramForm
from lagrangia._solver import status
from lagrangia._solver.rules.programs import FIRST_ORDER_STEPS, has_system, is_huge, step_seconds
from lagrangia._solver.turns import Case

_FACTORIZATIONS, _SOLVES = 30, 150  # of a typical interior-point solve
_LEAST_RIVAL = 0.05  # nominal seconds; a quicker solve is not worth loading more kernels for
_MOST_SETUP = 0.025  # the share of the rival's time that merely starting may take
_FINISH, _LEAST_FINISH = 25, 0.5  # a finish may take this many interior-point solves, or nominal seconds


def _interior_cost(system: NewtonSystem) -> float:
    return _FACTORIZATIONS * system.cost + _SOLVES * system.solve_cost


def trial(case: Case) -> Run | None:
    """Its rival is the interior point or a first-order method, whichever promises to be quicker."""
    interior = case.engine(InteriorPoint)
    program = interior.smaller.form.program
    if case.start is not None or program.P.nnz or not program.A.rows or is_huge(interior) or not has_system(interior):
        return None
    rival = min(_interior_cost(interior.system), FIRST_ORDER_STEPS * step_seconds(interior))
    setup = 2e-8 * program.A.nnz + 1.5e-7 * sum(program.A.shape)
    if rival < max(_LEAST_RIVAL, setup / _MOST_SETUP) and not case.is_forced:
        return None
    from lagrangia._engines.simplex import SimplexTrial

    rival = max(rival, _LEAST_RIVAL)
    return Translated(case.form, interior.smaller, SimplexTrial(interior.smaller.form, rival))


def crossover(case: Case) -> Run | None:
    """From the point where the interior point stalled. It takes the user's LP, which the judge sees."""
    interior = case.engine(InteriorPoint)
    if case.best is None or case.form.program.P.nnz or not has_system(interior):
        return None
    from lagrangia._engines.simplex import SimplexRun

    return SimplexRun(case.form, case.best, max(_FINISH * _interior_cost(interior.system), _LEAST_FINISH))


def vertex_near(optimum: Verdict, judge: Judge, notes: list[str]) -> Verdict | None:
    """For `vertex=True`: a basic optimum that the judge has accepted."""
    from lagrangia._engines.simplex import find_vertex

    form, verdict = judge.form, optimum
    assert isinstance(form, ProgramForm)

    def accept(point: Point) -> bool:
        nonlocal verdict
        verdict = judge(point)
        return status.by_point(verdict, form.context.tol) is not None

    found = find_vertex(form.program, Point(optimum.x, optimum.y), form.context, accept=accept, notes=notes)
    return None if found is None else verdict
