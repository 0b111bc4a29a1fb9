"""Diagonal steps for the Chambolle-Pock map, and the penalty of each group of rows that balances them."""

from __future__ import annotations

import math

import numpy as np

from lagrangia._engines.subproblem.structure import uniform
from lagrangia._forms.form import Form, Point
from lagrangia._forms.magnitudes import data_point
from lagrangia._kernels.sharing import is_ours
from lagrangia._linalg.lanczos import largest_eigenvalue
from lagrangia._types import Array
from lagrangia.functions._base import Function, Step
from lagrangia.methods._base import first_penalty
from lagrangia.operators._base import Diagonal, Operator, Product
from lagrangia.operators._grid import spans
from lagrangia.operators._images import Gradient

_SAMPLE = 8192  # entries of a block or group that stand for all in a distance
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples are spread evenly, whatever the width of the image
_JUMP = 0.03  # of the image's range: about how far its entries move
_OF_CURVATURE = 0.15  # the first dual step on a squared loss
_CURVED = 1.4  # a squared loss damps its own multipliers, so it takes more than the distances suggest
_HEAD_START = 30  # steps by which a strongly convex block's penalty is ahead of the accelerated method's
_FLOOR = 1e-6  # of the largest sum, for rows and columns that are empty


def step_bounds(A: Operator) -> tuple[Step, Step]:
    """r and c with A' diag(1 / r) A <= diag(c), as for the absolute row and column sums (Pock and Chambolle)."""
    if isinstance(A, Product) and isinstance(A.left, Diagonal):
        rows, columns = step_bounds(A.right)
        size = A.left.norm or 1.0
        return rows * A.left.entries**2 / size, columns * size
    if (sums := A.absolute_sums()) is None:
        return A.norm, A.norm
    rows, columns = map(uniform, sums)
    if isinstance(A, Gradient | Diagonal) or np.allclose(np.abs(A.apply(np.ones(A.shape[1]))), rows, 0.05, 0.0):
        return rows, columns
    # Signs cancel, so the sums give only the proportions.
    R, C = (1 / np.where(np.greater(each, 0), each, np.inf) for each in (rows, np.sqrt(columns)))
    share = math.sqrt(largest_eigenvalue(lambda v: C * A.adjoint(R * A.apply(C * v)), A.shape[1]))
    return share * rows, share * columns


def _floored(sums: Step) -> Step:
    return np.maximum(sums, _FLOOR * float(np.max(sums, initial=0.0)) or 1.0)


def _evened(f: Function, sums: Step) -> Step:
    """Larger sums that are equal among the entries that f couples."""
    if f.separable or not isinstance(sums, np.ndarray) or not len(sums):
        return sums
    pooled = f.pooled(sums)
    return uniform(pooled * np.max(sums / pooled))


class _Sample:
    def __init__(self, pieces: list[slice]) -> None:
        spread = np.sort(np.arange(_SAMPLE) * _GOLDEN % 1)
        self.sizes = [span.stop - span.start for span in pieces]
        self.own = [np.arange(n) if n <= _SAMPLE else (spread * n).astype(int) for n in self.sizes]
        self.places = np.concatenate([own + span.start for own, span in zip(self.own, pieces, strict=True)])
        self.spans = spans(list(map(len, self.own)))

    def square(self, k: int, v: Array, weights: Step) -> float:
        """About the weighted sum of squares over piece k, from its sample in v."""
        own = weights[self.own[k]] if isinstance(weights, np.ndarray) else weights
        return float(np.sum(own * v[self.spans[k]] ** 2)) * self.sizes[k] / max(len(self.own[k]), 1)


class Balance:
    """Group j takes the dual steps rho_j / r_j, and block i the primal steps 1 / sum_j rho_j c_ji."""

    def __init__(self, form: Form) -> None:
        self.form = form
        bounds = [[A and step_bounds(A) for A in line] for line in form.cells]
        self.columns = [[each[1] if each else 0.0 for each in line] for line in bounds]
        sums = (_floored(sum(each[0] for each in line if each)) for line in bounds)
        self.rows = [_evened(h, own) for (_, h), own in zip(form.rows, sums, strict=True)]
        self.primal, self.dual = _Sample(form.block_spans), _Sample(form.row_spans)

    def primal_step(self, i: int, rho: Array) -> Step:
        total = sum(penalty * line[i] for penalty, line in zip(rho, self.columns, strict=True))
        return 1 / _evened(self.form.blocks[i].g, _floored(total))

    def guess(self) -> Array:
        """The data where a block has some, and else one step of back-projection from that of the rows."""
        form = self.form
        x = data_point(form.g, form.n)
        for i, span in enumerate(form.block_spans):
            for j, (size, h) in enumerate(form.rows):
                if (A := form.cells[j][i]) and not x[span].any() and (data := data_point(h, size)).any():
                    x[span] = A.adjoint(data / self.rows[j]) / _floored(self.columns[j][i])
        return x

    def first(self, start: Point) -> Array:
        """From the weight of a norm or the curvature of a loss; any other group weighs as much as those."""
        form, sample = self.form, start.x[self.primal.places]
        gains = np.array([sum(map(np.mean, line)) or 1.0 for line in self.columns])
        reach, rho = _JUMP * float(np.abs(sample).max(initial=0.0)), np.zeros(len(gains))
        for j, (size, h) in enumerate(form.rows):
            if 0 < h.strong_convexity < math.inf:
                rho[j] = _OF_CURVATURE * h.strong_convexity * np.mean(self.rows[j])
            elif reach and size and is_ours(type(h)) and hasattr(h, "weight"):
                rho[j] = np.mean(h.weight) * np.mean(getattr(getattr(h, "base", None), "weight", 1.0)) / reach
        known = (rho > 0) & (rho < math.inf)
        usual = np.mean((rho * gains)[known]) if known.any() else first_penalty(form, start) * form.K.norm**2 or 1.0
        return np.where(known, rho, usual / gains)

    def damped(self, rho: Array, steps: int) -> Array:
        """With the modulus mu, primal steps of at least about 1 / (mu k), as in the accelerated method.

        Shorter ones let x and y swing, and then their distances say nothing but what the penalty already is.
        """
        excess = np.zeros(len(rho))
        for i, (_, g, _) in enumerate(self.form.blocks):
            if g.strong_convexity > 0:
                gains = np.array([np.mean(line[i]) for line in self.columns])
                share = float(np.sum(rho * gains)) / (g.strong_convexity * (steps + _HEAD_START))
                excess = np.maximum(excess, share * (gains > 0))
        return rho / np.maximum(excess, 1.0)

    def sampled(self, x: Array, y: Array) -> Point:
        return Point(x[self.primal.places].astype(float), y[self.dual.places].astype(float))

    def reviewed(self, rho: Array, dx: Array, dy: Array) -> Array:
        """Half way, on a log scale, to the ratio of how far each group and its blocks have moved."""
        factors = np.ones(len(rho))
        for j, (_, h) in enumerate(self.form.rows):
            primal = sum(self.primal.square(i, dx, sums) for i, sums in enumerate(self.columns[j]))
            dual = self.dual.square(j, dy, self.rows[j])
            if 0 < primal + dual < math.inf:
                ratio = math.sqrt(dual / primal) if primal else math.inf
                factors[j] = ratio * (_CURVED if h.strong_convexity else 1.0) / rho[j]
        return rho * np.sqrt(np.clip(factors, 0.1, 10.0))
