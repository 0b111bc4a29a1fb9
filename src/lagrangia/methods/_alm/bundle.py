"""The proximal bundle method: Example 4.3 of Burns and Liang, an instance of LOrA."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lagrangia._engines.base import Run
from lagrangia._forms.form import Form, Point
from lagrangia._types import Array
from lagrangia.methods._alm.cuts import Cuts
from lagrangia.methods._alm.schemes import Estimate, LoraScheme

_MOST_CUTS = 150  # a step costs about their number squared times n
_MOST_NUMBERS = 10**7  # in all the cuts together
_SERIOUS = 0.7  # the share of the model's promised descent that may be missing at a serious step
_PATIENCE = 30  # null steps in a row, after which the step is shortened
_RANGE = 1e8  # how far the step may drift from its first value


@dataclass
class State:
    scheme: LoraScheme
    cuts: Cuts
    trial: Array
    best: Array
    least: float = math.inf
    """The subproblem's value at `best`."""
    at_center: float = math.inf


class BundleRun(Run):
    """A step adds the cut of f + h(K x) at the trial point, and minimizes the model (56) for the next one.

    A serious step moves the center to the model's minimizer, as in (58), once the gap of (57) is at most delta.
    Without a `delta` of its own, each subproblem takes a share of the descent that the model promises.
    """

    state: State

    def __init__(
        self, form: Form, start: Point, step: float, delta: float | None, practical: bool, adapts: bool
    ) -> None:
        self.form, self.delta, self.practical, self.adapts, self.first_step = form, delta, practical, adapts, step
        room = min(_MOST_CUTS, 2 * form.n + 2, _MOST_NUMBERS // (form.n + form.m)) if practical else 2
        self.state = State(LoraScheme(start.x, step, 0.0), Cuts.empty(max(room, 2), form.n, start.y), start.x, start.x)

    def _cut(self, x: Array) -> tuple[float, Array, Array]:
        """The value of f + h(K x), a subgradient, and the subgradient of h in it."""
        form, image, y = self.form, self.form.K.apply(x), np.zeros(self.form.m)
        for (_, h), span in zip(form.rows, form.row_spans, strict=True):
            y[span] = h.gradient(image[span]) if h.offers("gradient") else h.subgradient(image[span])
        value, slope = form.h.value(image), form.K.adjoint(y)
        return (value + form.f.value(x), slope + form.f.gradient(x), y) if form.f else (value, slope, y)

    def step(self) -> None:
        s, form, scheme = self.state, self.form, self.state.scheme
        value, slope, y = self._cut(s.trial)
        s.cuts.add(value - float(slope @ s.trial), slope, y)
        value += form.g.value(s.trial) + form.primal.norm(s.trial - scheme.center) ** 2 / (2 * scheme.step)
        if scheme.inner == 0:
            s.at_center = value
        if scheme.inner == 0 or value < s.least:
            s.best, s.least = s.trial, value
        s.trial, bound = s.cuts.minimize(form.g, scheme.center, scheme.step)
        scheme.delta = _SERIOUS * max(s.at_center - bound, 0.0) if self.delta is None else self.delta
        estimate = Estimate(s.best, s.least - bound, s.trial if self.delta is not None else s.best)
        if scheme.accepts(estimate, form.primal):
            self._serious_step(estimate)
        else:
            scheme.inner += 1
            if self.adapts and scheme.inner % _PATIENCE == 0:
                self._stretch(0.5)
                s.best, s.least = scheme.center, s.at_center

    def _serious_step(self, estimate: Estimate) -> None:
        s = self.state
        if self.adapts and s.scheme.inner <= 3:
            self._stretch(2.0)
        s.scheme.move(estimate, self.form.primal)
        s.trial = s.scheme.center
        if not self.practical:
            s.cuts.count = 0

    def _stretch(self, factor: float) -> None:
        scheme = self.state.scheme
        scheme.step = min(max(factor * scheme.step, self.first_step / _RANGE), _RANGE * self.first_step)

    def points(self) -> list[Point]:
        s = self.state
        return [Point(x, s.cuts.multiplier) for x in (s.best, s.trial)]

    def rays(self) -> list[Point]:
        return []
