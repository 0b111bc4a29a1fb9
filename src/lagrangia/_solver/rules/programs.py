"""What `auto` does with an LP or QP: Newton where a factorization is affordable, and FLAG where it is not."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from lagrangia._engines.active_set import DenseRun, suits
from lagrangia._engines.base import Run
from lagrangia._engines.interior import ActiveSetRun, BarrierRun, NewtonSystem, newton_system
from lagrangia._engines.interior.ray_search import ray_search
from lagrangia._engines.translated import Translated
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._solver.named import NothingLeft, start_method
from lagrangia._solver.rules.far_limits import relaxed_attempt
from lagrangia._solver.rules.simplex import simplex_attempts, simplex_finish
from lagrangia._solver.turns import Attempt, InTurn
from lagrangia._transforms.balance import balanced
from lagrangia._transforms.pipeline import prepared
from lagrangia._transforms.reformulate import Reformulation
from lagrangia._transforms.scaling import equilibrated

_TINY = 1500  # entries; below this, presolve takes longer than it saves
_HUGE, _TRIAL_STEPS = 3_000_000, 2000  # entries, and the steps that FLAG then gets before any analysis
_EXPECTED_FACTORIZATIONS = 20
_FIRST_ORDER_STEPS = 8000  # if Newton is predicted to cost more than this many, FLAG gets a try first...
_FIRST_ORDER_SHARE = 0.3  # ...for this share of that cost


@dataclass
class Kept:
    """What one solve leaves for the next, whose data may have the same pattern."""

    system: NewtonSystem | None = None


class Prepared:
    """A program as Newton sees it: perhaps presolved, then scaled, with its system analyzed on demand."""

    def __init__(self, form: ProgramForm, *, presolve: bool, eliminate: bool = True, kept: Kept | None = None) -> None:
        self.form, self.presolve, self.eliminate, self.kept = form, presolve, eliminate, kept or Kept()

    @cached_property
    def smaller(self) -> Reformulation[ProgramForm]:
        return prepared(self.form, presolve=self.presolve, scale=False)

    @cached_property
    def path(self) -> Reformulation[ProgramForm]:
        return self.smaller.then(balanced) if self.presolve else balanced(self.form)

    @property
    def inner(self) -> ProgramForm:
        return self.path.form

    @property
    def program(self) -> Program:
        return self.inner.program

    @cached_property
    def system(self) -> NewtonSystem:
        self.kept.system = newton_system(self.program, eliminate=self.eliminate, earlier=self.kept.system)
        return self.kept.system

    def _translated(self, make: Callable[[], Run | None], name: str = "apd-implicit") -> Run | None:
        run = make() if self.inner.n else NothingLeft(self.inner, name)
        return run and Translated(self.form, self.path, run)

    def barrier(self, start: Point | None) -> Run | None:
        return self._translated(lambda: BarrierRun(self.inner, self.system) if self.system.fits() else None)

    def active_set(self, start: Point | None) -> Run | None:
        if start is None or not self.inner.n or not self.system.fits():
            return None
        return self._translated(lambda: ActiveSetRun(self.inner, self.path.forward(start), self.system))

    def crossover(self, start: Point | None) -> Run | None:
        return simplex_finish(self.form, start, self.system) if self.inner.n else None

    def infeasibility(self, start: Point | None) -> Run | None:
        return self._translated(lambda: ray_search(self.inner, direction=False) if self.system.fits() else None)

    def direction(self, start: Point | None) -> Run | None:
        return self._translated(lambda: ray_search(self.inner, direction=True) if self.system.fits() else None)

    def flag(self, start: Point | None) -> Run | None:
        from lagrangia.methods import Flag

        if not self.smaller.form.n:
            return self._translated(lambda: None, "flag")
        path = self.smaller.then(equilibrated)
        return Translated(
            self.form, path, start_method(path.form, Flag(precondition=False), start and path.forward(start))
        )


def pays_for_presolve(program: Program) -> bool:
    return program.A.nnz + program.P.nnz >= _TINY


def newton_attempts(main: Prepared, warm: bool) -> list[Attempt]:
    """The barrier method, and all that may follow if it stalls."""
    other = Prepared(main.form, presolve=not main.presolve, eliminate=False)
    near = [Attempt(main.active_set, "semismooth Newton from the warm start")] if warm else []
    return [
        *near,
        Attempt(main.barrier, "Newton with a barrier"),
        Attempt(main.crossover, "the barrier stalled; a crossover from its best point"),
        Attempt(main.active_set, "the barrier stalled; semismooth Newton from its best point"),
        relaxed_attempt(main.form, lambda relaxed: Prepared(relaxed, presolve=main.presolve).barrier(None)),
        Attempt(main.infeasibility, "no progress; looking for a proof of infeasibility"),
        Attempt(main.direction, "no progress; looking for a direction of endless descent"),
        Attempt(other.barrier, "once more, on the whole saddle-point system"),
        Attempt(other.active_set, "semismooth Newton on that system"),
        Attempt(other.infeasibility, "looking for a proof of infeasibility once more"),
        Attempt(main.flag, "Newton stalled; going on from its best point"),
    ]


def program_route(form: ProgramForm, start: Point | None, kept: Kept | None = None) -> Run:
    if not suits(form.program):
        return newton_route(form, start, kept)
    attempts = [
        Attempt(lambda point: DenseRun(form, point), "the program is small enough for dense factors"),
        Attempt(lambda _: newton_route(form, start, kept), "the active-set method is unsure"),
    ]
    return InTurn(form, attempts, start)


def newton_route(form: ProgramForm, start: Point | None, kept: Kept | None = None) -> Run:
    main = Prepared(form, presolve=pays_for_presolve(form.program), kept=kept)
    smaller = main.smaller.form
    if smaller.n == 0:
        return InTurn(form, newton_attempts(main, warm=False), start)
    entries, sides = smaller.program.A.nnz + smaller.program.P.nnz, smaller.n + smaller.m
    step_cost = 1e-9 * entries + 3e-9 * sides + 1e-6
    if entries > _HUGE:
        why = "the problem is so large that even analyzing a factorization is costly"
        return InTurn(form, [Attempt(main.flag, why, _TRIAL_STEPS), *newton_attempts(main, warm=False)], start)
    system = main.system
    if not system.fits():
        return InTurn(
            form, [Attempt(main.flag, f"a factorization of {system.bytes / 1e9:.3g} GB would not fit in memory")], start
        )
    first = simplex_attempts(form, main.smaller, system, _FIRST_ORDER_STEPS * step_cost) if start is None else []
    worth = _EXPECTED_FACTORIZATIONS * system.cost / step_cost
    if worth < _FIRST_ORDER_STEPS:
        return InTurn(form, [*first, *newton_attempts(main, warm=start is not None)], start)
    why = f"Newton would cost as much as {worth:,.0f} steps with products only, so those go first"
    flag = Attempt(lambda _: main.flag(start), why, int(_FIRST_ORDER_SHARE * worth))
    return InTurn(form, [*first, flag, *newton_attempts(main, warm=False)], start)
