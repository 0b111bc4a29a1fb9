"""A composite problem's functions, with their domains and conjugates at hand."""

from __future__ import annotations

import numpy as np

from lagrangia._forms.form import Block
from lagrangia._types import Array
from lagrangia.functions._base import Function, Set
from lagrangia.functions._groups import GroupBalls
from lagrangia.functions._partition import Planes
from lagrangia.functions._sums import combined


def nearest(domain: Set | None, v: Array) -> Array:
    return v if domain is None else domain.project(v)


def move_into(domain: Set | None, v: Array) -> None:
    """In place. A new array would cost an image's check more than the projection does."""
    balls = domain if isinstance(domain, GroupBalls) and v.flags.c_contiguous and v.dtype == np.float64 else None
    if balls and isinstance(balls.partition, Planes) and not isinstance(balls.radius, np.ndarray):
        balls.partition.clip_in_place(v, balls.radius)
    elif domain is not None:
        v[:] = domain.project(v)


class Piece:
    """A function on a span of x or y."""

    def __init__(self, span: slice, function: Function, smooth: Function | None = None) -> None:
        self.span, self.function, self.smooth = span, function, smooth
        self.domain, self.dual_domain = function.domain(), function.dual_domain()
        self.has_conjugate = function.offers("conjugate_value")

    @staticmethod
    def of_block(span: slice, block: Block) -> Piece:
        """A strongly convex quadratic joins g, whose conjugate is then finite everywhere."""
        _, g, f = block
        both = combined(g, f) if f is not None and f.strong_convexity > 0 else None
        return Piece(span, both) if both is not None and both.offers("conjugate_value") else Piece(span, g, f)

    @property
    def size(self) -> int:
        return self.span.stop - self.span.start

    @property
    def allows_zero_dual(self) -> bool:
        return (
            isinstance(self.dual_domain, GroupBalls | None) or not nearest(self.dual_domain, np.zeros(self.size)).any()
        )

    def paired(self, u: Array, v: Array, step: float) -> tuple[Array, Array, float]:
        """Without a conjugate: a point near u, a subgradient there near v, and the conjugate's value at that."""
        if self.function.offers("gradient"):
            near, slope = u, self.function.gradient(u)
        else:
            near = self.function.prox(u + step * v, step)
            slope = v + (u - near) / step
        return near, slope, float(slope @ near) - self.function.value(near)
