"""FLAG's practical form: the Chambolle-Pock map, with Halpern's anchor in place of the mean."""

import math
from dataclasses import dataclass

import numpy as np

from lagrangia._engines.base import Restartable
from lagrangia._engines.subproblem import quadratic_of
from lagrangia._forms.form import Form, Point
from lagrangia._types import Array
from lagrangia.functions._base import Step
from lagrangia.methods._shared import in_state, like

X, ANCHOR, NEXT = range(3)
"""Rows of `State.primal`: the iterate, the start of the epoch, and the output of the map."""
IMAGE, IMAGE_ANCHOR, LAM, LAM_ANCHOR, DUAL = range(5)
"""Rows of `State.dual`; the last is w."""


@dataclass
class State:
    primal: Array
    dual: Array
    rho: float
    steps: int = 0
    """In this epoch."""
    change: float = math.nan
    """The length of the last step of the map, in the metric in which the map is nonexpansive."""


class AnchoredRun(Restartable):
    """The ergodic form with mu = 1 and the map (5.10)-(5.11), whose slack is never stored:

        w = prox_{rho h*}(lam + rho K x)
        x+ = prox_{alpha g}(x - alpha (grad f(x) + K'w)),  1 / alpha = rho |K|^2 + the curvature of f
        lam+ = w + rho K (x+ - x)

    Step k then moves v = (x, lam) to  (v0 + (k + 1) (v + r (v+ - v))) / (k + 2). The reflection r is 2 if f
    is quadratic, for then the map is firmly nonexpansive, and otherwise 3/2. The output is (x+, w).
    """

    state: State
    penalty = in_state("rho")

    def __init__(self, form: Form, start: Point, rho: float, *, fixed_rho: bool = False) -> None:
        self.form, self.fixed_rho = form, fixed_rho
        self.gain = form.K.norm**2 or 1.0
        curvature = form.f.curvature() if form.f else 0.0
        if isinstance(curvature, np.ndarray) and not form.g.separable:
            curvature = _evened(form, curvature)
        self.curvature = like(start.x, curvature)
        curved = form.primal.largest(quadratic_of(form.f, form.n) is None)[0]
        self.reflection = 1.5 if curved else 2.0
        self.state = State(np.empty((3, form.n), start.x.dtype), np.empty((5, form.m), start.x.dtype), rho)
        self.restart(start, rho)

    def restart(self, start: Point, penalty: float) -> None:
        s = self.state
        s.primal[:], s.dual[:LAM], s.dual[LAM:] = start.x, self.form.K.apply(start.x), start.y
        s.rho, s.steps = s.rho if self.fixed_rho else penalty, 0

    def _mapped(self) -> tuple[Array, Array, Array, Step]:
        """x+, w, K (x+ - x) and alpha."""
        s, form, rho = self.state, self.form, self.state.rho
        x, image = s.primal[X], s.dual[IMAGE]
        w = form.ascend(s.dual[LAM], image, rho)
        alpha = 1 / (rho * self.gain + self.curvature)
        pull = form.K.adjoint(w)
        following = form.g.prox(x - alpha * (pull + form.f.gradient(x) if form.f else pull), alpha)
        return following, w, form.K.apply(following) - image, alpha

    def restart_point(self) -> Point:
        """(x+, lam+), which is no further from a fixed point than v is. (x+, w) may be much further."""
        following, w, d_image, _ = self._mapped()
        return Point(following, w + self.state.rho * d_image)

    def step(self) -> None:
        s, rho = self.state, self.state.rho
        x, image, lam = s.primal[X], s.dual[IMAGE], s.dual[LAM]
        following, w, d_image, alpha = self._mapped()
        dx, d_lam = following - x, w - lam + rho * d_image
        s.primal[NEXT], s.dual[DUAL] = following, w
        own = float(dx @ (dx / alpha)), float(d_lam @ (d_lam / rho + 2 * d_image))
        self.unsummed = own
        kept = (s.steps + 1) / (s.steps + 2)
        moves = (
            (x, dx, s.primal[ANCHOR]),
            (image, d_image, s.dual[IMAGE_ANCHOR]),
            (lam, d_lam, s.dual[LAM_ANCHOR]),
        )
        for v, change, anchor in moves:
            change *= self.reflection
            v += change
            v -= anchor
            v *= kept
            v += anchor
        s.steps += 1

    def advance(self, steps: int) -> int:
        taken = super().advance(steps)
        if taken:  # one exchange between processes for all these steps
            primal, dual = self.unsummed
            self.state.change = math.sqrt(abs(self.form.primal.sum(primal) + self.form.dual.sum(dual)))
        return taken

    def residual(self) -> float:
        return self.state.change

    def points(self) -> list[Point]:
        return [Point(self.state.primal[NEXT], self.state.dual[DUAL])]


def _evened(form: Form, curvature: Array) -> Array:
    """A larger curvature that is equal among the entries that g couples."""
    evened = curvature.copy()
    for block, span in zip(form.blocks, form.block_spans, strict=True):
        if not block.g.separable:
            evened[span] = curvature[span].max(initial=0.0)
    return evened
