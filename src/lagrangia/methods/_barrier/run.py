"""The implicit step with its projection smoothed by a barrier: an interior proximal method of multipliers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lagrangia._problem.form import Form, Point
from lagrangia._types import Array
from lagrangia.methods._barrier import steps
from lagrangia.methods._barrier.refinement import refine
from lagrangia.methods._barrier.system import NewtonSystem, newton_system
from lagrangia.methods._barrier.tune import T
from lagrangia.methods._base import Run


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
    primal: float
    dual: float
    z_dt: float
    t_dz: float
    dt_dz: float

    def change(self, primal: float, dual: float) -> float:
        return primal * self.z_dt + dual * self.t_dz + primal * dual * self.dt_dz


@dataclass
class State:
    w: Array
    t: Array
    z: Array
    steps: int = 0
    rho: float = 0
    delta: float = 0
    careful: bool = False
    best: float = math.inf
    idle: int = 0
    retries: int = 0


class BarrierRun(Run):
    def __init__(self, form: Form, start: Point, warm: bool, system: NewtonSystem | None = None) -> None:
        program = form.program
        assert program is not None
        self.form, self.program = form, program
        self.system = system or newton_system(program.P, program.A)
        self.n = len(program.q)
        self.lower = np.concatenate((program.lb, program.l))
        self.upper = np.concatenate((program.ub, program.u))
        size = len(self.lower)
        owner, sign, limit = np.empty(2 * size, np.int32), np.empty(2 * size), np.empty(2 * size)
        count = steps.list_sides(self.lower, self.upper, owner, sign, limit)
        self.owner, self.sides = owner[:count], np.empty((5, count))
        self.sides[0], self.sides[1] = sign[:count], limit[:count]
        self.image, self.residual, self.weight, self.exact, self.diagonal, self.rhs = np.zeros((6, size))
        self.dw, self.other_dw = np.zeros((2, size))
        self.moves, self.other_moves = np.zeros((2, 3, count))
        self.state = State(np.concatenate(start), np.ones(count), np.ones(count))
        self.q_top = float(np.abs(program.q).max(initial=0.0))
        self.error = self.gap = math.inf
        ratio = self.system.cost / self.system.solve_cost * T.gond
        self.correctors = 0 if ratio < 1.5 else min(6, int(math.log2(ratio) + 0.5))
        self.solves = 0
        self.state.rho, self.state.delta = T.rho, T.delta

    def _measure(self) -> None:
        s = self.state
        energy = self.system.multiply(s.w, self.image)
        self.now = now = Measures(*steps.measure(self.program.q, self.lower, self.upper, self.owner, self.sides, s.w, s.t, s.z, self.image, self.residual, self.weight))
        primal, dual = now.linear + energy / 2, now.support - energy / 2
        self.size = min(1, T.k) + abs(primal) + abs(dual)
        self.gap = max(abs(primal - dual), now.products) / self.size
        self.error = max(self.gap, now.primal / (1 + now.x_top), now.dual / (1 + self.q_top + now.y_top))

    def _begin(self) -> None:
        s, n, system = self.state, self.n, self.system
        sign, limit, owner = self.sides[0], self.sides[1], self.owner
        anchor = np.minimum(np.maximum(self.lower, 0.0), self.upper)
        width = self.upper - self.lower
        np.copyto(anchor, self.lower + T.midf * width, where=width < T.mid)
        sides = np.bincount(owner, minlength=len(anchor)).astype(float)
        steps.diagonals(n, self.lower, self.upper, np.minimum(sides, 1.0), 1e-9, T.free0, 1e-9, self.exact, self.diagonal)
        system.factor(self.diagonal)
        rhs, primal, dual = anchor.copy(), self.dw, self.other_dw
        rhs[:n] *= self.exact[:n]
        system.solve(rhs, primal)
        rhs[n:] = 0.0
        rhs[:n] = -self.program.q
        system.solve(rhs, dual)
        s.w[:n], s.w[n:] = primal[:n], dual[n:]
        if T.qps and self.program.P.nnz:
            s.w[:] = primal + dual
        np.copyto(s.w[:n], anchor[:n], where=self.exact[:n] >= steps.DROPPED)
        system.multiply(s.w, self.image)
        if len(owner):
            value = np.concatenate((s.w[:n], self.image[n:]))
            pull = np.concatenate((-self.image[:n] - self.program.q, s.w[n:]))
            t, z = sign * value[owner] - limit, -sign * pull[owner]
            both = sides[owner] > 1
            z[both] = np.maximum(z[both], 0)
            t += max(-1.5 * t.min(), 0.0)
            z += max(-1.5 * z.min(), 0.0)
            reach = T.far * max(np.abs(value).max(), 1.0)
            near = np.minimum(t, reach)
            total = float(near @ z)
            if not total > 1e-8 * len(t):
                t += 1; near += 1; z += 1
                total = float(near @ z)
            dt, dz = T.shift * total / z.sum(), T.shift * total / near.sum()
            dt *= T.ts; dz *= T.zs
            s.t, s.z = t + dt, (z + dz) * ((near + dt) / (t + dt))
            steps.move(n, owner, self.sides, s.w, s.t, s.z, self.dw, self.moves, 0.0, 0.0)

    def _direction(self, dw: Array, moves: Array, checked: bool) -> Reach:
        s, n = self.state, self.n
        steps.right_side(n, self.owner, self.sides, s.z, moves, self.residual, self.exact, self.rhs)
        self.system.solve(self.rhs, dw)
        self.solves += 1
        if checked:
            self.corrections, self.excess, self.first = refine(self.system, n, self.exact, self.diagonal, self.rhs, dw, self.allowed, T.nref)
            self.solves += self.corrections
        return Reach(*steps.complete(n, self.owner, self.sides, s.t, s.z, self.exact, self.rhs, dw, moves))

    def step(self) -> None:
        s = self.state
        if s.steps == 0:
            self._begin()
        else:
            self._newton()
        s.steps += 1
        self._measure()
        s.idle = 0 if self.error < 0.9 * s.best else s.idle + 1
        s.best = min(s.best, self.error)
        self.stalled = s.idle > 50 or not math.isfinite(self.now.x_sum + self.now.y_sum + self.now.products)

    def _newton(self) -> None:
        s, n, now = self.state, self.n, self.now
        count = max(len(s.t), 1)
        balance = (1e-9 + self.q_top + now.y_top) / (1e-9 + now.x_top) if T.rel else 1.0
        mu = now.products / count
        rho, delta = s.rho, s.delta
        free = max(rho, min(T.free, T.fm * mu / (1 + now.x_top) ** 2))
        steps.diagonals(n, self.lower, self.upper, self.weight, rho, free, delta, self.exact, self.diagonal)
        lost = self.system.factor(self.diagonal)
        level = T.floor * max(now.products, 0.01 * self.form.context.tol * self.size)
        cap = min(1.0, level / self.size)
        self.allowed = (
            max(T.eta * now.dual, min(level / (1e-9 + now.x_sum), cap * (1 + self.q_top)), 1e-15 * (1 + now.y_top)),
            max(T.eta * now.primal, min(level / (1e-9 + now.y_sum), cap), 1e-15 * (1 + now.x_top)),
        )
        steps.aim(s.t, s.z, 0.0, 0.0, self.moves)
        reach = self._direction(self.dw, self.moves, s.careful or lost > 0 or not len(s.t))
        primal = dual = 1.0
        if not len(s.t) and self._retune(lost):
            return
        sigma = 0
        if len(s.t):
            primal, dual = min(1.0, reach.primal), min(1.0, reach.dual)
            if T.same and self.program.P.nnz: primal = dual = min(primal, dual)
            sigma = min(1.0, max(1 + reach.change(primal, dual) / now.products, 1e-3)) ** T.pw
            target = max(sigma * mu, min(0.1 * mu, T.mufloor * self.form.context.tol * self.size / count))
            short = min(primal, dual)
            steps.aim(s.t, s.z, target, min(1.0, short / T.soc), self.moves)
            reach = self._direction(self.dw, self.moves, True)
            s.careful = self.corrections > 0
            if self._retune(lost):
                return
            for _ in range(self.correctors):
                primal, dual = min(1.0, reach.primal), min(1.0, reach.dual)
                if min(primal, dual) > 0.9:
                    break
                steps.recentre(s.t, s.z, max(target, T.gt * (mu + reach.change(primal, dual) / count)), min(1.0, primal + T.gs), min(1.0, dual + T.gs), self.moves, self.other_moves)
                other = self._direction(self.other_dw, self.other_moves, s.careful)
                gain = min(1.0, other.primal) + min(1.0, other.dual) - primal - dual
                if not gain > 0:
                    break
                reach = other
                self.dw, self.other_dw, self.moves, self.other_moves = self.other_dw, self.dw, self.other_moves, self.moves
                if gain < 0.1 * T.gs:
                    break
            after = mu + reach.change(min(1.0, reach.primal), min(1.0, reach.dual)) / count
            primal, dual = steps.damped(s.t, s.z, self.moves, reach.primal, reach.dual, T.gam * after, T.frac)
            if T.same and self.program.P.nnz: primal = dual = min(primal, dual)
        if T.trace:
            print(f"{s.steps:3} mu {mu:.1e} p {now.primal:.1e} d {now.dual:.1e} gap {self.gap:.1e} x {now.x_top:.0e} y {now.y_top:.0e} sg {sigma:.0e} a {primal:.3f} {dual:.3f} lost {lost} ref {self.corrections} ex {self.excess:.0e} reg {rho:.0e} {delta:.0e} obj {now.linear:.6e}")
        steps.move(n, self.owner, self.sides, s.w, s.t, s.z, self.dw, self.moves, primal, dual)

    def _retune(self, lost):
        s = self.state
        _, dual_rounding, dx, _, primal_rounding, dy = self.first
        dual, primal = self.allowed
        def factor(rounding, bias):
            if max(rounding, bias) < T.calm:
                return 1.0
            return min(max(((rounding + 1e-30) / (bias + 1e-30)) ** 0.5, T.down), T.up)
        r, d = factor(primal_rounding / primal, s.rho * dx / dual), factor(dual_rounding / dual, s.delta * dy / primal)
        failed = not self.excess < T.fail
        if lost and failed:
            r, d = max(r, T.lostup), max(d, T.lostup)
        old = s.rho, s.delta
        s.rho, s.delta = min(max(s.rho * r, T.lo), T.hi), min(max(s.delta * d, T.lo), T.hi)
        again = failed and (s.rho > 3 * old[0] or s.delta > 3 * old[1]) and s.retries < 3
        s.retries = s.retries + 1 if again else 0
        if T.trace: print(f"          round {dual_rounding/dual:.0e} {primal_rounding/primal:.0e} bias {old[0]*dx/dual:.0e} {old[1]*dy/primal:.0e} lost {lost} ex {self.excess:.0e}", "AGAIN"*again)
        return again

    def stride(self, done: int) -> int:
        return 1

    def points(self) -> list[Point]:
        w, n = self.state.w, self.n
        return [Point(np.minimum(np.maximum(w[:n], self.program.lb), self.program.ub), w[n:])]

    def rays(self) -> list[Point]:
        w, n = self.state.w, self.n
        return [Point(self.dw[:n], self.dw[n:]), Point(w[:n], w[n:])]

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        if self.state.steps:
            self._measure()
