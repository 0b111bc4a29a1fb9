"""The intercept of a model: one free variable that costs nothing."""

from typing import NamedTuple

import numpy as np

from lagrangia._forms.form import Form
from lagrangia._types import Array
from lagrangia.functions._box import EVERYTHING


class Intercept(NamedTuple):
    place: int
    column: Array


def intercept_of(form: Form) -> Intercept | None:
    """None if there is none, or more than one, or if processes share out the variables."""
    free = [i for i, (size, g, f) in enumerate(form.blocks) if size == 1 and g is EVERYTHING and f is None]
    if len(free) != 1 or form.primal.distributed or not form.rows:
        return None
    cells = [(line[free[0]], height) for line, height in zip(form.cells, form.heights, strict=True)]
    column = np.concatenate([np.zeros(height) if cell is None else cell.apply(np.ones(1)) for cell, height in cells])
    return Intercept(form.block_spans[free[0]].start, column)
