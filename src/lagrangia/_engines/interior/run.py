"""The implicit step with its projection smoothed by a barrier: an interior proximal method of multipliers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lagrangia._engines.base import LongStepRun
from lagrangia._engines.interior import steps
from lagrangia._engines.interior.choice import newton_system
from lagrangia._engines.interior.refinement import Refinement, refine
from lagrangia._engines.interior.start import first_point
from lagrangia._engines.interior.system import NewtonSystem
from lagrangia._forms.form import Point
from lagrangia._forms.program import ProgramForm
from lagrangia._types import Array

_FIRST_PROXIMAL, _LEAST_PROXIMAL, _MOST_PROXIMAL = 1e-12, 1e-16, 1e-5
_FREE_PROXIMAL = 1e-6  # at most, on variables that no barrier holds
_FORCING = 0.05  # a direction may miss by this share of the residual that it is to remove
_STRETCH = 0.3  # by which a corrector tries to lengthen the steps
_PATIENCE = 30  # steps without progress


class Measures(NamedTuple):
    linear: float
    support: float
    products: float
    primal: float
    dual: float
    x_top: float
    x_sum: float
    y_top: float
    y_sum: float
    push: float


class Reach(NamedTuple):
    """The longest steps along a direction, and the sums that give t'z after any steps."""

    primal: float
    dual: float
    z_dt: float
    t_dz: float
    dt_dz: float

    @property
    def steps(self) -> tuple[float, float]:
        return min(1.0, self.primal), min(1.0, self.dual)

    @property
    def change(self) -> float:
        primal, dual = self.steps
        return primal * self.z_dt + dual * self.t_dz + primal * dual * self.dt_dz


@dataclass
class State:
    w: Array
    t: Array
    z: Array
    steps: int = 0
    rho: float = _FIRST_PROXIMAL
    delta: float = _FIRST_PROXIMAL
    """The weights of the proximal terms in x and in y."""
    careful: bool = False
    """Whether the last direction needed refinement."""
    best: float = math.inf
    idle: int = 0
    retries: int = 0


