"""FLAG's Chambolle-Pock map in its practical form for images."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lagrangia._engines.base import Run
from lagrangia._forms.form import Form, Point, Spare
from lagrangia._transforms.single import is_exhausted, single, suits_single
from lagrangia._types import Array
from lagrangia.methods._flag.balance import Balance
from lagrangia.methods._flag.halves import Ascent, Descent, Sweep, is_stencil, set_step
from lagrangia.methods._flag.split_form import is_surely_solvable
from lagrangia.methods._flag.sweeps import Groups, aligned
from lagrangia.methods._flag.terms import pointwise

_SETTLING, _HEADROOM = 40, 10.0  # steps that find a penalty's usual size, and how far above that it may go
_RANGE = 1e6  # how far a penalty may drift from that at most
_LONG = 4_000_000  # rows from which a verdict's arrays are new to the process each time, which doubles its cost


@dataclass
class State:
    x: Array
    y: Array
    next_x: Array
    """x+ of the last step of a call."""
    rho: Array
    usual_rho: Array
    old_x: Array
    old_y: Array
    """Samples from when the penalties were last reviewed."""
    steps: int = 0
    review: int = 5


class RelaxedRun(Run):
    """The ergodic form with mu = 1 and the map (5.10)-(5.11), with diagonal steps T and S, on a form without f:

        x+ = prox_{T g}(x - T K'y),   y+ = prox_{S h*}(y + S K (2 x+ - x)),   (x, y) += r ((x+, y+) - (x, y))

    Ours are the relaxation r, the steps with their reviews, and reporting (x+, y) in place of a mean.
    """

    state: State

    def __init__(self, form: Form, start: Point, warm: bool) -> None:
        self.form, self.balance = form, Balance(form)
        dtype = np.float32 if form.context.dtype == np.float32 and suits_single(form) else np.float64
        self.has_rays = not is_surely_solvable(form)
        start = start if warm else Point(self.balance.guess(), start.y)
        rho, (x, y) = self.balance.damped(self.balance.first(start), 0), (aligned(each, dtype) for each in start)
        self.state = State(x, y, x.copy(), rho, rho, *self.balance.sampled(x, y))
        self._bind()

    def _bind(self) -> None:
        """Give each block and each group of rows its half of the step, on views of the state."""
        s, form = self.state, self.form
        cells = [(j, i, A) for j, line in enumerate(form.cells) for i, A in enumerate(line) if A is not None]
        ys = [s.y[span] for span in form.row_spans]
        self.descents: list[Descent] = []
        self.swept: dict[int, Groups] = {}
        for i, ((_, g, _), span) in enumerate(zip(form.blocks, form.block_spans, strict=True)):
            pair, own = (s.x[span], s.next_x[span]), [(j, A) for j, k, A in cells if k == i]
            alone = [(j, A) for j, A in own if is_stencil(form.rows[j].h, A) and sum(map(bool, form.cells[j])) == 1]
            if pointwise(g) is None:
                self.descents.append(Descent(g, *pair))
                continue
            sweep = Sweep(g, *pair, next(((form.rows[j].h, A, ys[j]) for j, A in alone), None), own != alone[:1])
            self.descents.append(sweep)
            self.swept |= {j: sweep.groups for j, _ in alone[:1]}
        self.ascents = {j: Ascent(h, ys[j]) for j, (_, h) in enumerate(form.rows) if j not in self.swept}
        self.others = [(j, i, single(A) if s.x.dtype == np.float32 else A) for j, i, A in cells if j in self.ascents]
        self._set_steps()

    def _set_steps(self) -> None:
        rho, rows = self.state.rho, self.balance.rows
        for i, descent in enumerate(self.descents):
            descent.set_step(self.balance.primal_step(i, rho))
        for j, ascent in self.ascents.items():
            ascent.set_step(rho[j] / rows[j])
        for j, groups in self.swept.items():
            set_step(groups, rho[j] / rows[j])

    def _step(self, keeps: bool) -> None:
        aheads, is_pulled = [], self.state.steps or self.state.y.any()
        for i, descent in enumerate(self.descents):
            pulls = [A.adjoint(self.ascents[j].y) for j, k, A in self.others if k == i and is_pulled]
            aheads.append(descent(sum(pulls[1:], pulls[0]) if pulls else None, keeps))
        for j, ascent in self.ascents.items():
            images = [A.apply(aheads[i]) for k, i, A in self.others if k == j] or [np.zeros(self.form.heights[j])]
            ascent(sum(images[1:], images[0]))
        self.form.context.products.add(2)
        self.state.steps += 1

    def _review(self) -> None:
        """At ever longer intervals, so that the penalties settle."""
        s = self.state
        x, y = self.balance.sampled(s.x, s.y)
        rho = self.balance.reviewed(s.rho, x - s.old_x, y - s.old_y)
        needs_double = s.x.dtype == np.float32 and is_exhausted(x, s.old_x)
        s.review = s.steps + max(5, s.steps // 7)
        if s.steps <= _SETTLING:
            s.usual_rho = np.maximum(rho, np.sqrt(rho * s.usual_rho))
        # A far larger penalty still improves x, but keeps y from settling; only strong convexity makes up for that.
        top = _RANGE if self.form.g.strong_convexity else _HEADROOM * max(s.steps / 2000, 1.0)
        s.rho, s.old_x, s.old_y = np.clip(rho, s.usual_rho / _RANGE, s.usual_rho * top), x, y
        s.rho = self.balance.damped(s.rho, s.steps)
        if needs_double:
            self.notes = ["single precision is exhausted; going on in double"]
            self._hold(np.float64)
        else:
            self._set_steps()

    def _hold(self, dtype: type) -> None:
        s = self.state
        s.x, s.y, s.next_x = (aligned(each, dtype) for each in (s.x, s.y, s.next_x))
        self._bind()

    def advance(self, steps: int) -> int:
        expired = self.form.context.expired
        for taken in range(1, 1 if expired() else steps + 1):
            if self.state.steps == self.state.review:
                self._review()
            self._step(is_last := taken == steps or expired())
            if is_last:
                return taken
        return 0

    def points(self) -> list[Point]:
        x, y = self.state.next_x, self.state.y
        return [Point(x, y) if x.dtype == np.float64 else Spare(x.astype(float), y.astype(float))]

    def rays(self) -> list[Point]:
        s = self.state
        if not self.has_rays or s.steps <= 20:
            return []
        # Where the constraints conflict, the dual step tends to the proof; y itself still carries its start.
        rows, x = zip(self.form.rows, self.form.row_spans, strict=True), s.next_x.astype(float)
        image, dy = self.form.K.apply(x), np.empty(self.form.m)
        for j, ((_, h), span) in enumerate(rows):
            step = s.rho[j] / self.balance.rows[j]
            dy[span] = step * (image[span] - h.prox(image[span] + s.y[span] / step, 1 / step))
        return [Point(s.x - x, dy)]

    def stride(self, done: int) -> int:
        """A verdict costs dozens of sweeps, but only a few steps with other operators."""
        if self.others:
            return max(15 if self.swept else 10, min(done // 4, 1000))
        return max(80 if self.form.m > _LONG else 40, min(done // 2, 1000))

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        self._hold(self.state.x.dtype.type)
