"""The linearized proximal augmented Lagrangian method, Burns and Liang's strongest baseline."""

from __future__ import annotations

from dataclasses import dataclass

from lagrangia._engines.base import Restartable
from lagrangia._forms.form import Form, Point
from lagrangia._types import Array
from lagrangia.methods._alm.oracles import Objective
from lagrangia.methods._shared import in_state

_LEAST_SHARE = 0.05  # of L, for rho |K|^2: a smaller rho lengthens no primal step, and only shortens the dual ones


@dataclass
class State:
    x: Array
    last: Array
    image: Array
    last_image: Array
    y: Array
    mean_x: Array
    mean_y: Array
    rho: float
    last_t: float
    t: float = 1.0
    steps: int = 0


class LinearizedRun(Restartable):
    """LPALM, which for tau = 1 is the plain linearized method. With 1 / t+ = 1 / t + 1 - tau:

    w = x + t (1 / t- - 1) (x - x-),   1 / s = L + rho |K|^2 / t
    x+ = prox_{s g}(w - s (grad f(w) + K'(y + rho (K w - b) / t))),   y+ = y + tau rho (K x+ - b)
    """

    state: State
    penalty = in_state("rho")

    def __init__(self, form: Form, start: Point, rho: float, tau: float, averages: bool, fixed_rho: bool) -> None:
        self.form, self.objective, self.tau, self.averages = form, Objective(form), tau, averages
        self.fixed_rho = rho if fixed_rho else None
        self.restart(start, rho)

    def restart(self, start: Point, penalty: float) -> None:
        (x, y), image = start, self.form.K.apply(start.x)
        self.state = State(x, x, image, image, y, x, y, self.fixed_rho or penalty, 1 / self.tau)

    def movement(self, start: Point, end: Point) -> tuple[float, float]:
        primal, dual = super().movement(start, end)
        return primal, max(dual, primal * _LEAST_SHARE * self.objective.lipschitz / (self.form.K.norm**2 or 1.0))

    def step(self) -> None:
        s, form, rho = self.state, self.form, self.state.rho
        w, image = s.x, s.image
        if momentum := s.t * (1 / s.last_t - 1):
            w, image = w + momentum * (w - s.last), image + momentum * (image - s.last_image)
        step = 1 / (self.objective.lipschitz + rho * (form.K.norm**2 or 1.0) / s.t)
        gradient = self.objective.gradient(w) + form.K.adjoint(form.ascend(s.y, image, rho / s.t))
        s.last, s.last_image, s.x = s.x, s.image, form.g.prox(w - step * gradient, step)
        s.image = form.K.apply(s.x)
        s.y = form.ascend(s.y, s.image, self.tau * rho)
        s.last_t, s.t, s.steps = s.t, 1 / (1 / s.t + 1 - self.tau), s.steps + 1
        if self.averages:
            s.mean_x, s.mean_y = s.mean_x + (s.x - s.mean_x) / s.steps, s.mean_y + (s.y - s.mean_y) / s.steps

    def points(self) -> list[Point]:
        s = self.state
        return [Point(s.x, s.y), Point(s.mean_x, s.mean_y)][: 1 + self.averages]
