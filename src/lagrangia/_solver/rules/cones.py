"""What `auto` does with a conic program: the interior point where a factorization is affordable, else FLAG."""

from functools import cached_property

from lagrangia._engines.base import Run
from lagrangia._engines.interior import BarrierRun, NewtonSystem, newton_system
from lagrangia._engines.translated import Translated
from lagrangia._forms.conic import ConicForm
from lagrangia._forms.form import Point
from lagrangia._solver.named import start_method
from lagrangia._solver.rules.far_limits import relaxed_attempt
from lagrangia._solver.rules.programs import Kept
from lagrangia._solver.turns import Attempt, InTurn
from lagrangia._transforms.balance import balanced
from lagrangia._transforms.conic_boost import boosted
from lagrangia._transforms.conic_presolve import conic_presolved
from lagrangia._transforms.pipeline import prepared
from lagrangia._transforms.reformulate import Mismatch, Reformulation

_EXPECTED_FACTORIZATIONS = 20
_FIRST_ORDER_STEPS = 30_000  # if Newton is predicted to cost more than this many, FLAG gets a try first...
_FIRST_ORDER_SHARE = 0.3  # ...for this share of that cost
_SPLITTING_STEPS, _MOST_ENTRIES = 50_000, 3_000_000  # of proximal ADMM, and of a matrix that it is to factorize


class PreparedCones:
    """A conic program as Newton sees it. The `plain` one has neither presolve nor elimination."""

    def __init__(self, form: ConicForm, kept: Kept | None = None, plain: bool = False) -> None:
        self.form, self.kept, self.plain = form, kept or Kept(), plain

    @cached_property
    def path(self) -> Reformulation[ConicForm]:
        return prepared(self.form, presolve=not self.plain and conic_presolved, scale=balanced)

    @cached_property
    def system(self) -> NewtonSystem:
        self.kept.system = newton_system(*self.path.form.conic, eliminate=not self.plain, earlier=self.kept.system)
        return self.kept.system

    def barrier(self, start: Point | None) -> Run | None:
        if not self.system.fits():
            return None
        run = BarrierRun(self.path.form, self.system, start=start and self.path.forward(start))
        return Translated(self.form, self.path, run)


def conic_route(form: ConicForm, start: Point | None, kept: Kept | None = None) -> Run:
    if len(form.cones.semidefinite):
        from lagrangia._solver.rules.semidefinite import semidefinite_attempts

        return InTurn(form, semidefinite_attempts(form, lambda why: _first_order(form, why)), start)
    main = PreparedCones(form, kept)
    system = main.system
    if not system.fits():
        return InTurn(form, _first_order(form, f"a factorization of {system.bytes / 1e9:.3g} GB would not fit"), start)
    attempts = [
        Attempt(lambda _: main.barrier(None), "Newton with a barrier"),
        relaxed_attempt(form, lambda relaxed: PreparedCones(relaxed).barrier(None)),
        Attempt(lambda point: _turned(form, point), "once more, with the second-order cones turned to its best point"),
        Attempt(lambda _: PreparedCones(form, plain=True).barrier(None), "once more, on the whole saddle-point system"),
        *_first_order(form, "Newton stalled; going on from its best point"),
    ]
    step_cost = 1e-9 * (form.program.A.nnz + form.program.P.nnz) + 3e-8 * (form.n + form.m) + 3e-5
    if (worth := _EXPECTED_FACTORIZATIONS * system.cost / step_cost) > _FIRST_ORDER_STEPS:
        why = f"Newton would cost as much as {worth:,.0f} first-order steps, so those go first"
        attempts.insert(0, Attempt(lambda point: _flag(form, point, False), why, int(_FIRST_ORDER_SHARE * worth)))
    elif start is not None:
        attempts.insert(0, Attempt(main.barrier, "Newton with a barrier, from the warm start"))
    return InTurn(form, attempts, start)


def _turned(form: ConicForm, near: Point | None) -> Run | None:
    if near is None or (path := boosted(form, near)) is None or (run := PreparedCones(path.form).barrier(None)) is None:
        return None
    return Translated(form, path, run)


def _first_order(form: ConicForm, why: str) -> list[Attempt]:
    return [
        Attempt(lambda point: _flag(form, point, True), why, _SPLITTING_STEPS),
        Attempt(lambda point: _flag(form, point, False), f"{why}; products and projections only"),
    ]


def _flag(form: ConicForm, start: Point | None, splitting: bool) -> Run | None:
    from lagrangia.methods import Flag

    if not splitting:
        return start_method(form, Flag(), start)
    try:
        return start_method(form, Flag(map="proximal-admm"), start) if form.program.A.nnz < _MOST_ENTRIES else None
    except Mismatch:
        return None
