"""Restarts and penalty rebalancing, for any method that can begin afresh.

The rule is that of Applegate et al., "Practical Large-Scale Linear Programming using Primal-Dual Hybrid
Gradient": restart when the error has fallen enough, has fallen somewhat and rises again, or the epoch is long.
"""

import math
from dataclasses import dataclass

import numpy as np

from lagrangia._engines.base import Restartable, Run
from lagrangia._forms.form import Form, Point
from lagrangia._types import Array

_SUFFICIENT, _NECESSARY, _LONG = 0.2, 0.8, 0.36
_TRUST = 0.5  # the weight, on a log scale, of the penalty that would have suited the last epoch
_RANGE = 1e9  # how far the penalty may drift from its first value


def proximal_residual(form: Form, point: Point, penalty: float) -> float:
    """How far one primal and one dual proximal step move the point, in the norm that the penalty sets."""
    x, y = point
    curvature = form.primal.largest(form.f.lipschitz if form.f else 0.0)[0]
    step = 1 / ((penalty * form.K.norm**2 + curvature) or 1.0)
    gradient = form.K.adjoint(y) + (form.f.gradient(x) if form.f else 0.0)
    primal = x - form.g.prox(x - step * gradient, step)
    image = form.K.apply(x)
    dual = image - form.h.prox(image + y / penalty, 1 / penalty)
    return math.sqrt(form.primal.dot(primal, primal) / step + penalty * form.dual.dot(dual, dual))


@dataclass
class _Epoch:
    run: Restartable
    x: Array
    y: Array
    first_penalty: float
    steps: int = 0
    earlier_steps: int = 0
    next_test: int = 1
    first_error: float = math.nan
    last_error: float = math.inf


class Restarted(Run):
    """`run` in epochs: adaptive ones, or of a fixed `period`."""

    state: _Epoch

    def __init__(self, run: Restartable, start: Point, period: int | None) -> None:
        self.form, self.period, self.engine, self.notes = run.form, period, run.engine, run.notes
        self.state = _Epoch(run, start.x.copy(), start.y.copy(), run.penalty, next_test=period or 1)

    def advance(self, steps: int) -> int:
        epoch, done = self.state, 0
        while done < steps and not self.stalled:
            # Testing comes before stepping, so that the driver always sees the end of an epoch.
            if epoch.steps == epoch.next_test:
                self._test()
            wanted = min(steps - done, epoch.next_test - epoch.steps)
            taken = epoch.run.advance(wanted)
            epoch.steps, done, self.stalled = epoch.steps + taken, done + taken, epoch.run.stalled
            if taken < wanted:
                break
        return done

    def _test(self) -> None:
        epoch = self.state
        total = epoch.earlier_steps + epoch.steps
        error, best = self._best()
        if self.period is None and epoch.steps == 1:
            epoch.first_error = error
        elif (
            self.period is not None
            or error <= _SUFFICIENT * epoch.first_error
            or epoch.last_error < error <= _NECESSARY * epoch.first_error
            or epoch.steps >= _LONG * total
        ):
            self._restart(best or epoch.run.restart_point())
            return
        epoch.last_error = error
        epoch.next_test = epoch.steps + max(epoch.run.patience, min(total // 64, 8 * epoch.run.patience))

    def _best(self) -> tuple[float, Point | None]:
        run = self.state.run
        if (own := run.residual()) is not None:
            return own, None
        rated = [(proximal_residual(run.form, point, run.penalty), point) for point in run.points()]
        return min(rated, key=lambda pair: np.nan_to_num(pair[0], nan=math.inf))

    def _restart(self, best: Point) -> None:
        epoch, penalty = self.state, self.state.run.penalty
        primal, dual = epoch.run.movement(Point(epoch.x, epoch.y), best)
        if 0 < primal < math.inf and 0 < dual < math.inf:
            penalty = penalty ** (1 - _TRUST) * (dual / primal) ** _TRUST
            penalty = min(max(penalty, epoch.first_penalty / _RANGE), epoch.first_penalty * _RANGE)
        epoch.x, epoch.y = best.x.copy(), best.y.copy()
        epoch.run.restart(Point(epoch.x, epoch.y), penalty)
        epoch.earlier_steps += epoch.steps
        epoch.steps, epoch.next_test, epoch.last_error = 0, self.period or 1, math.inf

    def points(self) -> list[Point]:
        return self.state.run.points()

    def rays(self) -> list[Point]:
        latest = self.points()[0]
        return [Point(latest.x - self.state.x, latest.y - self.state.y), *self.state.run.rays()]

    def stride(self, done: int) -> int:
        return self.state.run.stride(done)
