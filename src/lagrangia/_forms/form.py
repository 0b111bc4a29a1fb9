"""The standard form that methods see: minimize f(x) + g(x) + h(K x)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from lagrangia._forms.context import Context
from lagrangia._kernels.sharing import cached_property
from lagrangia._kernels.space import Space
from lagrangia._linalg.lanczos import largest_eigenvalue
from lagrangia._types import Array
from lagrangia.functions._base import Function
from lagrangia.functions._box import EVERYTHING, Box
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.functions._sums import separable_sum
from lagrangia.operators._base import Explicit, Operator
from lagrangia.operators._grid import grid, spans


class Point(NamedTuple):
    """A primal and a dual vector. At a solution, y is in dh(K x) and -K'y is in grad f(x) + dg(x)."""

    x: Array
    y: Array


class Spare(Point):
    """A point whose arrays nobody else holds, so that a judge need not copy them."""

    __slots__ = ()


class Block(NamedTuple):
    """A piece of x with its prox part g and its smooth part f."""

    size: int
    g: Function = EVERYTHING
    f: Function | None = None


class Rows(NamedTuple):
    """A piece of K x with its function: a `Set` for a constraint, otherwise a loss or a penalty."""

    size: int
    h: Function


Cells: TypeAlias = Sequence[Sequence[Operator | None]]


class Coupling(Operator):
    """K or a part of it: counts its products, and sums them over the processes."""

    def __init__(self, local: Operator, context: Context, share: float) -> None:
        self.local, self.context, self.share, self.shape = local, context, share, local.shape

    def apply(self, x: Array) -> Array:
        self.context.products.add(self.share)
        return self.context.primal.total(self.local.apply(x))

    def adjoint(self, y: Array) -> Array:
        self.context.products.add(self.share)
        return self.context.dual.total(self.local.adjoint(y))

    def magnitudes(self, x: Array) -> Array:
        return self.context.primal.total(self.local.magnitudes(x))

    def adjoint_magnitudes(self, y: Array) -> Array:
        return self.context.dual.total(self.local.adjoint_magnitudes(y))

    @property
    def distributed(self) -> bool:
        return self.context.distributed

    @cached_property
    def norm(self) -> float:
        if self.context.primal.distributed:
            return math.sqrt(largest_eigenvalue(lambda y: self.apply(self.adjoint(y)), self.shape[0]))
        if self.context.dual.distributed:
            return math.sqrt(largest_eigenvalue(lambda x: self.adjoint(self.apply(x)), self.shape[1]))
        return self.local.norm

    @cached_property
    def cost(self) -> float:
        return self.context.dual.largest(*self.context.primal.largest(self.local.cost))[0]

    def explicit(self) -> Explicit | None:
        return None if self.distributed else self.local.explicit()


class Form:
    """minimize sum_i [f_i(x_i) + g_i(x_i)] + sum_j h_j(sum_i cells[j][i] x_i).

    x and y are flat vectors. `f`, `g` and `h` give the values of this process's share; add them up with
    `primal.sum` and `dual.sum`. A form is never changed.
    """

    def __init__(
        self, blocks: Sequence[Block], rows: Sequence[Rows], cells: Cells, context: Context | None = None
    ) -> None:
        self.blocks, self.rows, self.cells, self.context = blocks, rows, cells, context or Context()

    def within(self, context: Context) -> Form:
        """The same problem for another solve."""
        return Form(self.blocks, self.rows, self.cells, context)

    def replaced(
        self, *, blocks: Sequence[Block] | None = None, rows: Sequence[Rows] | None = None, cells: Cells | None = None
    ) -> Form:
        """A plain composite with these parts in place of its own."""
        return Form(
            self.blocks if blocks is None else blocks,
            self.rows if rows is None else rows,
            self.cells if cells is None else cells,
            self.context,
        )

    def without_objective(self) -> Form:
        """The question whether the constraints can hold."""
        return self.replaced(
            blocks=[Block(size, g.domain() or EVERYTHING) for size, g, _ in self.blocks],
            rows=[Rows(size, h.domain() or EVERYTHING) for size, h in self.rows],
        )

    @property
    def primal(self) -> Space:
        return self.context.primal

    @property
    def dual(self) -> Space:
        return self.context.dual

    @cached_property
    def widths(self) -> list[int]:
        return [block.size for block in self.blocks]

    @cached_property
    def heights(self) -> list[int]:
        return [rows.size for rows in self.rows]

    @cached_property
    def n(self) -> int:
        return sum(self.widths)

    @cached_property
    def m(self) -> int:
        return sum(self.heights)

    @cached_property
    def block_spans(self) -> list[slice]:
        return spans(self.widths)

    @cached_property
    def row_spans(self) -> list[slice]:
        return spans(self.heights)

    @cached_property
    def f(self) -> Function | None:
        if all(block.f is None for block in self.blocks):
            return None
        return separable_sum([block.f or DiagonalQuadratic() for block in self.blocks], self.widths)

    @cached_property
    def g(self) -> Function:
        return separable_sum([block.g for block in self.blocks], self.widths)

    @cached_property
    def h(self) -> Function:
        return separable_sum([rows.h for rows in self.rows], self.heights)

    @cached_property
    def K(self) -> Coupling:
        return Coupling(grid(self.cells, self.heights, self.widths), self.context, 1.0)

    @cached_property
    def columns(self) -> list[Coupling]:
        """The part of K that belongs to each block."""
        return [self.part(range(len(self.rows)), [i]) for i in range(len(self.blocks))]

    def part(self, rows: Sequence[int], blocks: Sequence[int]) -> Coupling:
        """The part of K in these row groups and blocks."""
        cells = [[self.cells[j][i] for i in blocks] for j in rows]
        local = grid(cells, [self.heights[j] for j in rows], [self.widths[i] for i in blocks])
        own, whole = (sum(c.cost for line in each for c in line if c) for each in (cells, self.cells))
        return Coupling(local, self.context, own / whole if whole else 0.0)

    @cached_property
    def b(self) -> Array | None:
        """The right-hand side if the rows are just K x = b."""
        if not self.rows:
            return np.zeros(0)
        return np.full(self.m, self.h.lower) if isinstance(self.h, Box) and self.h.is_point else None

    def objective(self, x: Array) -> float:
        """f(x) + g(x) at a point of the domain."""
        return self.primal.sum(self.g.value(x) + (self.f.value(x) if self.f else 0.0))

    def ascend(self, y: Array, image: Array, step: float) -> Array:
        """The dual step y + step (image - b), or in general prox_{step h*}(y + step image)."""
        if self.b is not None:
            return y + step * (image - self.b)
        shifted = image + y / step
        return step * (shifted - self.h.prox(shifted, 1 / step))

    @cached_property
    def diameter(self) -> float:
        """Of the domain of g."""
        domain = self.g.domain()
        own = (domain.diameter(self.n) if domain else math.inf) if self.n else 0.0
        return math.sqrt(self.primal.sum(own * own))

    def origin(self) -> Point:
        """The default start: the feasible x nearest to zero, and y = 0."""
        domain = self.g.domain()
        return Point(domain.project(np.zeros(self.n)) if domain else np.zeros(self.n), np.zeros(self.m))
