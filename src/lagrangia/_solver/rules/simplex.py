"""When an LP goes to the simplex method. Times are nominal nanoseconds of that method."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from lagrangia._certify import Judge, Verdict
from lagrangia._engines.base import Engine, Run
from lagrangia._engines.simplex.patience import Patience, for_crossover, on_trial
from lagrangia._engines.translated import Translated
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._solver import status
from lagrangia._solver.turns import Case, InTurn, Kept

if TYPE_CHECKING:  # most solves load none of it
    from lagrangia._engines.simplex.engine import SimplexEngine

_FACTORIZATIONS, _SOLVES = 30, 150  # of a typical interior-point solve
_PER_SECOND = 8.5e8  # of the other engines' nominal times, with the crossover that would follow
_LIKELY = 0.21  # of the rival's time; if a step for each row takes less, the simplex method mostly wins from cold
_LEAST_RIVAL = 4e7  # otherwise it has a short try only against this much
_LEAST_SHARPENED, _SHARP, _SHARPENING_STEPS = 3e7, 1e-8, 6
_TRUST = 10  # a basis that the user gives is followed for so many times longer


def _kind() -> type[SimplexEngine]:
    from lagrangia._engines.simplex.engine import SimplexEngine

    return SimplexEngine


def _least_rival(program: Program) -> float:
    """What hardly any solve from cold is quicker than."""
    return 3e5 + 400.0 * program.A.nnz + 1400.0 * sum(program.A.shape)


def _rival(program: Program, kept: Kept) -> float:
    """With the interior point's latest analysis, if it has made one."""
    systems = (getattr(engine, "last_system", None) for engine in kept.engines.values())
    costs = (_FACTORIZATIONS * system.cost + _SOLVES * system.solve_cost for system in systems if system)
    return max(_least_rival(program), _PER_SECOND * max(costs, default=0.0))


def warm(case: Case) -> Run | None:
    """From the basis that the user gives, the kept one, or that of the last optimum. It gives way if it stalls."""
    kept, program = case.kept, case.form.program
    if program.P.nnz or not (kept.is_series or kept.basis is not None or case.is_forced):
        return None
    needs_none = case.is_forced or not case.form.n
    if not (needs_none or kept.basis is not None or kept.earlier or _kind() in kept.engines):
        return None
    engine = case.engine(_kind())
    engine.rival, trust = max(engine.rival, _rival(program, kept)), 1.0
    if kept.basis is not None:
        engine.take_basis(kept.basis)
        kept.basis, trust = None, _TRUST
    if kept.earlier is not None and trust == 1.0 and kept.earlier[0].A.shape == program.A.shape:
        if engine.sits_out():
            return None
        engine.begin_from(*kept.earlier)
    elif engine.has_basis or needs_none:
        engine.begin(None, engine is kept.leader)
    else:
        return None
    if not needs_none:
        engine.race(case.max_iter, trust)
    return engine


def trial(case: Case) -> Run | None:
    """From cold. Its rival is the interior point or a first-order method, whichever promises to be quicker."""
    from lagrangia._engines.interior.engine import InteriorPoint
    from lagrangia._solver.rules.programs import FIRST_ORDER_STEPS, has_system, is_huge, step_seconds

    if case.start is not None or case.form.program.P.nnz:
        return None
    interior = case.engine(InteriorPoint)
    smaller = interior.smaller
    program = smaller.form.program
    if not program.A.rows or interior.is_empty or is_huge(interior):
        return None
    rival = _least_rival(program)
    is_likely = case.is_forced or not interior.presolve or _likely_cost(program) < _LIKELY * rival
    if not is_likely and has_system(interior):
        rival = min(_rival(program, case.kept), _PER_SECOND * FIRST_ORDER_STEPS * step_seconds(interior))
        is_likely = _likely_cost(program) < _LIKELY * rival
    elif not is_likely:
        return None
    if not is_likely and rival < _LEAST_RIVAL:
        return None
    engine = _kind()(smaller.form)
    engine.begin(None)
    engine.wait(Patience(math.inf if case.is_forced else 2 * rival) if is_likely else on_trial(rival))
    return Translated(case.form, smaller, engine)


def _likely_cost(program: Program) -> float:
    """Of a step for each row, none of which is sparse."""
    m, n = program.A.shape
    return m * (1500 + 0.4 * program.A.nnz + 2 * n + 10 * m + 0.05 * m * m)


def crossover(case: Case) -> Run | None:
    """From the point where the interior point stalled. It takes the user's LP, which the judge sees."""
    from lagrangia._engines.interior.engine import InteriorPoint
    from lagrangia._solver.rules.programs import has_system

    if case.best is None or case.form.program.P.nnz or not has_system(case.engine(InteriorPoint)):
        return None
    engine = case.engine(_kind())
    engine.begin(case.best)
    engine.wait(for_crossover(_rival(case.form.program, case.kept)))
    return engine


def vertex_near(
    optimum: Verdict, run: Run, judge: Judge, case: Case, is_asked_for: bool
) -> tuple[Verdict, Engine] | None:
    """A basic optimum that the judge has accepted, and the engine that holds its basis.

    Unless it `is_asked_for`, the crossover may take only so long.
    """
    form, engine = judge.form, case.engine(_kind())
    assert isinstance(form, ProgramForm)
    engine.rival = _rival(form.program, case.kept)
    if isinstance(run, InTurn) and run.engine == "interior-point" and engine.rival > _LEAST_SHARPENED:
        optimum = _sharpened(optimum, run.run, judge)
    engine.begin(Point(optimum.x, optimum.y))
    if not is_asked_for:
        engine.wait(for_crossover(engine.rival))
    while engine.advance(1) and not engine.stalled:
        if engine.is_at_vertex and status.by_point(verdict := judge(engine.points()[0]), form.context.tol):
            case.notes.append(f"crossover: {engine.notes[0]}")
            return verdict, engine
    return None


def _sharpened(optimum: Verdict, barrier: Run, judge: Judge) -> Verdict:
    """On a large LP, a few more Newton steps can spare the crossover thousands of pivots."""
    for _ in range(_SHARPENING_STEPS):
        if optimum.error <= _SHARP or barrier.stalled or not barrier.advance(1):
            break
        if not (verdict := judge(barrier.points()[0])).error < optimum.error:
            break
        optimum = verdict
    return optimum