class BarrierRun(LongStepRun):
    """Each outer step of Algorithm 1 gets one Newton step, with Mehrotra's and Gondzio's correctors.

    The proximal terms make the system quasi-definite, so that it can be factorized in any order. They are
    as small as rounding allows, and refinement removes what they would still distort. See `steps`.
    """

    state: State
    name, engine = "apd-implicit", "interior-point"

    def __init__(self, form: ProgramForm, system: NewtonSystem | None = None, tol: float | None = None) -> None:
        program = form.program
        self.form, self.program, self.n = form, program, len(program.q)
        self.system = system or newton_system(program)
        self.notes = [f"Newton system: {self.system.description}, {self.system.bytes / 1e6:,.1f} MB"]
        self.system.active_diagonal, self.tol = None, tol or form.context.tol
        self.lower = np.concatenate((program.lb, program.l))
        self.upper = np.concatenate((program.ub, program.u))
        size = len(self.lower)
        owner, sides = np.empty(2 * size, np.int32), np.empty((2, 2 * size))
        count = steps.list_sides(self.lower, self.upper, owner, sides[0], sides[1])
        self.owner, self.sides = owner[:count], np.empty((5, count))
        self.sides[:2] = sides[:, :count]
        self.image, self.residual, self.weight, self.exact, self.diagonal, self.rhs = np.zeros((6, size))
        self.dw, self.other_dw = np.zeros((2, size))
        self.moves, self.other_moves = np.zeros((2, 3, count))
        self.state = State(np.zeros(size), np.ones(count), np.ones(count))
        self.q_top = float(np.abs(program.q).max(initial=0.0))
        self.error = self.gap = math.inf
        solves_per_factorization = self.system.cost / self.system.solve_cost
        self.correctors = max(0, min(6, round(math.log2(solves_per_factorization + 1e-9))))

    def step(self) -> None:
        s = self.state
        if s.steps == 0:
            s.w, s.t, s.z = first_point(self.program.q, self.lower, self.upper, self.owner, self.sides, self.system)
            self._move(0.0, 0.0)
        else:
            self._newton()
        s.steps += 1
        self._measure()
        s.idle = 0 if self.error < 0.9 * s.best else s.idle + 1
        s.best = min(s.best, self.error)
        self.stalled = s.idle > _PATIENCE or not math.isfinite(self.now.x_sum + self.now.y_sum + self.now.products)

    @property
    def worth_checking(self) -> bool:
        return self.gap < 3 * self.tol or self.state.idle > 2

    def stride(self, done: int) -> int:
        return 1 if self.system.cost > 5e-3 else 12

    def _move(self, primal: float, dual: float) -> None:
        s = self.state
        steps.move(self.n, self.owner, self.sides, s.w, s.t, s.z, self.dw, self.moves, primal, dual)

    def _measure(self) -> None:
        s = self.state
        energy = self.system.multiply(s.w, self.image)
        self.form.context.products.add(2)
        bounds = self.lower, self.upper, self.owner, self.sides
        sums = steps.measure(self.program.q, *bounds, s.w, s.t, s.z, self.image, self.residual, self.weight)
        self.now = now = Measures(*sums)
        primal, dual = now.linear + energy / 2, now.support - energy / 2
        self.size = 1 + abs(primal) + abs(dual)
        self.gap = abs(primal - dual) / self.size
        residuals = now.primal / (1 + now.x_top), now.dual / (1 + self.q_top + now.y_top)
        self.error = max(self.gap, now.products / self.size, *residuals)

    def _direction(self, dw: Array, moves: Array, checked: bool) -> Reach:
        s, n = self.state, self.n
        steps.right_side(n, self.owner, self.sides, s.z, moves, self.residual, self.exact, self.rhs)
        self.system.solve(self.rhs, dw)
        if checked:
            self.refinement = refine(self.system, n, self.exact, self.diagonal, self.rhs, dw, self.allowed)
        return Reach(*steps.complete(n, self.owner, self.sides, s.t, s.z, self.exact, self.rhs, dw, moves))

    def _factorize(self, mu: float) -> int:
        """Also sets the dual and primal residuals that a direction may leave. Counts the pivots lost."""
        s, now = self.state, self.now
        free = max(s.rho, min(_FREE_PROXIMAL, mu / (1 + now.x_top) ** 2))
        steps.diagonals(self.n, self.lower, self.upper, self.weight, s.rho, free, s.delta, self.exact, self.diagonal)
        level = 0.01 * max(now.products, 0.01 * self.tol * self.size)
        cap = min(1.0, level / self.size)
        self.allowed = (
            max(
                _FORCING * now.dual,
                min(level / (1e-9 + now.x_sum), cap * (1 + self.q_top)),
                1e-15 * (1 + now.y_top),
            ),
            max(_FORCING * now.primal, min(level / (1e-9 + now.y_sum), cap), 1e-15 * (1 + now.x_top)),
        )
        return self.system.factor(self.diagonal)

    def _newton(self) -> None:
        s, now, count = self.state, self.now, len(self.state.t)
        mu = now.products / max(count, 1)
        lost = self._factorize(mu)
        steps.aim(s.t, s.z, 0.0, 0.0, self.moves)
        reach = self._direction(self.dw, self.moves, s.careful or lost > 0 or not count)
        if not count:
            if not self._retuned(self.refinement, lost):
                self._move(1.0, 1.0)
            return
        sigma = min(1.0, max(1 + reach.change / now.products, 1e-3)) ** 3
        target = max(sigma * mu, min(0.1 * mu, 1e-3 * self.tol * self.size / count))
        steps.aim(s.t, s.z, target, min(1.0, 10 * min(reach.steps)), self.moves)
        reach = self._direction(self.dw, self.moves, True)
        s.careful = self.refinement.corrections > 0
        if self._retuned(self.refinement, lost):
            return
        reach = self._recentred(reach, target)
        least_product = 0.01 * (mu + reach.change / count)
        self._move(*steps.damped(s.t, s.z, self.moves, reach.primal, reach.dual, least_product, 0.9))

    def _recentred(self, reach: Reach, target: float) -> Reach:
        s = self.state
        for _ in range(self.correctors):
            if min(reach.steps) > 0.9:
                break
            primal, dual = (min(1.0, step + _STRETCH) for step in reach.steps)
            steps.recentre(s.t, s.z, target, primal, dual, self.moves, self.other_moves)
            other = self._direction(self.other_dw, self.other_moves, s.careful)
            gain = sum(other.steps) - sum(reach.steps)
            if not gain > 0:
                break
            reach, self.dw, self.other_dw = other, self.other_dw, self.dw
            self.moves, self.other_moves = self.other_moves, self.moves
            if gain < 0.1 * _STRETCH:
                break
        return reach

    def _retuned(self, refinement: Refinement, lost: int) -> bool:
        """Balance each proximal weight's bias against the rounding that it prevents; True asks for a new try."""
        s, (dual, primal) = self.state, self.allowed
        _, dual_rounding, dx, _, primal_rounding, dy = refinement.first
        factors = [
            _balancing(primal_rounding / primal, s.rho * dx / dual),
            _balancing(dual_rounding / dual, s.delta * dy / primal),
        ]
        failed = not refinement.excess < 10
        if lost and failed:
            factors = [max(factor, 10.0) for factor in factors]
        old = s.rho, s.delta
        s.rho, s.delta = (
            min(max(weight * factor, _LEAST_PROXIMAL), _MOST_PROXIMAL)
            for weight, factor in zip(old, factors, strict=True)
        )
        again = failed and (s.rho > 3 * old[0] or s.delta > 3 * old[1]) and s.retries < 3
        s.retries = s.retries + 1 if again else 0
        return again

    def points(self) -> list[Point]:
        w, n = self.state.w, self.n
        return [Point(w[:n], w[n:])]

    def rays(self) -> list[Point]:
        """While the residuals fall at full speed, no ray is to be expected."""
        if self.state.idle == 0 and self.error < 1e-2:
            return []
        return [Point(self.dw[: self.n], self.dw[self.n :]), *self.points()]

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        if self.state.steps:
            self._measure()


def _balancing(rounding: float, bias: float) -> float:
    if max(rounding, bias) < 0.1:
        return 1.0
    return min(max(math.sqrt((rounding + 1e-30) / (bias + 1e-30)), 0.1), 100.0)
