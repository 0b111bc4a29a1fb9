"""Conic programs: the interior point where a factorization is affordable, and FLAG where it is not."""

from lagrangia._engines.base import Run
from lagrangia._engines.interior.engine import InteriorPoint
from lagrangia._engines.translated import Translated
from lagrangia._forms.conic import ConicForm
from lagrangia._solver.rules.interior import EXPECTED_FACTORIZATIONS, cold, engine_for
from lagrangia._solver.turns import Case, within
from lagrangia._transforms.conic_boost import boosted

_FIRST_ORDER_STEPS = 30_000  # if Newton is predicted to cost more than this many, FLAG gets a try first...
_FIRST_ORDER_SHARE = 0.3  # ...for this share of that cost
_SPLITTING_STEPS, _MOST_ENTRIES = 50_000, 3_000_000  # of proximal ADMM, and of a matrix that it is to factorize

# The same among semidefinite cones.
_MATRIX_STEPS, _MATRIX_FIRST_ORDER_STEPS, _MATRIX_SHARE = 15, 1500, 0.6
_LEAST_SECONDS = 5.0  # nominal; a Newton run that is shorter is the surer way...
_SHORT_TRY_FROM, _SHORT_TRY = 1000, 300  # ...but from this cost in steps, it is worth seeing whether a few will do


def first_order_trial(case: Case) -> Run | None:
    form, engine = case.form, case.engine(engine_for(case.form))
    entries, sides = form.program.A.nnz + form.program.P.nnz, form.n + form.m
    if isinstance(engine, InteriorPoint):
        worth = EXPECTED_FACTORIZATIONS * engine.system.cost / (1e-9 * entries + 3e-8 * sides + 3e-5)
        pays = case.is_forced or (worth > _FIRST_ORDER_STEPS and engine.system.fits())
        return within(int(_FIRST_ORDER_SHARE * max(worth, _FIRST_ORDER_STEPS)), first_order(case)) if pays else None
    seconds = _MATRIX_STEPS * engine.prepared.seconds
    worth = seconds / (_projection_seconds(form) + 4e-9 * entries + 3e-8 * sides + 1e-4)
    if not case.is_forced and (worth <= _SHORT_TRY_FROM or not engine.prepared.may_fit()):
        return None
    is_long = seconds > _LEAST_SECONDS and worth > _MATRIX_FIRST_ORDER_STEPS
    return within(int(_MATRIX_SHARE * worth) if is_long else _SHORT_TRY, splitting(case))


def _projection_seconds(form: ConicForm) -> float:
    """Nominal. Most of a first-order step goes into an eigendecomposition of each block."""
    sides = form.cones.semidefinite.astype(float)
    return float((1e-5 + 1e-7 * sides**2 + 2.5e-10 * sides**3).sum())


def _has_stalled(case: Case) -> bool:
    return engine_for(case.form) is InteriorPoint and case.engine(InteriorPoint).system.fits()


def turned(case: Case) -> Run | None:
    if case.best is None or not _has_stalled(case) or (path := boosted(case.form, case.best)) is None:
        return None
    run = cold(InteriorPoint(path.form))
    return run and Translated(case.form, path, run)


def whole_system(case: Case) -> Run | None:
    return cold(InteriorPoint(case.form, presolve=False, eliminate=False)) if _has_stalled(case) else None


def splitting(case: Case) -> Run | None:
    from lagrangia._solver.named import start_if_it_fits
    from lagrangia.methods import Flag

    if case.form.program.A.nnz >= _MOST_ENTRIES:
        return None
    return within(_SPLITTING_STEPS, start_if_it_fits(case.form, Flag(map="proximal-admm"), case.best))


def first_order(case: Case) -> Run:
    from lagrangia._solver.named import start_method
    from lagrangia.methods import Flag

    return start_method(case.form, Flag(), case.best)
