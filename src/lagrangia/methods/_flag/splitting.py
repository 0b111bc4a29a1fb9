"""FLAG's proximal ADMM map in its practical form, for problems whose x-step is one solve or one prox."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from lagrangia._problem.form import Block, Form, Point, Rows
from lagrangia._problem.reformulate import Reformulation, is_equality, one_block, smooth_rows_in_objective
from lagrangia._types import Array
from lagrangia.functions._box import EVERYTHING
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.methods._base import Run
from lagrangia.methods._flag.anderson import Anderson
from lagrangia.methods._subproblem import Warm, block_solver, gram_diagonal, quadratic_of
from lagrangia.operators._base import Diagonal, Operator

import os
E=lambda k,d: float(os.environ.get(k,d))
_RELAXATION = E('RX',1.7)
_EQUALITY_WEIGHT = E('EW',16.0)  # on the rows, so that the penalty is its square times as large
_MEMORY, _LONGEST_FOR_MEMORY = int(E('MEM',10)), E('LM',100_000)


@dataclass
class State:
    v: Array
    x: Array
    image: Array
    s: Array
    y: Array
    rho: float
    warm: Warm
    anderson: Anderson
    marks: Array = field(repr=False)
    """x, s and y when the penalty was last reviewed."""
    steps: int = 0
    review: int = 5


class SplittingRun(Run):
    """The ergodic form with mu = 1 and no proximal terms, in the one variable v = s + y / rho:

        s = prox_{h / rho}(v),  x = argmin f(x) + g(x) + rho |K x - (2 s - v)|^2 / 2,  v+ = v + r (K x - s)

    Ours are the relaxation r, the extrapolation of v, the reviews of rho, and reporting the last iterate.
    """

    state: State

    def __init__(self, form: Form, start: Point, rho: float, *, fixed_rho: bool) -> None:
        self.form, self.fixed_rho, self.first_rho = form, fixed_rho, rho
        self.solver = block_solver(form.g, form.f, form.K)
        form.context.notes.append(f"x-step: {self.solver.description}")
        image = form.K.apply(start.x)
        anderson = Anderson.empty(_MEMORY * (form.m <= _LONGEST_FOR_MEMORY and not form.K.distributed), form.m)
        marks = np.concatenate([start.x, image, start.y])
        self.state = State(image + start.y / rho, start.x, image, image, start.y, rho, Warm(start.x), anderson, marks)

    def step(self) -> None:
        s = self.state
        if s.steps == s.review:
            self._review()
        s.s = self.form.h.prox(s.v, 1 / s.rho)
        s.y = s.v - s.s
        s.x, s.image, _ = self.solver.solve(s.warm, 0.0, s.rho, s.s - s.y, 0.0, s.x)
        s.y *= s.rho
        change = s.image - s.s
        change *= _RELAXATION
        s.v = s.anderson.next(s.v, change)
        s.steps += 1

    def _review(self) -> None:
        """Move rho towards the ratio of how far y and s have moved, at ever longer intervals."""
        s, form = self.state, self.form
        _, old_s, old_y = np.split(s.marks, [form.n, form.n + form.m])
        primal, dual = form.dual.norm(s.s - old_s), form.dual.norm(s.y - old_y)
        s.marks, s.review = np.concatenate([s.x, s.s, s.y]), s.steps + max(int(E('RV',10)), int(s.steps *E('RG',.3)))
        if self.fixed_rho or not (0 < primal < math.inf and 0 < dual < math.inf):
            return
        factor = min(max((E('BI',1)*dual / primal / s.rho)**E('TR',.5), 0.1), 10.0)
        if os.environ.get('TRACE'): print(s.steps,s.rho,factor)
        if not 1 / E('DB',1.4) < factor < E('DB',1.4) and 1e-8 < factor * s.rho / self.first_rho < 1e8:
            slack = form.h.prox(s.v, 1 / s.rho)
            s.v, s.rho = slack + (s.v - slack) / factor, s.rho * factor
            s.anderson.forget()

    def points(self) -> list[Point]:
        """The multiplier of the x-step makes x stationary; the other one lies in the domain of h*."""
        s = self.state
        return [Point(s.x, s.y), Point(s.x, s.y + s.rho * (s.image - s.s))]

    def rays(self) -> list[Point]:
        s = self.state
        old_x, _, old_y = np.split(s.marks, [self.form.n, self.form.n + self.form.m])
        return [Point(s.x - old_x, s.y - old_y), Point(s.x, s.image - s.s)] if s.steps > 20 else []

    def stride(self, done: int) -> int:
        return max(10, min(done // 8, 100))


def for_splitting(form: Form) -> Reformulation:
    """One block whose subproblem is a prox or a linear system, with everything else in the rows."""
    return (
        smooth_rows_in_objective(form, lambda h: isinstance(h, DiagonalQuadratic) or not h.offers("prox"))
        if gram_diagonal(form.K) is None
        else Reformulation(form)
    ).then(_prox_parts_in_rows).then(one_block).then(_weighted)


def _prox_parts_in_rows(form: Form) -> Reformulation:
    smooth = quadratic_of(form.f, form.n)
    if smooth is not None and smooth.P is None and gram_diagonal(form.K) is not None:
        return Reformulation(form)
    blocks, rows, cells = [], list(form.rows), list(form.cells)

    def add(i: int, operator: Operator, h: object) -> None:
        rows.append(Rows(operator.shape[0], h))  # type: ignore[arg-type]
        cells.append([operator if k == i else None for k in range(len(form.blocks))])

    for i, (size, g, f) in enumerate(form.blocks):
        blocks.append(Block(size, EVERYTHING, f))
        if g is not EVERYTHING:
            gain = E('GW',.3) * (form.columns[i].norm or 1.0)
            add(i, Diagonal(gain, size), g.transformed(stretch=1 / gain))
        for line in form.cells:
            # Free rows for the differences across the border make an image's system one for the FFT.
            if _wraps(smooth and smooth.P) and (rest := getattr(line[i], "wrap_around", lambda: None)()):
                add(i, rest, EVERYTHING)
    split = Form(blocks, rows, cells, form.context)

    def back(found: Point) -> Point:
        return Point(found.x, found.y[: form.m])

    return Reformulation(split, lambda given: Point(given.x, np.pad(given.y, (0, split.m - form.m))), back, back)


def _wraps(operator: object) -> bool:
    """Whether a periodic convolution is part of it."""
    parts = vars(operator).values() if isinstance(operator, Operator) else ()
    return getattr(operator, "border", None) == "periodic" or any(map(_wraps, parts))


def _weighted(form: Form) -> Reformulation:
    """Equalities among other rows are sure to hold, so they can take a far larger penalty."""
    weights = [_EQUALITY_WEIGHT if is_equality(rows) else 1.0 for rows in form.rows]
    if len(set(weights)) < 2 or form.g is not EVERYTHING:
        return Reformulation(form)
    rows = [Rows(size, h.transformed(stretch=1 / w)) for (size, h), w in zip(form.rows, weights, strict=True)]
    cells = [[cell and (cell if w == 1 else cell.scaled(w, 1.0))] for [cell], w in zip(form.cells, weights, strict=True)]
    scale = np.repeat(weights, form.heights)

    def back(found: Point) -> Point:
        return Point(found.x, found.y * scale)

    return Reformulation(Form(form.blocks, rows, cells, form.context), lambda given: Point(given.x, given.y / scale), back, back)
