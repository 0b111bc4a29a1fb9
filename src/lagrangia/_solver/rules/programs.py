"""LPs and QPs: Newton where a factorization is affordable, and FLAG where it is not."""

import numpy as np

from lagrangia._engines.active_set import choice
from lagrangia._engines.active_set.engine import DenseEngine, counts_of
from lagrangia._engines.base import Run
from lagrangia._engines.interior import ActiveSetRun
from lagrangia._engines.interior.engine import InteriorPoint, WarmNewton
from lagrangia._engines.interior.ray_search import ray_search
from lagrangia._engines.translated import NothingLeft, Translated
from lagrangia._forms.form import Point
from lagrangia._solver.rules.interior import EXPECTED_FACTORIZATIONS, cold
from lagrangia._solver.turns import Case, InTurn, Kept, within
from lagrangia._transforms.scaling import equilibrated

_HUGE, _TRIAL_STEPS = 3_000_000, 2000  # entries, and the steps that FLAG then gets before any analysis
FIRST_ORDER_STEPS = 8000  # if Newton is predicted to cost more than this many, FLAG gets a try first...
_FIRST_ORDER_SHARE = 0.3  # ...for this share of that cost
_AFFORDABLE = 1e-6  # seconds of factorization per entry of the data; beyond that, no second system is kept
_FEW_CHANGES = 0.02
_PUSHING = 1e-3  # of the mean multiplier: an interior point's smaller ones belong to constraints that do not hold


def dense(case: Case) -> Run | None:
    """A larger QP too, in a series whose solves differ in few of the constraints that hold."""
    counts = n, m, entries, *_ = counts_of(case.form.program)
    is_calm = case.form.program.P.nnz and choice.pays_in_sequence(n, m, entries) and _is_calm(case)
    if choice.pays(*counts) or case.is_forced or is_calm:
        return case.begun(DenseEngine, case.start)
    return None


def _is_calm(case: Case) -> bool:
    """From the first solve on, until the matrices change or a re-solve takes too many steps."""
    kept, program = case.kept, case.form.program
    if not isinstance(engine := kept.engines.get(DenseEngine), DenseEngine):
        return kept.is_series and not kept.engines
    is_same = engine.program.P is program.P and engine.program.A is program.A
    return is_same and (kept.leader in (engine, None) or _changed_share(case) == 0)


def _changed_share(case: Case) -> float:
    """Of the inequalities, those that held at just one of the last two optima."""
    program, optima = case.form.program, case.kept.optima
    if len(optima) < 2 or {(len(each.z), len(each.y)) for each in optima} != {(case.form.n, case.form.m)}:
        return 1.0
    sizes = np.abs([np.concatenate((each.z, each.y)) for each in optima])
    holds = sizes > _PUSHING * sizes.mean(axis=1, keepdims=True)
    differs = (holds[0] != holds[1])[np.concatenate((program.lb < program.ub, program.l < program.u))]
    return float(differs.mean()) if len(differs) else 0.0


def warm_newton(case: Case) -> Run | None:
    """For QPs, on a system of its own, once a series shows that few constraints change; after a failure, none."""
    kept, program = case.kept, case.form.program
    earlier, affordable = kept.engines.get(InteriorPoint), _AFFORDABLE * (program.P.nnz + program.A.nnz + 1000)
    system = earlier.last_system if isinstance(earlier, InteriorPoint) else None
    is_cheap = program.P.nnz and system is not None and system.cost <= affordable
    if case.start is None or not (case.is_forced or is_cheap):
        return None
    most = 0.0 if WarmNewton in kept.engines else _FEW_CHANGES
    if not (case.is_forced or isinstance(kept.leader, WarmNewton) or _changed_share(case) <= most):
        return None
    return case.begun(WarmNewton, case.start) if case.engine(WarmNewton).system.cost <= affordable else None


def newton(case: Case) -> Run | None:
    return _newton(case.engine(InteriorPoint), case.best)


def _newton(interior: InteriorPoint, start: Point | None) -> Run | None:
    if start is None or not has_system(interior):
        return None
    path = interior.path
    return Translated(interior.form, path, ActiveSetRun(path.form, path.forward(start), interior.system))


def has_system(interior: InteriorPoint) -> bool:
    return not interior.is_empty and interior.system.fits()


def is_huge(interior: InteriorPoint) -> bool:
    """Whether even the analysis of a factorization is costly."""
    program = interior.smaller.form.program
    return bool(program.A.nnz + program.P.nnz > _HUGE)


def step_seconds(interior: InteriorPoint) -> float:
    """Nominal, of a first-order step."""
    form = interior.smaller.form
    return float(1e-9 * (form.program.A.nnz + form.program.P.nnz) + 3e-9 * (form.n + form.m) + 1e-6)


def _first_order_steps(interior: InteriorPoint) -> int:
    if is_huge(interior):
        return _TRIAL_STEPS
    worth = EXPECTED_FACTORIZATIONS * interior.system.cost / step_seconds(interior) if has_system(interior) else 0.0
    return int(_FIRST_ORDER_SHARE * worth) if worth >= FIRST_ORDER_STEPS else 0


def first_order_trial(case: Case) -> Run | None:
    interior = case.engine(InteriorPoint)
    return within(steps, _flag(interior, case.start)) if (steps := _first_order_steps(interior)) else None


def first_order(case: Case) -> Run:
    return _flag(case.engine(InteriorPoint), case.best)


def _flag(interior: InteriorPoint, start: Point | None) -> Run:
    from lagrangia._solver.named import start_method
    from lagrangia.methods import Flag

    if interior.is_empty:
        return Translated(interior.form, interior.path, NothingLeft(interior.path.form, "flag"))
    path = interior.smaller.then(equilibrated)
    run = start_method(path.form, Flag(precondition=False), start and path.forward(start))
    return Translated(interior.form, path, run)


def infeasibility(case: Case) -> Run | None:
    return _ray(case.engine(InteriorPoint), direction=False)


def direction(case: Case) -> Run | None:
    return _ray(case.engine(InteriorPoint), direction=True)


def _ray(interior: InteriorPoint, direction: bool) -> Run | None:
    run = ray_search(interior.path.form, direction=direction) if has_system(interior) else None
    return run and Translated(interior.form, interior.path, run)


def whole_system(case: Case) -> Run | None:
    """The same turns with the other choice of presolve, and without eliminating any column first."""
    main = case.engine(InteriorPoint)
    if not main.is_empty and not main.system.fits():
        return None
    other = InteriorPoint(case.form, presolve=not main.presolve, eliminate=False)
    if not other.is_empty and not other.system.fits():
        return None
    rows = {
        lambda _: cold(other): "Newton with a barrier on that system",
        lambda inner: _newton(other, inner.best): "semismooth Newton on that system",
        lambda _: _ray(other, direction=False): "looking for a proof of infeasibility once more",
    }
    return InTurn(Case(case.form, case.best, Kept(), case.auto), rows)
