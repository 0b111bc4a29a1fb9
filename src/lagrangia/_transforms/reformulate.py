"""Equivalent forms that supply what a method needs, each with the way there and back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from lagrangia._forms.form import Block, Form, Point, Rows
from lagrangia._types import Array
from lagrangia.functions._base import Function
from lagrangia.functions._box import Box, point
from lagrangia.functions._sums import SmoothSum, combined, separable_sum
from lagrangia.operators._base import Diagonal, Operator
from lagrangia.operators._grid import grid

Translation = Callable[[Point], Point]
F = TypeVar("F", bound=Form, covariant=True)
G = TypeVar("G", bound=Form)


class Mismatch(Exception):
    """A problem lies outside a method's class. The text completes "it needs ..."."""


def _same(given: Point) -> Point:
    return given


@dataclass(frozen=True)
class Reformulation(Generic[F]):
    """A new form; `forward` carries a point to it, `back` and `ray_back` carry a point or a ray from it."""

    form: F
    forward: Translation = _same
    back: Translation = _same
    ray_back: Translation = _same
    rays: Sequence[Point] = ()
    """Rays of the old form that turned up on the way, yet to be checked."""
    notes: Sequence[str] = ()

    def then(self, rule: Callable[[F], Reformulation[G]]) -> Reformulation[G]:
        later = rule(self.form)
        return Reformulation(
            later.form,
            lambda given: later.forward(self.forward(given)),
            lambda found: self.back(later.back(found)),
            lambda ray: self.ray_back(later.ray_back(ray)),
            [*self.rays, *map(self.ray_back, later.rays)],
            [*self.notes, *later.notes],
        )


def is_equality(rows: Rows) -> bool:
    return isinstance(rows.h, Box) and rows.h.is_point


def with_slack(form: Form, every_row: bool = False) -> Reformulation:
    """Only equalities K x = b: each other h(K_j x) becomes h(s) with K_j x - s = 0.

    The slacks form one new last block. With `every_row`, equalities get a slack too, so that its column is -I.
    """
    slack = [j for j, rows in enumerate(form.rows) if every_row or not is_equality(rows)]
    if form.dual.distributed and form.dual.largest(bool(slack))[0]:
        raise Mismatch("slack variables, which a split by rows cannot have")
    if not slack and not every_row:
        return Reformulation(form)
    if not all(form.rows[j].h.offers("prox") for j in slack):
        return smooth_rows_in_objective(form, lambda h: not h.offers("prox")).then(
            lambda folded: with_slack(folded, every_row)
        )
    sizes = [form.heights[j] for j in slack]
    holds = form.primal.rank == 0  # when processes share out the blocks, the first takes this one
    block = Block(sum(sizes), separable_sum([form.rows[j].h for j in slack], sizes)) if holds else Block(0)
    rows = [Rows(rows.size, point(0.0)) if j in slack else rows for j, rows in enumerate(form.rows)]

    def slack_cell(j: int) -> Operator | None:
        line = [Diagonal(-1.0, form.heights[j]) if k == j else None for k in slack]
        return grid([line], [form.heights[j]], sizes) if j in slack and holds else None

    def forward(given: Point) -> Point:
        image, domain = form.K.apply(given.x), block.g.domain()
        s = np.concatenate([np.zeros(0), *(image[form.row_spans[j]] for j in slack if holds)])
        return Point(np.concatenate([given.x, domain.project(s) if domain else s]), given.y)

    def back(found: Point) -> Point:
        return Point(found.x[: form.n], found.y)

    cells = [[*line, slack_cell(j)] for j, line in enumerate(form.cells)]
    return Reformulation(Form([*form.blocks, block], rows, cells, form.context), forward, back, back)


def with_rows(form: Form, blocks: Sequence[Block], terms: Sequence[tuple[int, Operator, Function]]) -> Reformulation:
    """Other blocks, and for each term (i, A, h) new last rows h(A x_i) that make up the difference."""
    rows = [*form.rows, *(Rows(A.shape[0], h) for _, A, h in terms)]
    cells = [*form.cells, *([A if k == i else None for k in range(len(blocks))] for i, A, _ in terms)]

    def forward(given: Point) -> Point:
        pulls = (
            h.gradient(A.apply(given.x[form.block_spans[i]])) if h.offers("gradient") else np.zeros(A.shape[0])
            for i, A, h in terms
        )
        return Point(given.x, np.concatenate([given.y, *pulls]))

    def back(found: Point) -> Point:
        return Point(found.x, found.y[: form.m])

    return Reformulation(Form(blocks, rows, cells, form.context), forward, back, back)


