"""The new ADMM (62)-(63) and its preconditioned form (65), for  A u + B v = b."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lagrangia._engines.base import Restartable
from lagrangia._engines.subproblem import EXACT, Accuracy, Warm, block_solver
from lagrangia._forms.form import Form, Point
from lagrangia._types import Array
from lagrangia.methods._shared import in_state

_LOOSENESS = 8.0  # on beta, with both blocks linearized: at 1 the iterates can diverge, as the tuned forms' do
_PERIOD = 150  # steps after which those centres move in any case, since they pull the iterates back
_STIFFNESS = 20.0  # gamma_0 over the penalty, for exact blocks


@dataclass
class State:
    u: Array
    v: Array
    Au: Array
    Bv: Array
    x: Array
    miss: Array
    """The mean of (u, v), and its residual."""
    y: Array
    center: Array
    center_image: Array
    dual_center: Array
    warm_u: Warm
    warm_v: Warm
    penalty: float
    earlier_steps: int
    steps: int = 0


class AdmmRun(Restartable):
    """With y^ = (1 - tau) y + tau (K x - b) / beta, which both subproblems see:

    u+ = argmin f1(u) + <y^, A u> + rho |A u + B v - b|^2 / 2 + gamma+ |A (u - center)|^2 / 2
    v+ = argmin f2(v) + <y^, B v> + eta |A u+ + B v - b|^2 / 2
    x+ = (1 - tau) x + tau (u+, v+),   y+ = y^ + eta (A u+ + B v+ - b)
    """

    state: State
    penalty = in_state("penalty")
    looseness = 1.0
    """The factor on beta."""

    def __init__(self, form: Form, start: Point, penalty: float, gamma0: float | None, practical: bool) -> None:
        assert form.b is not None
        self.form, self.b, self.gamma0, (self.A, self.B) = form, form.b, gamma0, form.columns
        self.accuracy = Accuracy(0.03, max_steps=100) if practical else EXACT
        self.prepare(practical)
        self.restart(start, penalty)

    def prepare(self, practical: bool) -> None:
        pairs = zip(self.form.blocks, self.form.columns, strict=True)
        self.solvers = [block_solver(g, f, column, varying=True) for (_, g, f), column in pairs]

    def restart(self, start: Point, penalty: float) -> None:
        u, v = (start.x[span] for span in self.form.block_spans)
        Au, Bv, y = self.A.apply(u), self.B.apply(v), start.y
        earlier = self.state.earlier_steps + self.state.steps if hasattr(self, "state") else 0
        self.state = State(u, v, Au, Bv, start.x, Au + Bv - self.b, y, u, Au, y, Warm(u), Warm(v), penalty, earlier)
        self._sweep(y, 1.0)

    @property
    def stiffness(self) -> float:
        return _STIFFNESS

    @property
    def scale(self) -> float:
        """The paper's gamma_0."""
        return self.gamma0 or self.stiffness * self.state.penalty

    def step(self) -> None:
        s, k = self.state, self.state.steps
        tau, beta = 3 / (k + 4), 9 * self.looseness * (k + 3) / (self.scale * (k + 1) * (k + 7))
        self._sweep(s.y + tau * (s.dual_center + s.miss / beta - s.y), tau)
        s.steps += 1

    def _sweep(self, ahead: Array, tau: float) -> None:
        s, k = self.state, self.state.steps
        eta = self.scale / (k + 3)
        s.u, s.Au = self.first(ahead, 3 * eta / (k + 4), 2 * eta)
        s.v, s.Bv = self.second(ahead, eta)
        residual = s.Au + s.Bv - self.b
        s.x, s.miss = s.x + tau * (np.concatenate([s.u, s.v]) - s.x), s.miss + tau * (residual - s.miss)
        s.y = ahead + eta * residual

    def first(self, y: Array, rho: float, gamma: float) -> tuple[Array, Array]:
        s = self.state
        target = (rho * (self.b - s.Bv) + gamma * s.center_image - y) / (rho + gamma)
        return self.solvers[0].solve(s.warm_u, 0.0, rho + gamma, target, 0.0, s.u, self.accuracy)[:2]

    def second(self, y: Array, eta: float) -> tuple[Array, Array]:
        s = self.state
        return self.solvers[1].solve(s.warm_v, 0.0, eta, self.b - s.Au - y / eta, 0.0, s.v, self.accuracy)[:2]

    def points(self) -> list[Point]:
        s = self.state
        return [Point(s.x, s.y), Point(np.concatenate([s.u, s.v]), s.y)]


class PreconditionedRun(AdmmRun):
    """Both penalties linearized, with L1 = |A|^2, L2 = |B|^2, kappa = gamma+ + rho and e the newest residual:

        u+ = prox_{f1 / (kappa L1)}((rho u + gamma+ center) / kappa - A'(y^ + rho e) / (kappa L1))
        v+ = prox_{f2 / (eta L2)}(v - B'(y^ + eta e) / (eta L2))

    As printed, (65) has the multiplier's sign wrong and lacks two factors.
    """

    period: int | None

    def prepare(self, practical: bool) -> None:
        self.looseness, self.period = (_LOOSENESS, _PERIOD) if practical else (1.0, None)
        self.gains = [column.norm**2 or 1.0 for column in self.form.columns]

    @property
    def stiffness(self) -> float:
        """Step k has the penalty gamma_0 / (k + 3). This makes its mean over an epoch about the one asked for."""
        return min(max(self.state.earlier_steps / 20, 6.0), _PERIOD / 3)

    def step(self) -> None:
        if self.state.steps == self.period:
            self.restart(self.points()[0], self.state.penalty)
        else:
            super().step()

    def first(self, y: Array, rho: float, gamma: float) -> tuple[Array, Array]:
        s, step = self.state, 1 / ((rho + gamma) * self.gains[0])
        pull = self.A.adjoint(y + rho * (s.Au + s.Bv - self.b))
        u = self.form.blocks[0].g.prox((rho * s.u + gamma * s.center) / (rho + gamma) - step * pull, step)
        return u, self.A.apply(u)

    def second(self, y: Array, eta: float) -> tuple[Array, Array]:
        s, step = self.state, 1 / (eta * self.gains[1])
        v = self.form.blocks[1].g.prox(s.v - step * self.B.adjoint(y + eta * (s.Au + s.Bv - self.b)), step)
        return v, self.B.apply(v)
