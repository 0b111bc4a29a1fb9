"""The test of a ray. Infeasibility and unboundedness are the same question with other sets:

    find r with  support_S(r) + support_T(M r) + c'r < 0.

M r may leave the cone where support_T is finite only by the rounding of the terms of the same entry. The ray is
then exact for a matrix whose entries each differ from M's by rounding, whatever the units. Distances to a curved
cone would not do: (-1, 20, 0) is within 1e-9 of the dual exponential cone, yet denies that exp(20) exists.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lagrangia._certify.membership import eased, flat_entries, outside, pinched
from lagrangia._certify.sizes import probed
from lagrangia._certify.thresholds import LAST_PLACES, ROUNDING
from lagrangia._forms.form import Form
from lagrangia._forms.limits import LARGEST_NOISE
from lagrangia._forms.magnitudes import data_point
from lagrangia._kernels.space import Space, top
from lagrangia._linalg.pcg import pcg
from lagrangia._types import Array, Mask
from lagrangia.functions._base import Set
from lagrangia.functions._box import EVERYTHING, Box
from lagrangia.functions._quadratic import DiagonalQuadratic, Quadratic
from lagrangia.operators._base import Diagonal, Operator
from lagrangia.operators._grid import grid

_SHARE = 10 * ROUNDING  # of an entry's terms, by which an image may miss
_OF_VALUE = 1e-6  # the same miss as a share of the value, which is the usual check
_MARGIN = 1e-10  # a value that is a smaller share of its terms may be rounding noise
_NOISE = 1e-4  # entries below this share of the largest may be dropped from a ray
_CLEANINGS = 30
_UNSEEN = 100 * _SHARE  # of an image's terms: what allowed misses can add up to along a chain of rows
_CUTS = 10.0 ** np.arange(-16, -1, 2)  # shares of the heaviest entry, at which a ray may fall apart
_NEAR, _CORRECTIONS, _CORRECTION_STEPS = 1e-3, 3, 100  # a ray that misses by less than this share is corrected
_CHEAP, _REST = 1000, 6  # with more entries, a correction that does not settle spares the next few rays theirs


class _Support:
    """The support function of a set. One that does not know its own is taken for the whole space."""

    def __init__(self, of: Set | None, size: int, space: Space) -> None:
        self.set = of if of is not None and of.offers("conjugate_value") else EVERYTHING
        self.cone, self.space = self.set.dual_domain() or EVERYTHING, space
        self.offset = np.abs(self.set.project(np.zeros(size)))
        self.is_polyhedral = not space.largest(not isinstance(self.set, Box))[0]
        if not isinstance(self.set, Box):
            self.offset += np.abs(data_point(self.set, size))

    @property
    def largest_limit(self) -> float:
        limits = [self.set.lower, self.set.upper] if isinstance(self.set, Box) else [self.offset]
        return self.space.largest(max(top(np.where(np.isinf(each), 0.0, each)) for each in limits))[0]

    @cached_property
    def is_flat(self) -> Mask:
        """The entries that no curved cone holds."""
        return flat_entries(self.cone, len(self.offset))

    def inside(self, r: Array) -> Array:
        """The projection, but for entries that need none: rounding would fill their zeros."""
        if isinstance(self.cone, Box):
            return self.cone.project(r)
        stray = outside(self.cone, r, LAST_PLACES * np.abs(r))
        return np.where(stray, self.cone.project(r), r) if stray.any() else r

    def value(self, r: Array) -> float:
        return self.space.sum(self.set.conjugate_value(r))


@dataclass
class RayTest:
    own: _Support
    images: list[tuple[Operator, _Support]]
    slope: Array
    noise: float = 0.0
    """Limits up to this size prove nothing."""
    _is_near: bool = False
    _rest: int = 0
    _reaches: dict[int, float] = field(default_factory=dict)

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
        reaches = (operator.adjoint_magnitudes(np.ones(len(support.offset))) for operator, support in self.images)
        weights = np.abs(ray) * sum(reaches)
        heaviest, known = space.top(weights), 0.0
        for cut in _CUTS:
            light = np.where(weights < cut * heaviest, ray, 0.0)
            if not self.own.is_polyhedral:  # each part has to lie in the cones
                torn = (outside(self.own.cone, part, LAST_PLACES * np.abs(part)) for part in (light, ray - light))
                light = np.where(np.logical_or(*torn), 0.0, light)
            if (count := space.sum(float(np.count_nonzero(light)))) == known:
                continue
            known, heavy, seen = count, ray - light, 0.0
            for operator, support in self.images:
                large, small = operator.magnitudes(heavy), operator.magnitudes(light)
                seen += support.space.top(((large > 0) & (small > _UNSEEN * large)).astype(float))
            if not seen:
                return heavy, light
        return None

    def _proof(self, guess: Array) -> Array | None:
        space = self.own.space
        length = space.top(guess)
        if not 0 < length < math.inf or self._is_trivial:
            return None
        ray = self.own.inside(guess / length)
        if (proof := self._cleaned(ray)) is not None or not self._is_near:
            return proof
        if self._rest:
            self._rest -= 1
            return None
        if not self.own.is_polyhedral:  # leave the correction some room
            ray = eased(self.own.cone, ray, _NOISE * np.abs(ray))
        for _ in range(_CORRECTIONS):
            ray, settled = self._corrected(ray)
            ray = self.own.inside(ray)
            if (proof := self._cleaned(ray)) is not None or not self._is_near:
                break
            if not settled:  # most likely a feasible problem whose solution lies far out
                self._rest = _REST
                break
        return proof

    @cached_property
    def _is_trivial(self) -> bool:
        """Whether the ray can only be zero."""
        cone = self.own.cone
        return not self.own.space.largest(not (isinstance(cone, Box) and cone.is_point))[0]

    def _corrected(self, ray: Array) -> tuple[Array, bool]:
        """The least relative change that puts every image that is outside its cone, or nearly so, on its edge."""
        lengths, weights, misses = np.abs(ray), [], []
        for operator, support in self.images:
            image, sizes = operator.apply(ray), operator.magnitudes(ray)
            nudged = [image + sign * _NOISE * sizes for sign in (-1, 1)]
            held = support.is_flat & np.logical_or(*(support.cone.project(each) != each for each in nudged))
            weights.append(held / np.where(sizes > 0, sizes, np.inf) ** 2)
            misses.append(image)

        def pulled(images: list[Array]) -> Array:
            parts = zip(self.images, weights, images, strict=True)
            return lengths * sum(operator.adjoint(weight * image) for (operator, _), weight, image in parts)

        def normal(change: Array) -> Array:
            return pulled([operator.apply(lengths * change) for operator, _ in self.images]) + 1e-14 * change

        change, steps = pcg(normal, -pulled(misses), rtol=1e-10, max_steps=_CORRECTION_STEPS, space=self.own.space)
        return ray + lengths * change, steps < _CORRECTION_STEPS or self.own.space.sum(len(ray)) <= _CHEAP

    def _cleaned(self, ray: Array) -> Array | None:
        space, self._is_near = self.own.space, False
        for _ in range(_CLEANINGS):
            suspects = self._suspects(ray)
            if suspects is None:
                return None
            length = space.top(ray)
            if not space.top(suspects):
                return ray / length
            noise = (suspects > 0) & (ray != 0) & (np.abs(ray) < _NOISE * length)
            if not space.top(noise.astype(float)):
                return None
            # The smallest go first: an entry of middling size may be needed.
            ray = np.where(noise & (np.abs(ray) <= self._cut(np.abs(ray[noise]))), 0.0, ray)
        return None

    def _is_hopeless(self, operator: Operator, support: _Support, ray: Array, miss: Array, value: float) -> bool:
        """Spares most rays the cost of |M| |ray|, whose largest entry the rows' sums bound."""
        if id(support) not in self._reaches:
            self._reaches[id(support)] = support.space.top(operator.magnitudes(np.ones(len(ray))))
        return support.space.top(miss) > _NEAR * max(self._reaches[id(support)] * self.own.space.top(ray), -value)

    def _doubt(self, support: _Support) -> Array:
        """The sizes of the limits, with those that are noise so enlarged that the margin outweighs them."""
        return np.where(support.offset <= self.noise, 2 / _MARGIN, 1.0) * support.offset

    def _cut(self, sizes: Array) -> float:
        smallest = -self.own.space.largest(-float(sizes.min(initial=math.inf)))[0]
        return max(30 * smallest, 1e-9 * _NOISE, math.sqrt(smallest * _NOISE) / 30)

    def _suspects(self, ray: Array) -> Array | None:
        """Positive where an entry takes part in a miss; all zero for a proof; None if there is no hope."""
        space = self.own.space
        value = self.own.value(ray) + space.dot(self.slope, ray)
        terms = abs(value) + space.dot(self._doubt(self.own) + np.abs(self.slope), np.abs(ray))
        images = []
        for operator, support in self.images:
            image = operator.apply(ray)
            inside = support.cone.project(image)
            value += support.value(inside)
            images.append((image, np.abs(image - inside)))
        if not value < 0:
            return None
        suspects = np.zeros(len(ray))
        if not self.own.is_polyhedral:
            suspects += outside(self.own.cone, ray, LAST_PLACES * np.abs(ray)) | pinched(self.own.cone, ray)
        for (operator, support), (image, miss) in zip(self.images, images, strict=True):
            if self._is_hopeless(operator, support, ray, miss, value):
                return None
            sizes = operator.magnitudes(ray)
            terms += support.space.dot(self._doubt(support), sizes)
            stray = _strays(support, image, sizes, value)
            if not support.space.top(stray):
                stray = _strays(support, image, probed(operator.apply, ray, sizes), value)
            worst, largest, strays = support.space.largest(top(stray * miss), top(sizes), top(stray))
            if worst > _NOISE * max(largest, -value):
                self._is_near |= worst < _NEAR * largest
                return None
            if strays:
                self._is_near = True
                suspects += operator.adjoint_magnitudes(stray)
            if not support.is_polyhedral:
                light = (ray != 0) & (np.abs(ray) < _NOISE * space.top(ray))
                suspects += light * operator.adjoint_magnitudes(pinched(support.cone, image).astype(float))
        return suspects if value < -_MARGIN * terms else None


def _strays(support: _Support, image: Array, sizes: Array, value: float) -> Array:
    """One where the image is outside its cone by more than rounding."""
    allowed = np.maximum(np.minimum(_SHARE * sizes, -_OF_VALUE * value), ROUNDING * sizes)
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
    diagonal = [[cell if i == j else None for i in range(len(cells))] for j, cell in enumerate(cells)]
    images = [
        (form.K, _Support(form.h.dual_domain(), form.m, form.dual)),
        (grid(diagonal, form.widths, form.widths), _Support(None, form.n, form.primal)),
    ]
    return RayTest(_Support(form.g.dual_domain(), form.n, form.primal), images, slope)
