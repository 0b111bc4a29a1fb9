"""Rows that only pick entries of a variable, as terms of that variable's own."""

import numpy as np

from lagrangia._forms.form import Block, Form, Point
from lagrangia._transforms.reformulate import Reformulation, is_equality
from lagrangia.functions._box import Box, unchecked_box
from lagrangia.functions._boxed import intersection
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.operators._sampling import Mask


def masks_in_blocks(form: Form) -> Reformulation:
    """Known entries become bounds, and a squared loss on some entries a quadratic with weights of zero elsewhere."""
    for j, (rows, line) in enumerate(zip(form.rows, form.cells, strict=True)):
        cells = [(i, cell) for i, cell in enumerate(line) if cell is not None]
        if len(cells) == 1 and isinstance(mask := cells[0][1], Mask) and len(form.rows) > 1:
            size, g, f = form.blocks[i := cells[0][0]]
            if is_equality(rows) and isinstance(rows.h, Box) and isinstance(g, Box):
                ends = (mask.spread(rows.h.lower, open_end) for open_end in (-np.inf, np.inf))
                if (both := intersection(g, unchecked_box(*ends))) is not None:
                    return _without(form, j, i, Block(size, both, f), mask).then(masks_in_blocks)
            elif isinstance(h := rows.h, DiagonalQuadratic) and isinstance(f, DiagonalQuadratic | None):
                loss = DiagonalQuadratic(mask.spread(h.weight), mask.spread(h.center), mask.spread(h.slope), h.constant)
                block = Block(size, g, loss if f is None else f.plus(loss, size))
                return _without(form, j, i, block, mask).then(masks_in_blocks)
    return Reformulation(form)


def _without(form: Form, j: int, i: int, block: Block, mask: Mask) -> Reformulation:
    rows, span, h, f = form.row_spans[j], form.block_spans[i], form.rows[j].h, form.blocks[i].f
    rest = form.replaced(
        blocks=[block if k == i else old for k, old in enumerate(form.blocks)],
        rows=[*form.rows[:j], *form.rows[j + 1 :]],
        cells=[*form.cells[:j], *form.cells[j + 1 :]],
    )

    def joined(found: Point, own: np.ndarray) -> Point:
        return Point(found.x, np.concatenate([found.y[: rows.start], own, found.y[rows.start :]]))

    def ray_back(found: Point) -> Point:
        pull = rest.columns[i].adjoint(found.y) if isinstance(h, Box) else np.zeros(block.size)
        return joined(found, -pull[mask.kept])

    def back(found: Point) -> Point:
        x = found.x[span]
        if not isinstance(h, Box):
            return joined(found, h.gradient(x[mask.kept]))
        pull = rest.columns[i].adjoint(found.y)
        return joined(found, -(pull + f.gradient(x) if f else pull)[mask.kept])

    return Reformulation(rest, lambda given: Point(given.x, np.delete(given.y, rows)), back, ray_back)
