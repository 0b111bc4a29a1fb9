"""The table from the kind of a form to its judge and to its route under `auto`."""

import functools
import pkgutil
from collections.abc import Callable
from typing import Any, NamedTuple

from lagrangia._certify import Judge
from lagrangia._engines.base import Run
from lagrangia._forms.conic import ConicForm
from lagrangia._forms.form import Form, Point
from lagrangia._forms.program import ProgramForm, recognized
from lagrangia._forms.tabulated import can_tabulate, tabulated
from lagrangia._solver.named import fits, method_for, misfit, start_method
from lagrangia._solver.solve import Plan
from lagrangia._solver.turns import Attempt, InTurn
from lagrangia._transforms.reformulate import Mismatch
from lagrangia.methods._base import Method


class _Kind(NamedTuple):
    """Places within the package, since a solve should load the code of its own kind only."""

    judge: str
    route: str


_TABLE: dict[type[Form], _Kind] = {
    ProgramForm: _Kind("_certify.program:ProgramJudge", "_solver.rules.programs:program_route"),
    ConicForm: _Kind("_certify.conic:ConicJudge", "_solver.rules.cones:conic_route"),
    Form: _Kind("_certify.composite:composite_judge", "_solver.rules.composites:composite_route"),
}
_STEPS_BY_PRODUCTS = 300  # cost about as much as writing out the matrices


@functools.cache
def _loaded(place: str) -> Callable[..., Any]:
    return pkgutil.resolve_name(f"lagrangia.{place}")


def judge_for(form: Form) -> Judge:
    return _loaded(_TABLE[type(form)].judge)(form)


def _route(form: Form, start: Point | None) -> Run:
    return _loaded(_TABLE[type(form)].route)(form, start)


def _small_matrix_free(form: Form, start: Point | None) -> Run:
    attempts = [
        Attempt(lambda point: _route(form, point), "the matrices are not given by their entries", _STEPS_BY_PRODUCTS),
        Attempt(lambda _: _route(tabulated(form), None), "that is slow, and they are small enough to write out"),
    ]
    return InTurn(form, attempts, start)


def plan_for(form: Form, method: str | Method = "auto", *, vertex: bool = False) -> Plan:
    chosen = method_for(method)

    def start(point: Point | None) -> Run:
        if chosen is None:
            return (_small_matrix_free if can_tabulate(form) else _route)(form, point)
        try:
            return start_method(form, chosen, point)
        except Mismatch as need:
            raise misfit(chosen, need, form) from None

    def feasibility() -> Plan:
        bare = recognized(form.without_objective())
        return plan_for(bare, chosen if chosen is not None and fits(chosen, bare) else "auto")

    judge = judge_for(form)
    return Plan(
        judge, start, method, feasibility, _loaded("_solver.rules.vertex:crossover_for")(judge) if vertex else None
    )
