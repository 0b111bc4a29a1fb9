"""The relative residuals of a composite problem, entry by entry."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lagrangia._certify.pieces import Piece
from lagrangia._certify.sizes import Levels, allowances, probed
from lagrangia._certify.thresholds import FINEST_EXCUSE, LAST_PLACES
from lagrangia._forms.form import Form
from lagrangia._forms.intercept import Intercept
from lagrangia._forms.magnitudes import data_point
from lagrangia._kernels.space import Space, top
from lagrangia._types import Array

_DOUBTFUL = 100.0  # a residual this many times the tolerance is worth measuring with care
_NEGLIGIBLE = 1e-3  # of the typical terms: entries whose terms vanish borrow this much, if there is no data at all


class Residuals:
    """In a conic program the rules are those of `program`. With `careful`, estimates of |K| are probed."""

    def __init__(
        self, form: Form, blocks: Sequence[Piece], rows: Sequence[Piece], is_conic: bool, intercept: Intercept | None
    ) -> None:
        self.form, self.blocks, self.rows, self.is_conic, self.intercept = form, blocks, rows, is_conic, intercept
        self.weight = 1 / max(form.context.tol, FINEST_EXCUSE)

    def primal(self, x: Array, image: Array, violation: Array, careful: bool) -> float:
        """A bound from above, unless that is near the tolerance."""
        form = self.form
        worst, image_top = form.dual.largest(top(violation), top(image))
        if worst == 0:
            return 0.0
        if (rough := worst / max(image_top, worst)) > _DOUBTFUL * form.context.tol and not careful and self._is_even:
            return rough
        terms, gain = form.K.magnitudes(x), form.K.magnitudes(np.ones(form.n))
        if careful:
            terms, gain = probed(form.K.apply, x, terms), probed(form.K.apply, np.ones(form.n), gain)
        own = np.abs(data_point(form.h, form.m))
        whole = 0.0
        for piece in self.rows:
            span = piece.span
            if piece.domain is not None and piece.domain.separable:
                np.copyto(own[span], np.abs(image[span] - violation[span]), where=violation[span] != 0)
            if not self.is_conic and own[span].any():  # as for |Ax - b| / |b|
                whole = max(whole, float(np.linalg.norm(violation[span]) / np.linalg.norm(own[span])))
        sizes = self._sizes(own, terms, gain, self.rows, form.dual)
        if self.is_conic:
            np.minimum(sizes, 1 + np.minimum(terms, image_top) + 0.1 * self.weight * LAST_PLACES * terms, out=sizes)
        return form.dual.largest(max(whole, _worst_ratio(violation, sizes)))[0]

    def dual(self, x: Array, y: Array, share: float, z: Array, residual: Array, careful: bool) -> float:
        """Of the dual point `share` y."""
        form, ones = self.form, np.broadcast_to(1.0, self.form.m)
        if form.primal.top(residual) == 0:
            return 0.0
        terms, gain = form.K.adjoint_magnitudes(y), form.K.adjoint_magnitudes(ones)
        if careful:
            terms, gain = self._probed_columns(y, terms), self._probed_columns(ones, gain)
        terms = share * terms
        own = np.abs(z) if not self.is_conic else np.zeros(form.n)
        if not self.is_conic:  # terms of random sign add up to about this
            terms = terms / math.sqrt(max(form.dual.sum(form.m), 1))
        largest = top(z)
        for piece, (_, _, f) in zip(self.blocks, form.blocks, strict=True):
            if f is not None:
                own[piece.span] += np.abs(f.gradient(np.zeros(piece.size)))
                pull = np.abs(f.gradient(x[piece.span]))
                terms[piece.span] += pull
                largest = max(largest, top(pull), top(own[piece.span]))
        gain = np.where(gain > 0, gain, 1.0)
        sizes = self._sizes(own, terms, gain, self.blocks, form.primal)
        if self.is_conic:
            largest = form.primal.largest(largest)[0]
            np.minimum(sizes, 1 + largest + 0.1 * self.weight * LAST_PLACES * terms, out=sizes)
        return form.primal.largest(_worst_ratio(residual, sizes))[0]

    def _probed_columns(self, y: Array, estimate: Array) -> Array:
        """Of |K|'|y|. What an intercept takes up of a column cancels in K'y, so it excuses only its rounding."""
        form, sizes = self.form, probed(self.form.K.adjoint, y, estimate)
        if self.intercept is None:
            return sizes
        place, column = self.intercept
        length = form.dual.dot(column, column) or 1.0
        centred = probed(lambda v: form.K.adjoint(v - form.dual.dot(column, v) / length * column), y, sizes)
        centred[place] = sizes[place]
        return np.maximum(centred, self.weight * LAST_PLACES * sizes)

    def _sizes(self, own: Array, terms: Array, gain: Array, pieces: Sequence[Piece], space: Space) -> Array:
        own, terms, gain = (_pooled(values, pieces) for values in (own, terms, gain))
        levels, strict = Levels(own, gain, space), self.is_conic
        if not levels.count:
            levels, strict = Levels(terms, gain, space), False
            levels.least = _NEGLIGIBLE * levels.most
        return allowances(own, terms, gain, levels, self.weight, strict)

    @cached_property
    def _is_even(self) -> bool:
        """Whether the rows have data, so that the image does not vanish at a solution."""
        return bool(self.form.dual.top(data_point(self.form.h, self.form.m)))


def _pooled(values: Array, pieces: Sequence[Piece]) -> Array:
    if all(piece.function.separable for piece in pieces):
        return values
    return np.concatenate([piece.function.pooled(values[piece.span]) for piece in pieces])


def _worst_ratio(residual: Array, sizes: Array) -> float:
    return top(np.divide(residual, sizes, out=sizes, where=residual != 0) * (residual != 0))
