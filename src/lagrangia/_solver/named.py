"""The route of a method that is asked for by name: presolve, scaling, its reformulation, and restarts."""

import difflib

from lagrangia._engines.base import Restartable, Run
from lagrangia._engines.translated import NothingLeft, Translated
from lagrangia._errors import InputError, MethodError
from lagrangia._forms.form import Form, Point
from lagrangia._solver.precision import SingleFirst
from lagrangia._solver.restarts import Restarted
from lagrangia._transforms.pipeline import prepared
from lagrangia._transforms.reformulate import Mismatch, Reformulation
from lagrangia._transforms.scaling import equilibrated
from lagrangia.methods._base import Method, reformulated_for, run_of, takes_single, wants_scaling
from lagrangia.methods._names import NAMED


def method_for(method: str | Method) -> Method:
    if isinstance(method, str) and method in NAMED:
        method = NAMED[method].make()
    if not isinstance(method, Method):
        close = difflib.get_close_matches(str(method).lower(), ["auto", *NAMED], n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"unknown method {method!r}.{hint} The names are: auto, {', '.join(NAMED)}")
    return method


def start_method(form: Form, method: Method, start: Point | None = None) -> Run:
    """Start `method` on `form`, warm if `start` is given. Raises `Mismatch` if it does not apply."""

    def scaled(smaller: Form) -> Reformulation:
        return equilibrated(smaller) if wants_scaling(method, smaller) else Reformulation(smaller)

    path = Reformulation(form)
    if method.restart is not None if method.precondition is None else method.precondition:
        path = prepared(form, presolve=True, scale=scaled)
        if path.form.n == 0 < form.n:
            reformulated_for(method, form)
            return Translated(form, path, NothingLeft(path.form, method.name))
    path = path.then(lambda ready: reformulated_for(method, ready))
    first = path.form.origin() if start is None else path.forward(start)

    def begin(ready: Form, point: Point, warm: bool) -> Run:
        run = run_of(method, ready, point, warm)
        name = run.name or method.name
        if isinstance(run, Restartable) and method.restart is not None:
            run = Restarted(run, point, None if method.restart == "adaptive" else int(method.restart))
        run.name = name
        return run

    if takes_single(method, path.form):
        return Translated(form, path, SingleFirst(path.form, begin, first, start is not None))
    return Translated(form, path, begin(path.form, first, start is not None))


def start_by_name(form: Form, method: str | Method, start: Point | None) -> Run:
    chosen = method_for(method)
    try:
        return start_method(form, chosen, start)
    except Mismatch as need:
        raise misfit(chosen, need, form) from None


def start_if_it_fits(form: Form, method: str | Method, start: Point | None = None) -> Run | None:
    try:
        return start_method(form, method_for(method), start)
    except Mismatch:
        return None


def misfit(method: Method, need: Mismatch, form: Form) -> MethodError:
    if form.context.distributed:  # a probe would need the other ranks, which may not have come this way
        fitting = ["flag", "neapal", "meg-1p2d", "apd-explicit"]
    else:
        fitting = [name for name, entry in NAMED.items() if fits(entry.make(), form)]
    return MethodError(f"{method.name} does not fit: it needs {need}. Methods that fit: auto, {', '.join(fitting)}")


def fits(method: Method, form: Form) -> bool:
    try:
        reformulated_for(method, form)
    except Mismatch:
        return False
    return True
