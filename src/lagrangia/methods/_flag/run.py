"""FLAG's outer loop, around any primal map."""

import math
from dataclasses import dataclass

from lagrangia._engines.base import Restartable
from lagrangia._forms.form import Form, Point
from lagrangia._types import Array
from lagrangia.methods._flag.plug_in import PrimalMap, Workings
from lagrangia.methods._shared import in_state


@dataclass
class State:
    x: Array
    z: Array
    images: Array
    y: Array
    miss: Array
    """K x - b."""
    rho: float
    t: float = 1.0


class FlagRun(Restartable):
    """(3.4)-(3.8), with tau = 1 in the convex case (the paper prints 1/t) and tau = t in the strongly convex one.

    lam = y + rho tau (t - 1) (K x - b), or lam = y in the ergodic form
    z+ = map(z, lam),  y+ = y + mu rho tau (K z+ - b),  x+ = x + (z+ - x) / t

    In both forms x is the mean of z with the weights tau, and it is lam that tends to a multiplier.
    """

    state: State
    penalty = in_state("rho")

    def __init__(
        self,
        form: Form,
        start: Point,
        primal_map: PrimalMap,
        rho: float,
        mu: float,
        *,
        ergodic: bool,
        strong: bool,
        rho_range: tuple[float, float],
    ) -> None:
        self.form, self.map, self.mu = form, primal_map, mu
        self.workings = Workings(primal_map)
        self.ergodic, self.strong, self.rho_range = ergodic, strong, rho_range
        self.restart(start, rho)

    def restart(self, start: Point, penalty: float) -> None:
        rho, images = min(max(penalty, self.rho_range[0]), self.rho_range[1]), self.workings.images(start.x)
        self.state = State(start.x, start.x, images, start.y, self.workings.residual(images), rho)

    @property
    def tau(self) -> float:
        return self.state.t if self.strong else 1.0

    def multiplier(self) -> Array:
        s = self.state
        return s.y if self.ergodic else s.y + s.rho * self.tau * (s.t - 1) * s.miss

    def step(self) -> None:
        s, tau = self.state, self.tau
        s.z, s.images = self.workings.step(s.z, s.images, self.multiplier(), s.rho, tau, s.x, s.t)
        residual = self.workings.residual(s.images)
        s.y = s.y + self.mu * s.rho * tau * residual
        s.x, s.miss = s.x + (s.z - s.x) / s.t, s.miss + (residual - s.miss) / s.t
        s.t = (1 + math.sqrt(1 + 4 * s.t**2)) / 2 if self.strong else s.t + 1

    def points(self) -> list[Point]:
        multiplier = self.multiplier()
        return [Point(self.state.x, multiplier), Point(self.state.z, multiplier)]
