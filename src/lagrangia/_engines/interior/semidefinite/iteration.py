"""Mehrotra's predictor and corrector on the homogeneous self-dual model, kept at tau = 1.

All conditions of `standard` are homogeneous in the point and tau. A direction is therefore dtau times the point,
plus a direction with tau fixed that removes the share eta + dtau of the residuals and shrinks the products by
1 + 2 dtau. The condition on the gap gives dtau, from terms that all vanish at a solution:

    dtau (kappa + s'y + <Z, U>) = (signs r)'dw - <R, dU> - the predictor's second-order terms.

After each step the point is divided by the new tau. Without a solution it grows without bound, along a ray, and so
does kappa.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lagrangia._engines.interior.semidefinite import blocks, iterative, orthogonal
from lagrangia._engines.interior.semidefinite.directions import Directions, Linearization, SchurDirections
from lagrangia._engines.interior.semidefinite.native import routines
from lagrangia._engines.interior.semidefinite.slacks import Slacks
from lagrangia._engines.interior.semidefinite.standard import Standard
from lagrangia._engines.interior.semidefinite.system import System
from lagrangia._kernels.csc import Csc
from lagrangia._types import Array

ITERATIVE, FACTORIZED, ORTHOGONAL = range(3)

_LEAST_SHIFT, _MOST_SHIFT = 1e-15, 1e-5  # of the Schur complement's diagonal, when it does not factorize
_REFINEMENTS = 2
_ROUGH, _LOST = 0.05, 0.2  # shares of the residual that a direction misses: it is refined; the method changes
_HARMLESS = 1e-2  # of the tolerance: a residual whose effect on the gap is below this needs no accuracy
_MOST_CENTRING = 0.2  # a larger sigma lengthens the step by less than it gives away
_OVERSHOOT = 0.7  # a predictor that is cut short underestimates the bend, by about this times what it lacks
_ROUGH_STEP, _FINE_STEP = 0.02, 0.005  # relative accuracy of the predictor's and the corrector's step length
_FURTHEST = 1.2  # beyond this the boundary does not shorten a full step
_SHORT_SHARE, _FULL_SHARE = 0.8, 0.99  # of the way to the boundary, for the shortest steps and for full ones
_JAMMED, _LATE = 0.25, 1e-8  # so short a step, at so small a mu, is due to rounding in the small eigenvalues
_BACKTRACKS, _BACKTRACK = 30, 0.85
_WARM_DISTANCES = (1e-3, 1e-2, 1e-1)  # along the central point; beyond, a cold start is as good
_NEIGHBOURHOOD = 1e-4  # of mu: no curved cone's own may fall below it


@dataclass
class State:
    w: Array
    s: Array
    Z: Array
    U: Array
    R: Array
    """Z - C + F w. It only ever shrinks by a factor, so it keeps the few entries that it starts with."""
    kappa: float
    tau: float = 1.0
    """What the point would have to be multiplied by to undo all the divisions."""
    shift: float = 0.0
    stage: int = ITERATIVE
    """How directions are found, at least. It only ever rises."""
    best: float = np.inf
    idle: int = 0


class Direction(NamedTuple):
    """The change of U is in `Iteration.dU`."""

    w: Array
    s: Array
    Z: Array
    tau: float
    kappa: float


class Iteration:
    def __init__(self, problem: Standard, F: Csc, system: System, tol: float, pause: Callable[[], None]) -> None:
        self.problem, self.F, self.system, self.tol, self.pause = problem, F, system, tol, pause
        self.layout, self.blas, self.slacks = problem.layout, routines(), Slacks(problem.orthant, problem.curved)
        self.K, layout = problem.K.compressed(len(problem.c), len(problem.c)), problem.layout
        self.degree = int(layout.sides.sum()) + self.slacks.degree + 1
        self.full_Z, self.Z_factors, self.U_factors, self.full_dZ, self.dU = np.empty((5, layout.corner[-1]))
        self.work = np.empty(layout.sides.max() ** 2)
        self.directions: Directions
        self.stage, self.last_stage = -1, ORTHOGONAL

    def central(self) -> State:
        identity, U = (self.layout.rows == self.layout.columns) * 1.0, np.empty_like(self.dU)
        blocks.spread(self.layout, identity, U)
        w, s = np.zeros(len(self.problem.c)), self.slacks.central()
        w[: len(s)] = s
        return State(w, s, identity, U, identity + self.F.times(w) - self.problem.C, 1.0)

    def near(self, w: Array, U: Array) -> State | None:
        """An earlier solution, with the slacks that the present data give it, moved well inside the cones."""
        problem, centre, k = self.problem, self.central(), self.slacks.size
        Z = problem.C - self.F.times(w)
        s = -(self.K.times(w) + problem.c + problem.signs * self.F.transpose_times(blocks.sampled(self.layout, U)))[:k]

        def moved(by: float) -> State:
            R = by * (centre.Z + self.F.times(centre.w))
            return State(w + by * centre.w, s + by * centre.s, Z + by * centre.Z, U + by * centre.U, R, by)

        for distance in _WARM_DISTANCES:
            if self.enter(moved(distance / 3)):
                state = moved(distance)
                self.enter(state)
                state.kappa = (self.products - state.kappa) / (self.degree - 1)
                return state if state.kappa < 1 else None
        return None

    def enter(self, state: State) -> bool:
        """Factorize and measure the point; False unless it is well inside the cones."""
        blas, layout, y = self.blas, self.layout, state.w[: self.slacks.size]
        self.u = blocks.sampled(layout, state.U)
        self.products = float(state.Z @ self.u + state.s @ y + state.kappa)
        if not self.slacks.scale(state.s, y) > _NEIGHBOURHOOD * self.products / self.degree > 0:
            return False
        blocks.spread(layout, state.Z, self.full_Z)
        if not blocks.factorize(blas, layout, self.full_Z, self.Z_factors):
            return False
        if not blocks.factorize(blas, layout, state.U, self.U_factors):
            return False
        self.image = self.K.times(state.w)
        self.r = self.image + self.problem.c + self.problem.signs * self.F.transpose_times(self.u)
        self.r[: len(y)] += state.s
        return True

    def step(self, state: State) -> bool:
        """Move the state, which has been entered; False if no step could be found, and no surer way is left."""
        self._reach_stage(state, state.stage)
        found = self._direction(state)
        while (found is None or found[2] > _LOST) and self._reach_stage(state, state.stage + 1):
            found = self._direction(state)
        if found is None:
            return False
        d, eta, _ = found
        longest = self._longest(state, d, _FURTHEST, _FINE_STEP)
        step = min(1.0, longest * (_SHORT_SHARE + (_FULL_SHARE - _SHORT_SHARE) * min(1.0, longest)))
        for _ in range(_BACKTRACKS):
            tau = 1 + step * d.tau
            U = self.dU * (step / tau)
            U += state.U / tau
            w, s, Z = ((now + step * move) / tau for now, move in ((state.w, d.w), (state.s, d.s), (state.Z, d.Z)))
            trial = State(w, s, Z, U, state.R * ((1 - step * eta) / tau), (state.kappa + step * d.kappa) / tau)
            if self.enter(trial):
                state.w, state.s, state.Z, state.U, state.R, state.kappa = w, s, Z, U, trial.R, trial.kappa
                state.tau *= tau
                jammed = step < _JAMMED and self.products * state.tau**2 < _LATE * self.degree
                if self.directions.spent or jammed:
                    state.stage = min(state.stage + 1, self.last_stage)
                return True
            step *= _BACKTRACK
        self.enter(state)
        return self._reach_stage(state, state.stage + 1)

    def _reach_stage(self, state: State, stage: int) -> bool:
        """Find directions in this way from now on, if that is affordable."""
        problem, system = self.problem, self.system
        if stage == self.stage or stage > self.last_stage:
            return stage == self.stage
        if stage == ORTHOGONAL:
            if not orthogonal.is_affordable(problem, system.matrices):
                self.last_stage = FACTORIZED
                self._reach_stage(state, FACTORIZED)
                state.stage = FACTORIZED
                return False
            self.directions, state.shift = orthogonal.OrthogonalDirections(problem, system.matrices), 0.0
        elif stage == ITERATIVE and iterative.products_per_factorization(problem, system) >= iterative.LEAST_PRODUCTS:
            self.directions = iterative.IterativeDirections(problem, self.F, self.K, system)
        else:
            system.allocate()
            self.directions, stage = SchurDirections(problem, self.F, system), FACTORIZED
        self.stage = state.stage = stage
        return True

    def _direction(self, state: State) -> tuple[Direction, float, float] | None:
        """The corrected direction, the share of the residuals that it removes, and its relative error."""
        directions, slacks, r, s, kappa = self.directions, self.slacks, self.r, state.s, state.kappa
        at = Linearization(state.U, self.u, self.U_factors, self.Z_factors, state.R, slacks)
        while not directions.factor(at, state.shift, self.pause):
            state.shift = max(_LEAST_SHIFT, 30 * state.shift)
            if state.shift > _MOST_SHIFT:
                return None
        size, k, signed, rhs = len(r), len(s), self.problem.signs * r, np.zeros(len(r))
        rhs[:k] = s
        feasibility, shrinking = directions.feasibility(-r), directions.shrinking(rhs)
        if not np.isfinite(feasibility[-1] + shrinking[-1]):
            return None
        along = feasibility + 2 * shrinking
        slope = self.products - signed @ along[:size] + along[-1]

        def completed(parts: Array, eta: float, aim: Array | float, aim_kappa: float, bend: float) -> Direction:
            dtau = float((signed @ parts[:size] - parts[-1] - bend) / slope)
            parts = parts + dtau * along
            dw = parts[:size]
            dZ = -(eta + dtau) * state.R - self.F.times(dw)
            directions.change(parts, dtau, isinstance(aim, np.ndarray), dZ, self.dU)
            ds = aim - (1 + dtau) * s - slacks.times(dw[:k]) if k else s
            return Direction(dw + dtau * state.w, ds, dZ + dtau * state.Z, dtau, aim_kappa - kappa * (1 + dtau))

        d = completed(feasibility + shrinking, 1.0, 0.0, 0.0, 0.0)
        lack = 1 - self._longest(state, d, 1.0, _ROUGH_STEP)
        sigma, weight = min(_MOST_CENTRING, lack**2), 1 + _OVERSHOOT * lack
        target, eta, y, dZ = sigma * self.products / self.degree, 1 - sigma, state.w[:k], weight * d.Z
        aim, aim_kappa = slacks.centring(s, y, target, weight * d.s, d.w[:k]), target - weight * d.tau * d.kappa
        bend = target * (slacks.degree + 1) - aim @ y - aim_kappa + dZ @ blocks.sampled(self.layout, self.dU)
        rhs[:k] = -aim
        parts = eta * feasibility + shrinking + directions.centring(rhs, target, dZ, self.dU)
        d = completed(parts, eta, aim, aim_kappa, float(bend))
        miss = self._refine(state, d, eta)
        return (d, eta, miss) if np.isfinite(miss + d.tau) else None

    def _refine(self, state: State, d: Direction, eta: float) -> float:
        """Correct d in place for what it misses of the linear equations, and return that relative to the residual."""
        problem, k, last = self.problem, len(state.s), np.inf
        harmless = _HARMLESS * self.tol / (1 + np.abs(state.w).max(initial=0.0))
        scale = max(np.abs(self.r).max(initial=0.0), harmless)
        for left in range(_REFINEMENTS, -1, -1):
            miss = eta * self.r + d.tau * problem.c + self.K.times(d.w)
            miss += problem.signs * self.F.transpose_times(blocks.sampled(self.layout, self.dU))
            miss[:k] += d.s
            size = float(np.abs(miss).max(initial=0.0) / scale)
            if not left or not _ROUGH < size < last / 2:
                break
            dw, last = self.directions.correction(-miss, self.dU), size
            d.w[:] += dw
            d.Z[:] -= self.F.times(dw)
            d.s[:] -= self.slacks.times(dw[:k])
        return size

    def _longest(self, state: State, d: Direction, cap: float, accuracy: float) -> float:
        cap = 1 / max(1 / cap, -d.tau, -d.kappa / state.kappa)
        cap = self.slacks.longest(state.s, state.w[: len(d.s)], d.s, d.w[: len(d.s)], cap)
        blocks.spread(self.layout, d.Z, self.full_dZ)
        for X, factors, D in ((state.U, self.U_factors, self.dU), (self.full_Z, self.Z_factors, self.full_dZ)):
            self.pause()
            cap = blocks.longest_step(self.blas, self.layout, X, factors, D, cap, accuracy, self.work)
        return cap
