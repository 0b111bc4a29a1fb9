"""When `auto` lets the simplex method try an LP first."""

from lagrangia._engines.interior import NewtonSystem
from lagrangia._engines.translated import Translated
from lagrangia._forms.program import ProgramForm
from lagrangia._run.turns import Attempt
from lagrangia._transforms.reformulate import Reformulation

_FACTORIZATIONS, _SOLVES = 30, 150  # of a typical interior-point solve
_LEAST_RIVAL = 0.05  # nominal seconds; a quicker solve is not worth loading more kernels for
_MOST_SETUP = 0.025  # the share of the rival's time that merely starting may take


def simplex_attempts(
    form: ProgramForm, smaller: Reformulation[ProgramForm], system: NewtonSystem, first_order_cost: float
) -> list[Attempt]:
    """One or none. Its rival is the interior point or a first-order method, whichever promises to be quicker."""
    program = smaller.form.program
    rival = min(_FACTORIZATIONS * system.cost + _SOLVES * system.solve_cost, first_order_cost)
    setup = 2e-8 * program.A.nnz + 1.5e-7 * sum(program.A.shape)
    if program.P.nnz or not program.A.rows or rival < max(_LEAST_RIVAL, setup / _MOST_SETUP):
        return []
    from lagrangia._engines.vertex import SimplexTrial

    why = "Newton's factorizations are costly, so the simplex method has a short try"
    return [Attempt(lambda _: Translated(form, smaller, SimplexTrial(smaller.form, rival)), why)]
