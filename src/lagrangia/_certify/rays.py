"""The test of a ray. Infeasibility and unboundedness are the same question with other sets:

    find r with  support_S(r) + support_T(M r) + c'r < 0.

M r may leave the cone where support_T is finite only by the rounding of the terms of the same entry. The ray is
then exact for a matrix whose entries each differ from M's by rounding, whatever the units. Distances to a curved
cone would not do: (-1, 20, 0) is within 1e-9 of the dual exponential cone, yet denies that exp(20) exists.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lagrangia._certify.membership import in_curved_cone, lost_in_squares, outside
from lagrangia._certify.sizes import probed
from lagrangia._certify.thresholds import FAR, LAST_PLACES, MOST_ROUNDING, NEGLIGIBLE, ROUNDING
from lagrangia._forms.form import Form
from lagrangia._forms.limits import LARGEST_NOISE
from lagrangia._forms.magnitudes import data_point
from lagrangia._kernels.space import Space, top
from lagrangia._linalg.pcg import pcg
from lagrangia._types import Array, Mask
from lagrangia.functions._base import Set
from lagrangia.functions._box import EVERYTHING, Box
from lagrangia.functions._quadratic import DiagonalQuadratic, Quadratic
from lagrangia.operators._base import Diagonal, Operator, multiple_of_identity
from lagrangia.operators._grid import grid

_MISS = 10 * ROUNDING  # of an entry's terms, by which an image may miss: first-order methods get no closer
_NOISE = 1e-4  # entries below this share of the largest may be dropped from a ray
_ROUNDS = 30  # of dropping or regrouping entries, each of which reaches one row further along a chain
_CUTS = 10.0 ** np.arange(-16, -1, 2)  # shares of the heaviest entry, at which a ray may fall apart
_CORRECTIONS, _CORRECTION_STEPS = 3, 100  # each may bring other images to the edge of their cones
_CHEAP, _REST = 1000, 6  # with more entries, a correction that does not settle spares the next few rays theirs


class _Support:
    """The support function of a set. One that does not know its own is taken for the whole space."""

    def __init__(self, of: Set | None, size: int, space: Space) -> None:
        self.set = of if of is not None and of.offers("conjugate_value") else EVERYTHING
        self.cone, self.size, self.space = self.set.dual_domain() or EVERYTHING, size, space
        self.is_polyhedral = not space.largest(not isinstance(self.set, Box))[0]

    @cached_property
    def offset(self) -> Array:
        """How far the set lies from zero, entry by entry."""
        nearest = np.abs(self.set.project(np.zeros(self.size)))
        return nearest if isinstance(self.set, Box) else nearest + np.abs(data_point(self.set, self.size))

    @property
    def largest_limit(self) -> float:
        limits = [self.set.lower, self.set.upper] if isinstance(self.set, Box) else [self.offset]
        return self.space.largest(max(top(np.where(np.isinf(each), 0.0, each)) for each in limits))[0]

    def leaves_cone(self, r: Array) -> Mask:
        return outside(self.cone, r, LAST_PLACES * np.abs(r))

    def inside(self, r: Array) -> Array:
        """The projection, but for entries that need none: rounding would fill their zeros."""
        if isinstance(self.cone, Box):
            return self.cone.project(r)
        return np.where(wrong, self.cone.project(r), r) if (wrong := self.leaves_cone(r)).any() else r

    def value(self, r: Array) -> float:
        return self.space.sum(self.set.conjugate_value(r))

    def uncertainty(self, sizes: Array, noise: float) -> float:
        """Of the value at a vector of these sizes. Limits up to `noise` may be wrong altogether."""
        return self.space.dot(np.where(self.offset <= noise, 2.0, MOST_ROUNDING) * self.offset, sizes)


@dataclass
class RayTest:
    own: _Support
    images: list[tuple[Operator, _Support]]
    slope: Array
    noise: float = 0.0
    """Limits up to this size prove nothing."""
    _is_near: bool = False
    _rest: int = 0

    def __call__(self, guess: Array, splits: int = len(_CUTS)) -> Array | None:
        """The guess, cleaned of noise and with a largest entry of 1, if it then is a proof."""
        proof = self._proof(guess)
        if proof is None or (parts := self._parts(proof)) is None:
            return proof
        proofs = (self(part, splits - 1) for part in parts if splits)
        return next((own for own in proofs if own is not None), None)

    def _parts(self, ray: Array) -> tuple[Array, Array] | None:
        """The heavy and the light entries, if the light ones vanish in the rounding wherever the two meet.

        One of the two then has to be a proof alone. Otherwise an entry of 1e-13 on a limit of 1e8 could give
        its value to a combination of rows that merely cancels.
        """
        space = self.own.space
        weights = np.abs(ray) * sum(M.adjoint_magnitudes(np.ones(support.size)) for M, support in self.images)
        heaviest, known = space.top(weights), 0.0
        for cut in _CUTS:
            light = np.where(weights < cut * heaviest, ray, 0.0)
            if (count := space.sum(float(np.count_nonzero(light)))) == known:
                continue
            known = count
            if space.top(light := self._unseen(ray, light)):
                return ray - light, light
        return None

    def _unseen(self, ray: Array, light: Array) -> Array:
        """What remains of `light` once the entries that show beside the others have joined those."""
        for _ in range(_ROUNDS):
            if not self.own.is_polyhedral:  # each part has to lie in the cones
                light = np.where(self.own.leaves_cone(light) | self.own.leaves_cone(ray - light), 0.0, light)
            shares = np.zeros(len(ray))
            for M, _ in self.images:
                large, small = M.magnitudes(ray - light), M.magnitudes(light)
                shares += M.adjoint_magnitudes((small > MOST_ROUNDING * large) / np.where(large > 0, large, np.inf))
            seen = shares * np.abs(light) > MOST_ROUNDING
            if not self.own.space.top(seen.astype(float)):
                return light
            light = np.where(seen, 0.0, light)
        return np.zeros(len(ray))

    def _proof(self, guess: Array) -> Array | None:
        length = self.own.space.top(guess)
        if not 0 < length < math.inf or self._is_trivial:
            return None
        ray = self.own.inside(guess / length)
        if (proof := self._cleaned(ray)) is not None or not self._is_near:
            return proof
        if self._rest:
            self._rest -= 1
            return None
        for _ in range(_CORRECTIONS):
            ray, steps = self._corrected(ray)
            if (proof := self._cleaned(ray := self.own.inside(ray))) is not None or not self._is_near:
                break
            if steps == _CORRECTION_STEPS and self.own.space.sum(len(ray)) > _CHEAP:
                self._rest = _REST  # most likely a feasible problem whose solution lies far out
                break
        return proof

    @cached_property
    def _row_sums(self) -> list[float]:
        """The largest of each |M|."""
        return [support.space.top(M.magnitudes(np.ones(self.own.size))) for M, support in self.images]

    @cached_property
    def _is_trivial(self) -> bool:
        """Whether the ray can only be zero."""
        cone = self.own.cone
        return not self.own.space.largest(not (isinstance(cone, Box) and cone.is_point))[0]

    def _corrected(self, ray: Array) -> tuple[Array, int]:
        """The least relative change that puts every image that is outside its cone, or nearly so, on its edge."""
        space, lengths, weights, misses = self.own.space, np.abs(ray), [], []
        for M, support in self.images:
            image, sizes = M.apply(ray), M.magnitudes(ray)
            nudged = (image + sign * _NOISE * sizes for sign in (-1, 1))
            held = np.logical_or(*(support.cone.project(each) != each for each in nudged))
            held &= ~in_curved_cone(support.cone, image, sizes)
            weights.append(held / np.where(sizes > 0, sizes, np.inf) ** 2)
            misses.append(image)

        def pulled(images: list[Array]) -> Array:
            parts = zip(self.images, weights, images, strict=True)
            return lengths * sum(M.adjoint(weight * image) for (M, _), weight, image in parts)

        def normal(change: Array) -> Array:
            return pulled([M.apply(lengths * change) for M, _ in self.images]) + LAST_PLACES * change

        change, steps = pcg(normal, -pulled(misses), rtol=MOST_ROUNDING, max_steps=_CORRECTION_STEPS, space=space)
        return ray + lengths * change, steps

    def _cleaned(self, ray: Array) -> Array | None:
        """Without the small entries that take part in a miss, if that leaves a proof."""
        space, self._is_near = self.own.space, False
        for _ in range(_ROUNDS):
            if (suspects := self._suspects(ray)) is None:
                return None
            length = space.top(ray)
            if not space.top(suspects):
                return ray / length
            noise = (suspects > 0) & (ray != 0) & (np.abs(ray) < _NOISE * length)
            if not space.top(noise.astype(float)):
                return None
            ray = np.where(noise, 0.0, ray)
        return None

    def _suspects(self, ray: Array) -> Array | None:
        """Positive where an entry takes part in a miss; all zero for a proof; None if there is no hope."""
        own, space, images = self.own, self.own.space, []
        value = own_value = own.value(ray) + space.dot(self.slope, ray)
        for M, support in self.images:
            inside = support.cone.project(image := M.apply(ray))
            value += support.value(inside)
            images.append((image, support.space.top(image - inside)))
        if not value < 0:
            return None
        length = space.top(ray)
        if any(FAR * miss > max(sums * length, -value) for (_, miss), sums in zip(images, self._row_sums, strict=True)):
            return None  # which spares most rays the cost of |M||ray|
        margin = MOST_ROUNDING * (abs(own_value) + space.dot(np.abs(self.slope), np.abs(ray)))
        margin += own.uncertainty(np.abs(ray), self.noise)
        suspects = np.zeros(len(ray))
        if not own.is_polyhedral:
            suspects += own.leaves_cone(ray) | lost_in_squares(own.cone, ray, ray)
        for (M, support), (image, miss) in zip(self.images, images, strict=True):
            sizes = M.magnitudes(ray)
            margin += support.uncertainty(sizes, self.noise)
            missed = _misses(support, image, sizes, value)
            if not support.space.top(missed):
                missed = _misses(support, image, probed(M.apply, ray, sizes), value)
            if support.space.top(missed):
                if FAR * miss > max(support.space.top(sizes), -value):
                    return None
                self._is_near = True
                suspects += M.adjoint_magnitudes(missed)
            if not support.is_polyhedral:
                light = (ray != 0) & (np.abs(ray) < _NOISE * length)
                suspects += light * M.adjoint_magnitudes(lost_in_squares(support.cone, image, sizes).astype(float))
        return suspects if value < -margin else None


def _misses(support: _Support, image: Array, sizes: Array, value: float) -> Array:
    """One where the image is outside its cone by more than rounding."""
    allowed = np.maximum(np.minimum(_MISS * sizes, -NEGLIGIBLE * value), ROUNDING * sizes)
    return outside(support.cone, image, allowed).astype(float)


def infeasibility_test(form: Form) -> RayTest:
    """For y: <y, K x> exceeds <y, s> for every x in dom g and s in dom h."""
    blocks = _Support(form.g.domain(), form.n, form.primal)
    rows = _Support(form.h.domain(), form.m, form.dual)
    noise = min(LARGEST_NOISE, ROUNDING * max(rows.largest_limit, blocks.largest_limit))
    return RayTest(rows, [(-form.K.T, blocks)], np.zeros(form.m), noise)


def unboundedness_test(form: Form) -> RayTest:
    """For x: along it, the objective falls for ever and the constraints keep holding."""
    slope, cells = np.zeros(form.n), []
    for (size, _, f), span in zip(form.blocks, form.block_spans, strict=True):
        # A quadratic must be flat along the ray; any other smooth term must not see the ray at all.
        curved: Operator | None = None if f is None else Diagonal(1.0, size)
        if isinstance(f, DiagonalQuadratic | Quadratic):
            slope[span] = f.gradient(np.zeros(size))
            curved = f.P if isinstance(f, Quadratic) else Diagonal(f.weight, size)
        cells.append(curved)
    images: list[tuple[Operator, _Support]] = [(form.K, _Support(form.h.dual_domain(), form.m, form.dual))]
    if form.primal.largest(any(cell is not None and multiple_of_identity(cell) != 0 for cell in cells))[0]:
        diagonal = [[cell if i == j else None for i in range(len(cells))] for j, cell in enumerate(cells)]
        images.append((grid(diagonal, form.widths, form.widths), _Support(None, form.n, form.primal)))
    return RayTest(_Support(form.g.dual_domain(), form.n, form.primal), images, slope)
