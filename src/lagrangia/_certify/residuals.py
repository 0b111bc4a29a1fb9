"""The relative residuals of a composite problem, entry by entry."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lagrangia._certify.pieces import Piece
from lagrangia._certify.sizes import natural_size, plain_size, probed, rounding_weight
from lagrangia._certify.thresholds import FAR, LAST_PLACES
from lagrangia._forms.form import Form
from lagrangia._forms.intercept import Intercept
from lagrangia._forms.magnitudes import data_point
from lagrangia._kernels.space import Space, top
from lagrangia._types import Array

_NEAR = 100.0  # a residual up to this many times the tolerance is worth the products that measure it well


class Residuals:
    """In a conic program the rules are those of `program`. With `careful`, estimates of |K| are probed."""

    def __init__(
        self, form: Form, blocks: Sequence[Piece], rows: Sequence[Piece], is_conic: bool, intercept: Intercept | None
    ) -> None:
        self.form, self.blocks, self.rows, self.is_conic, self.intercept = form, blocks, rows, is_conic, intercept
        self.weight = rounding_weight(form.context.tol)

    def primal(self, x: Array, image: Array, violation: Array, careful: bool) -> float:
        """A bound from above, unless that is near the tolerance."""
        form = self.form
        worst, image_top = form.dual.largest(top(violation), top(image))
        if worst == 0:
            return 0.0
        if (rough := worst / max(image_top, worst)) > _NEAR * form.context.tol and not careful and self._has_data:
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
            np.minimum(sizes, plain_size(np.minimum(terms, image_top), terms, self.weight), out=sizes)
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
            np.minimum(sizes, plain_size(form.primal.largest(largest)[0], terms, self.weight), out=sizes)
        return form.primal.largest(_worst_ratio(residual, sizes))[0]

    def _probed_columns(self, y: Array, estimate: Array) -> Array:
        """Of |K|'|y|. What an intercept takes up of a column cancels in K'y, so it explains only its rounding."""
        form, sizes = self.form, probed(self.form.K.adjoint, y, estimate)
        if self.intercept is None:
            return sizes
        place, column = self.intercept
        length = form.dual.dot(column, column) or 1.0
        centred = probed(lambda v: form.K.adjoint(v - form.dual.dot(column, v) / length * column), y, sizes)
        centred[place] = sizes[place]
        return np.maximum(centred, self.weight * LAST_PLACES * sizes)

    def _sizes(self, own: Array, terms: Array, gain: Array, pieces: Sequence[Piece], space: Space) -> Array:
        """An entry borrows the smallest data, as in a program. Outside a conic program its terms may stand in, up
        to the typical data: among many measurements some are next to zero by chance, whatever their units.
        """
        own, terms, gain = (_pooled(values, pieces) for values in (own, terms, gain))
        least, typical, most = _levels(own, gain, space)
        if not (has_data := most > 0):
            _, typical, most = _levels(terms, gain, space)
            least = most / FAR
        datum = np.maximum(own, gain * least)
        if not (self.is_conic and has_data):
            np.maximum(datum, np.minimum(terms, gain * typical), out=datum)
        return natural_size(datum, terms, gain, typical, most, self.weight)

    @cached_property
    def _has_data(self) -> bool:
        """Whether the rows have any, so that the image does not vanish at a solution."""
        return bool(self.form.dual.top(data_point(self.form.h, self.form.m)))


def _levels(data: Array, gain: Array, space: Space) -> tuple[float, ...]:
    """The smallest, the typical and the largest nonzero ratio of data to gain, over all processes; or zeros."""
    known = (data > 0) & (gain > 0)
    logs = np.log(data[known] / gain[known])
    total, count = space.sums(float(logs.sum()), len(logs))
    low, high = space.largest(-float(logs.min(initial=math.inf)), float(logs.max(initial=-math.inf)))
    return (math.exp(-low), math.exp(total / count), math.exp(high)) if count else (0.0, 0.0, 0.0)


def _pooled(values: Array, pieces: Sequence[Piece]) -> Array:
    if all(piece.function.separable for piece in pieces):
        return values
    return np.concatenate([piece.function.pooled(values[piece.span]) for piece in pieces])


def _worst_ratio(residual: Array, sizes: Array) -> float:
    return top(np.divide(residual, sizes, out=sizes, where=residual != 0) * (residual != 0))
