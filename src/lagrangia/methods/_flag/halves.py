"""The two halves of a relaxed Chambolle-Pock step, each in the cheapest form that its function allows."""

from __future__ import annotations

import numpy as np

from lagrangia._kernels.threads import parallel_map, ranges
from lagrangia._types import Array
from lagrangia.functions._base import Function, Step
from lagrangia.methods._flag import sweeps
from lagrangia.methods._flag.sweeps import CHUNK, Groups, Pointwise, aligned, chunked
from lagrangia.methods._flag.terms import Lengths, lengths, pointwise
from lagrangia.operators._base import Operator
from lagrangia.operators._images import Gradient

RELAXATION = 1.8
_LEAST_PIECE = 20_000  # entries that repay a thread


def _zeros(dtype: type, *shape: int) -> Array:
    return aligned(np.broadcast_to(0.0, shape), dtype)


def _compiled(f: Function, dtype: type) -> Pointwise | None:
    terms = pointwise(f)
    return terms and Pointwise(*(chunked(each, dtype) for each in (1.0, *terms)))


def _groups(y: Array, planes: int, h: Lengths, views: list[tuple[int, int]]) -> Groups:
    strides = np.array([inner for _, inner in views], np.int64)
    periods = np.array([side * inner for side, inner in views], np.int64)
    steps = aligned(np.array([*map(sweeps.border_pattern, strides, periods)] or [np.ones(1)]), y.dtype.type)
    stacked = y.reshape(planes, len(y) // max(planes, 1))
    return Groups(stacked, steps, strides, periods, h.width, h.planes > 1, y.dtype.type(h.radius))


def set_step(groups: Groups, step: Step) -> None:
    np.copyto(groups.steps, np.min(step), where=groups.steps > 0)


def is_stencil(h: Function, A: Operator | None) -> bool:
    """Whether h(A x) is a total variation that `sweep` can take along."""
    if type(A) is not Gradient or A.wraps or not A.axes or (found := lengths(h)) is None:
        return False
    return found.planes in (1, len(A.axes)) and not A.shape[1] % found.width


class Ascent:
    """Moves the multipliers of a group of rows beyond prox_{step h*}(y + step image), in place."""

    def __init__(self, h: Function, y: Array) -> None:
        self.h, self.y, self.dtype = h, y, y.dtype.type
        self.terms, found = _compiled(h, self.dtype), lengths(h)
        self.groups = _groups(y, found.planes, found, []) if found and not self.terms else None
        planes = len(self.groups.y) if self.groups else 1
        self.spans = ranges(len(y) // planes, _LEAST_PIECE / planes, CHUNK)
        self.work = _zeros(self.dtype, len(self.spans), 1 + planes, CHUNK)

    def set_step(self, step: Step) -> None:
        if self.terms:
            self.terms = self.terms._replace(step=chunked(1 / step, self.dtype))
        elif self.groups:
            set_step(self.groups, step)
        else:
            self.step = step

    def __call__(self, image: Array) -> None:
        y, terms, groups, r = self.y, self.terms, self.groups, self.dtype(RELAXATION)
        if not terms and not groups:
            shifted = image + np.divide(y, self.step, dtype=np.float64)
            y += r * (self.step * (shifted - self.h.prox(shifted, 1 / self.step)) - y)
            return
        image = np.ascontiguousarray(image, self.dtype).reshape(y.shape)

        def piece(k: int) -> None:
            if terms:
                sweeps.ascend_pointwise(y, image, terms, r, self.work[k], self.spans[k])
            elif groups:
                sweeps.ascend_groups(groups, image.reshape(groups.y.shape), r, self.work[k], self.spans[k])

        parallel_map(piece, range(len(self.spans)))


class Descent:
    """Moves a block beyond x+ = prox_{step g}(x - step pull), in place, and returns 2 x+ - x."""

    def __init__(self, g: Function, x: Array, kept: Array) -> None:
        self.g, self.x, self.kept = g, x, kept

    def set_step(self, step: Step) -> None:
        self.step = step

    def __call__(self, pull: Array | None, keeps: bool) -> Array:
        """x+ goes to `kept`, at least if `keeps`."""
        x, kept = self.x, self.kept
        kept[:] = self.g.prox(np.subtract(x, 0.0 if pull is None else self.step * pull, dtype=np.float64), self.step)
        move = kept - x
        x += RELAXATION * move
        move += kept
        return move


class Sweep(Descent):
    """The same for a pointwise g. With a total variation, it also adds that to the pull and takes its dual step."""

    def __init__(
        self, g: Function, x: Array, kept: Array, variation: tuple[Function, Operator, Array] | None, whole: bool
    ) -> None:
        """Without `whole`, nothing else needs 2 x+ - x, and only a few lines of it exist at a time."""
        super().__init__(g, x, kept)
        dtype = self.dtype = x.dtype.type
        terms, self.groups = _compiled(g, dtype), _groups(x[:0], 0, Lengths(1.0, 1, 1), [])
        assert terms is not None
        if variation and isinstance(D := variation[1], Gradient) and (found := lengths(variation[0])):
            self.groups = _groups(variation[2], len(D.axes), found, D.views)
        lag = -(-int(self.groups.strides.max(initial=0)) // CHUNK) * CHUNK
        self.terms, self.spans = terms, ranges(len(x), max(_LEAST_PIECE, 4 * lag), CHUNK)
        count, self.no_pull = len(self.spans), chunked(0.0, dtype)
        self.work, self.heads = _zeros(dtype, count, 1 + len(self.groups.y), CHUNK), _zeros(dtype, count, lag)
        rings = _zeros(dtype, 1, (len(x) // CHUNK + 2) * CHUNK) if whole else _zeros(dtype, count, 2 * (lag + CHUNK))
        self.rings = [rings[0 if whole else k] for k in range(count)]

    def set_step(self, step: Step) -> None:
        self.terms = self.terms._replace(step=chunked(step, self.dtype))

    def __call__(self, pull: Array | None, keeps: bool) -> Array:
        groups, r, count = self.groups, self.dtype(RELAXATION), len(self.spans)
        others = self.no_pull if pull is None else chunked(pull.reshape(self.x.shape), self.dtype)

        def piece(k: int) -> None:
            own = self.work[k], self.rings[k], self.heads[k], self.spans[k]
            sweeps.sweep(self.x, self.kept, others, self.terms, groups, r, keeps, *own)

        def seam(k: int) -> None:
            sweeps.close_seam(groups, r, self.work[k], self.rings[k], self.heads[(k + 1) % count], self.spans[k])

        parallel_map(piece, range(count))
        if self.heads.shape[1] >= _LEAST_PIECE:
            parallel_map(seam, range(count))
        elif self.heads.size:
            for k in range(count):
                seam(k)
        return self.rings[0][: len(self.x)]
