"""What `auto` does with an LP or QP: Newton where a factorization is affordable, and FLAG where it is not."""

from collections.abc import Callable
from functools import cached_property

from lagrangia._engines.interior import ActiveSetRun, BarrierRun, NewtonSystem, newton_system
from lagrangia._engines.interior.ray_search import ray_search
from lagrangia._forms.form import Form, Point
from lagrangia._forms.program import Program
from lagrangia._plan.named import NothingLeft, Translated, launch, presolved
from lagrangia._run.turns import Leg, Relay
from lagrangia._transforms.reformulate import Reformulation
from lagrangia._transforms.scaling import equilibrated
from lagrangia.methods._base import Run

_TINY = 1500  # entries; below this, presolve takes longer than it saves
_HUGE, _TRIAL_STEPS = 3_000_000, 2000  # entries, and the steps that FLAG then gets before any analysis
_EXPECTED_FACTORIZATIONS = 20
_FIRST_ORDER_STEPS = 8000  # if Newton is predicted to cost more than this many, FLAG gets a try first...
_FIRST_ORDER_SHARE = 0.3  # ...for this share of that cost


class Prepared:
    """A program as Newton sees it: perhaps presolved, then scaled, with its system analyzed on demand."""

    def __init__(self, form: Form, *, presolve: bool, eliminate: bool = True) -> None:
        self.form, self.presolve, self.eliminate = form, presolve, eliminate

    @cached_property
    def _prepared(self) -> tuple[Reformulation, list[Point]]:
        path, rays = presolved(self.form) if self.presolve else (Reformulation(self.form), [])
        return path.then(equilibrated), rays

    @property
    def inner(self) -> Form:
        return self._prepared[0].form

    @property
    def program(self) -> Program:
        assert self.inner.program is not None
        return self.inner.program

    @cached_property
    def system(self) -> NewtonSystem:
        return newton_system(self.program, eliminate=self.eliminate)

    def _leg(self, make: Callable[[], Run | None], name: str = "apd-implicit") -> Run | None:
        path, rays = self._prepared
        run = make() if self.inner.n else NothingLeft(self.inner, name)
        if run is None:
            return None
        innermost = run.run if isinstance(run, Translated) else run
        innermost.name = name
        return Translated(self.form, path, run, rays)

    def barrier(self, start: Point | None) -> Run | None:
        return self._leg(lambda: BarrierRun(self.inner, self.system) if self.system.fits() else None)

    def active_set(self, start: Point | None) -> Run | None:
        if start is None or not self.inner.n or not self.system.fits():
            return None
        return self._leg(lambda: ActiveSetRun(self.inner, self._prepared[0].forward(start), self.system))

    def infeasibility(self, start: Point | None) -> Run | None:
        return self._leg(lambda: ray_search(self.inner, direction=False) if self.system.fits() else None)

    def direction(self, start: Point | None) -> Run | None:
        return self._leg(lambda: ray_search(self.inner, direction=True) if self.system.fits() else None)

    def flag(self, start: Point | None) -> Run | None:
        from lagrangia.methods import Flag

        first = start and self._prepared[0].forward(start)
        return self._leg(lambda: launch(self.inner, Flag(precondition=False), first), "flag")


def newton_legs(main: Prepared, warm: bool) -> list[Leg]:
    """The barrier method, and all that may follow if it stalls."""
    other = Prepared(main.form, presolve=not main.presolve, eliminate=False)
    near = [Leg(main.active_set, "semismooth Newton from the warm start")] if warm else []
    return [
        *near,
        Leg(main.barrier, "Newton with a barrier"),
        Leg(main.active_set, "the barrier stalled; semismooth Newton from its best point"),
        Leg(main.infeasibility, "no progress; looking for a proof of infeasibility"),
        Leg(main.direction, "no progress; looking for a direction of endless descent"),
        Leg(other.barrier, "once more, on the whole saddle-point system"),
        Leg(other.active_set, "semismooth Newton on that system"),
        Leg(other.infeasibility, "looking for a proof of infeasibility once more"),
        Leg(main.flag, "Newton stalled; going on from its best point"),
    ]


def program_rule(form: Form, start: Point | None) -> Run:
    assert form.program is not None
    main = Prepared(form, presolve=form.program.A.nnz + form.program.P.nnz >= _TINY)
    if main.inner.n == 0:
        return Relay(form, newton_legs(main, warm=False), start)
    entries, sides = main.program.A.nnz + main.program.P.nnz, main.inner.n + main.inner.m
    step_cost = 1e-9 * entries + 3e-9 * sides + 1e-6
    if entries > _HUGE:
        why = "the problem is so large that even analyzing a factorization is costly"
        return Relay(form, [Leg(main.flag, why, _TRIAL_STEPS), *newton_legs(main, warm=False)], start)
    system = main.system
    form.context.notes.append(f"Newton system: {system.description}, {system.bytes / 1e6:,.1f} MB")
    if not system.fits():
        return Relay(form, [Leg(main.flag, "a factorization would not fit in memory")], start)
    worth = _EXPECTED_FACTORIZATIONS * system.cost / step_cost
    if worth < _FIRST_ORDER_STEPS:
        return Relay(form, newton_legs(main, warm=start is not None), start)
    why = f"Newton would cost as much as {worth:,.0f} steps with products only, so those go first"
    return Relay(form, [Leg(main.flag, why, int(_FIRST_ORDER_SHARE * worth)), *newton_legs(main, False)], start)
