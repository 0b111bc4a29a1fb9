"""When `auto` gives an LP to the simplex method."""

from lagrangia._engines.base import Run
from lagrangia._engines.interior import NewtonSystem
from lagrangia._engines.translated import Translated
from lagrangia._forms.form import Point
from lagrangia._forms.program import ProgramForm
from lagrangia._solver.turns import Attempt
from lagrangia._transforms.reformulate import Reformulation

_FACTORIZATIONS, _SOLVES = 30, 150  # of a typical interior-point solve
_LEAST_RIVAL = 0.05  # nominal seconds; a quicker solve is not worth loading more kernels for
_MOST_SETUP = 0.025  # the share of the rival's time that merely starting may take
_FINISH, _LEAST_FINISH = 25, 0.5  # a finish may take this many interior-point solves, or nominal seconds


def _interior_cost(system: NewtonSystem) -> float:
    return _FACTORIZATIONS * system.cost + _SOLVES * system.solve_cost


def simplex_attempts(
    form: ProgramForm, smaller: Reformulation[ProgramForm], system: NewtonSystem, first_order_cost: float
) -> list[Attempt]:
    """One or none. Its rival is the interior point or a first-order method, whichever promises to be quicker."""
    program = smaller.form.program
    rival = min(_interior_cost(system), first_order_cost)
    setup = 2e-8 * program.A.nnz + 1.5e-7 * sum(program.A.shape)
    if program.P.nnz or not program.A.rows or rival < max(_LEAST_RIVAL, setup / _MOST_SETUP):
        return []
    from lagrangia._engines.simplex import SimplexTrial

    why = "Newton's factorizations are costly, so the simplex method has a short try"
    return [Attempt(lambda _: Translated(form, smaller, SimplexTrial(smaller.form, rival)), why)]


def simplex_finish(form: ProgramForm, start: Point | None, system: NewtonSystem) -> Run | None:
    """A crossover from the point where the interior point stalled. It takes the user's LP, which the judge sees."""
    if start is None or form.program.P.nnz:
        return None
    from lagrangia._engines.simplex import SimplexRun

    return SimplexRun(form, start, max(_FINISH * _interior_cost(system), _LEAST_FINISH))
