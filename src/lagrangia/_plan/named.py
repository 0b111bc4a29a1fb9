"""From a form and a method to a run in the form's own units: presolve, scaling, reformulation, restarts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagrangia._forms.form import Form, Point
from lagrangia._run.restarts import Restarted
from lagrangia._transforms.reformulate import Reformulation
from lagrangia._transforms.scaling import equilibrated
from lagrangia.methods._base import Method, Restartable, Run


class Translated(Run):
    """A run on a reformulation of `form`, seen from `form`."""

    def __init__(self, form: Form, path: Reformulation, run: Run, known_rays: Sequence[Point] = ()) -> None:
        self.form, self.path, self.run, self.known_rays = form, path, run, known_rays

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.run.name

    @property
    def ending(self) -> bool:
        return self.stalled or self.run.ending

    def advance(self, steps: int) -> int:
        taken = self.run.advance(steps)
        self.stalled = self.run.stalled
        return taken

    def points(self) -> list[Point]:
        return [self.path.back(point) for point in self.run.points()]

    def rays(self) -> list[Point]:
        return [*self.known_rays, *map(self.path.ray_back, self.run.rays())]

    def stride(self, done: int) -> int:
        return self.run.stride(done)

    def snapshot(self) -> dict[str, Any]:
        return self.run.snapshot()

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.run.restore(snapshot)


@dataclass
class _NoState:
    pass


class NothingLeft(Run):
    """What runs when presolve has removed every variable."""

    stalled = True

    def __init__(self, form: Form, name: str) -> None:
        self.form, self.name, self.state = form, name, _NoState()

    def points(self) -> list[Point]:
        return [self.form.origin()]

    def rays(self) -> list[Point]:
        return []


def presolved(form: Form) -> tuple[Reformulation, list[Point]]:
    """The smaller program, if `form` is one that shrinks, and the rays that presolve came upon."""
    from lagrangia._transforms.presolve import presolve

    smaller = None if form.program is None else presolve(form.program)
    if smaller is None:
        return Reformulation(form), []
    form.context.notes.append(f"presolve: {smaller.summary}")
    path = Reformulation(
        Form.of_program(smaller.program, form.context),
        lambda given: Point(*smaller.reduce(*given)),
        lambda found: Point(*smaller.restore(*found)),
        lambda ray: Point(smaller.restore_direction(ray.x), smaller.restore_infeasibility(ray.y)),
    )
    x, y = smaller.direction, smaller.infeasibility
    if x is None and y is None:
        return path, []
    return path, [Point(np.zeros(form.n) if x is None else x, np.zeros(form.m) if y is None else y)]


def launch(form: Form, method: Method, start: Point | None = None, *, presolve: bool = True) -> Run:
    """Start `method` on `form`, warm if `start` is given. Raises `Mismatch` if it does not apply."""
    path, known_rays = Reformulation(form), list[Point]()
    if method.restart is not None if method.precondition is None else method.precondition:
        if presolve and form.program is not None:
            path, known_rays = presolved(form)
            if path.form.n == 0:
                method._reformulate(form)
                return Translated(form, path, NothingLeft(path.form, method.name), known_rays)
        if method._wants_scaling(path.form):
            path = path.then(equilibrated)
    path = path.then(method._reformulate)
    first = path.form.origin() if start is None else path.forward(start)
    run = method._start(path.form, first, start is not None)
    name = run.name or method.name
    if isinstance(run, Restartable) and method.restart is not None:
        run = Restarted(run, first, None if method.restart == "adaptive" else int(method.restart))
    run.name = name
    return Translated(form, path, run, known_rays)