def smooth_by_prox(form: Form) -> Reformulation:
    """No smooth part: f joins g where their sum has a closed prox, and else becomes h on new rows x_i."""
    blocks, terms = [], []
    for i, (size, g, f) in enumerate(form.blocks):
        both = g if f is None else combined(g, f)
        if both is None and f is not None:
            if form.context.distributed:
                raise Mismatch(f"a closed prox for {g!r} + {f!r}, when the problem is distributed")
            if not f.offers("prox"):
                raise Mismatch(f"a prox for every term, and {f!r} has only a gradient")
            terms.append((i, Diagonal(1.0, size), f))
        blocks.append(Block(size, both or g))
    return with_rows(form, blocks, terms)


def regrouped(form: Form, groups: Sequence[Sequence[int]]) -> Reformulation:
    """The blocks joined and reordered: each group of block numbers becomes one block."""
    blocks, columns = [], []
    for group in groups:
        cells = [[line[i] for i in group] for line in form.cells]
        inner = Form([form.blocks[i] for i in group], form.rows, cells)
        blocks.append(Block(inner.n, inner.g, inner.f))
        lines = zip(cells, form.heights, strict=True)
        columns.append([grid([line], [height], inner.widths) if any(line) else None for line, height in lines])
    joined = Form(blocks, form.rows, [list(line) for line in zip(*columns, strict=True)], form.context)
    numbers = [i for group in groups for i in group]
    if numbers == sorted(numbers):
        return Reformulation(joined)
    order = np.concatenate([np.arange(form.n)[form.block_spans[i]] for i in numbers])
    inverse = np.argsort(order)

    def back(found: Point) -> Point:
        return Point(found.x[inverse], found.y)

    return Reformulation(joined, lambda given: Point(given.x[order], given.y), back, back)


def one_block(form: Form) -> Reformulation:
    return Reformulation(form) if len(form.blocks) == 1 else regrouped(form, [range(len(form.blocks))])


def slack_first(form: Form) -> Reformulation:
    """Two blocks: the slack of every row, and all the variables."""
    count = len(form.blocks)
    return with_slack(form, every_row=True).then(lambda slack: regrouped(slack, [[count], range(count)]))


def two_blocks(form: Form) -> Reformulation:
    """The first is the slack or, if the rows are equalities between blocks, the least strongly convex block."""
    if len(form.blocks) < 2 or form.primal.distributed or not all(map(is_equality, form.rows)):
        return slack_first(form)
    order = sorted(range(len(form.blocks)), key=lambda i: (form.blocks[i].g.strong_convexity, -i))
    return regrouped(form, [order[:1], sorted(order[1:])])


class _SpreadLoss(Function):
    """A smooth function of rows as a term of f, when processes share out the rows or the blocks.

    Values of f are added over the holders of blocks, and each of those sees the whole loss: it reports a part.
    """

    def __init__(self, h: Function, form: Form) -> None:
        self.h, self.dual, self.holders = h, form.dual, form.primal.sum(1.0)
        self.lipschitz = form.dual.largest(h.lipschitz)[0]

    def value(self, x: Array) -> float:
        return self.dual.sum(self.h.value(x)) / self.holders

    def gradient(self, x: Array) -> Array:
        return self.h.gradient(x)


def smooth_rows_in_objective(form: Form, wanted: Callable[[Function], bool] = lambda h: True) -> Reformulation:
    """Each smooth h(K_j x), such as a least-squares loss, joins f. The blocks become one if any does."""
    smooth = [j for j, rows in enumerate(form.rows) if rows.h.offers("gradient") and wanted(rows.h)]
    if not smooth:
        return Reformulation(form)
    whole = one_block(form).form
    kept = [j for j in range(len(form.rows)) if j not in smooth]
    losses = {j: (form.rows[j].h, whole.part([j], [0])) for j in smooth}
    if form.primal.distributed or form.dual.distributed:
        losses = {j: (_SpreadLoss(h, form), operator) for j, (h, operator) in losses.items()}
    f = SmoothSum([*([(whole.f, None)] if whole.f else []), *losses.values()])
    folded = whole.replaced(
        blocks=[Block(form.n, whole.g, f)],
        rows=[form.rows[j] for j in kept],
        cells=[whole.cells[j] for j in kept],
    )

    def forward(given: Point) -> Point:
        return Point(given.x, np.concatenate([np.zeros(0), *(given.y[form.row_spans[j]] for j in kept)]))

    def ray_back(found: Point) -> Point:
        y = np.zeros(form.m)
        for j, span in zip(kept, folded.row_spans, strict=True):
            y[form.row_spans[j]] = found.y[span]
        return Point(found.x, y)

    def back(found: Point) -> Point:
        x, y = ray_back(found)
        for j, (h, operator) in losses.items():
            y[form.row_spans[j]] = h.gradient(operator.apply(x))
        return Point(x, y)

    return Reformulation(folded, forward, back, ray_back)
