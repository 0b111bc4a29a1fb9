"""What the iteration asks of all curved cones together. A direction obeys ds + H dz = aim, where H z = s."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from lagrangia._engines.interior.cones import second_order, triples
from lagrangia._engines.interior.cones.second_order import ETA_SQUARED, Z_DETERMINANT, W
from lagrangia._engines.interior.cones.triples import SHADOW, U, V
from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices, Mask

LONG = 6
"""A second-order cone with more entries has no dense block: H is a diagonal plus two terms of rank one."""

_RAISED = 1 + 1e-15  # on a block's diagonal, so that rounding leaves it definite
_FINE, _ROUGH = 1e-3, 2e-2  # relative accuracies of the way to a boundary
_NEAR = 1.02  # a cone whose boundary lies within this multiple of a step is recentred
_NONE = np.zeros(0, bool)


class Curved(NamedTuple):
    """Cone c has the entries starts[c]:starts[c + 1]. Second-order cones come first, then the triples."""

    starts: Indices
    exponents: Array
    """Of the triples; zero for an exponential cone."""
    scaling: Array
    none: Mask
    """An empty mask."""


def curved_cones(second_order_sizes: Indices, exponential: int, power: Array) -> Curved:
    starts, exponents = _listed(second_order_sizes, exponential, power)
    return Curved(starts, exponents, np.empty((starts[-1], 8)), _NONE)


@kernel
def _listed(sizes: Indices, exponential: int, power: Array) -> tuple[Indices, Array]:
    exponents = np.zeros(exponential + len(power))
    starts = np.zeros(len(sizes) + len(exponents) + 1, np.int32)
    for c in range(len(starts) - 1):
        starts[c + 1] = starts[c] + (sizes[c] if c < len(sizes) else 3)
    for c in range(len(power)):
        exponents[exponential + c] = power[c]
    return starts, exponents


@kernel(inner=True, borrows=True)
def _span(cones: Curved, c: int) -> tuple[int, int, float]:
    """Where cone c begins and ends, and its exponent, which is -1 for a second-order cone."""
    triple = c - (len(cones.starts) - 1 - len(cones.exponents))
    first, last = int64(uint32(cones.starts[c])), int64(uint32(cones.starts[c + 1]))
    return first, last, cones.exponents[triple] if triple >= 0 else -1.0


@kernel(borrows=True)
def add_centre(cones: Curved, factor: float, s: Array) -> None:
    """s += factor e, where s = z = e is on the central path with mu = 1."""
    for c in range(len(cones.starts) - 1):
        k, _, a = _span(cones, c)
        if a < 0:
            s[k] += factor
        else:
            for i, entry in enumerate(triples.centre(a)):
                s[k + i] += factor * entry


@kernel(borrows=True)
def scale(cones: Curved, s: Array, z: Array) -> float:
    """Form H. Returns the least of the cones' own mu, lowered by their distance from the path; zero outside."""
    least = inf
    for c in range(len(cones.starts) - 1):
        k, last, a = _span(cones, c)
        if a < 0:
            own = second_order.scale(s, z, cones.scaling, k, last)
        else:
            own = triples.scale(a, (s[k], s[k + 1], s[k + 2]), (z[k], z[k + 1], z[k + 2]), cones.scaling, k)
        if not own > 0:
            return 0.0
        least = min(least, own)
    return least


@kernel(borrows=True)
def times(cones: Curved, chosen: Mask, inverse: bool, v: Array, out: Array) -> None:
    """out = H v or inv(H) v, in the chosen cones, or in all if `chosen` is empty. `out` may be `v`."""
    for c in range(len(cones.starts) - 1):
        if len(chosen) == 0 or chosen[c]:
            k, last, a = _span(cones, c)
            if a < 0:
                second_order.times(cones.scaling, k, last, inverse, v, out)
            else:
                image = triples.times(cones.scaling, k, V if inverse else U, (v[k], v[k + 1], v[k + 2]))
                out[k], out[k + 1], out[k + 2] = image


@kernel(borrows=True)
def entries(cones: Curved, inverted: Mask, out: Array) -> None:
    """The lower triangles of H, or of inv(H) where `inverted`, by rows and one cone after the other.

    A long cone gives the number d and then the pairs (u_k, v_k) of the form d I + u u' - v v'.
    """
    scaling, at = cones.scaling, 0
    for c in range(len(cones.starts) - 1):
        k, last, a = _span(cones, c)
        if a >= 0:
            root = V if inverted[c] else U
            for i in range(3):
                for j in range(i + 1):
                    total = 0.0
                    for r in range(3):
                        total += scaling[k + r, root + i] * scaling[k + r, root + j]
                    out[at] = total * _RAISED if i == j else total
                    at += 1
            continue
        sign, size = (-1.0, 1 / scaling[k, ETA_SQUARED]) if inverted[c] else (1.0, scaling[k, ETA_SQUARED])
        head = scaling[k, W]
        if last - k <= LONG:
            for i in range(k, last):
                for j in range(k, i):
                    out[at] = 2 * size * scaling[i, W] * (scaling[j, W] if j > k else sign * head)
                    at += 1
                out[at] = size * (2 * scaling[i, W] ** 2 + (1.0 if i > k else -1.0)) * _RAISED
                at += 1
            continue
        tail = 1e-300
        for i in range(k + 1, last):
            tail += scaling[i, W] ** 2
        tail = sqrt(tail)
        up, down = sqrt(size * tail * (head + tail)), sqrt(size * tail / (head + tail))
        out[at], out[at + 1], out[at + 2] = size * _RAISED, up, down
        for i in range(1, last - k):
            unit = sign * scaling[k + i, W] / tail
            out[at + 2 * i + 1], out[at + 2 * i + 2] = up * unit, -down * unit
        at += 2 * (last - k) + 1


@kernel(borrows=True)
def aim(cones: Curved, s: Array, z: Array, target: float, share: float, ds: Array, dz: Array, out: Array) -> None:
    """Aim at the central path's point for mu = target, allowing for a share of the bend along (ds, dz)."""
    scaling = cones.scaling
    for c in range(len(cones.starts) - 1):
        k, last, a = _span(cones, c)
        if a < 0:
            if share > 0:
                second_order.correction(ds, dz, scaling, k, last, out)
            pull = target / scaling[k, Z_DETERMINANT]
            for i in range(k, last):
                out[i] = (pull if i == k else -pull) * z[i] - s[i] - (share * out[i] if share > 0 else 0.0)
            continue
        bend = (0.0, 0.0, 0.0)
        if share > 0:
            moves = (ds[k], ds[k + 1], ds[k + 2]), (dz[k], dz[k + 1], dz[k + 2])
            bend = triples.correction(a, (s[k], s[k + 1], s[k + 2]), moves[0], moves[1], scaling, k)
        for i in range(3):
            out[k + i] = target * scaling[k + i, SHADOW] - s[k + i] - share * bend[i]


@kernel(borrows=True)
def longest(cones: Curved, s: Array, ds: Array, dual: bool, cap: float) -> float:
    """The longest step up to `cap` that keeps s in the cones, or in their duals."""
    for c in range(len(cones.starts) - 1):
        k, last, a = _span(cones, c)
        cap = _longest_in(k, last, a, s, ds, dual, cap, _FINE)
    return cap


@kernel(inner=True, borrows=True)
def _longest_in(k: int, last: int, a: float, s: Array, ds: Array, dual: bool, cap: float, accuracy: float) -> float:
    if a < 0:
        return second_order.longest(s, ds, k, last, cap)
    return triples.longest(a, (s[k], s[k + 1], s[k + 2]), (ds[k], ds[k + 1], ds[k + 2]), dual, cap, accuracy)


@kernel(borrows=True)
def lift(cones: Curved, centre: Array, s: Array, dual: bool) -> None:
    """Add to each cone's s as much of the centre as takes it inside."""
    for c in range(len(cones.starts) - 1):
        k, last, a = _span(cones, c)
        shift = 1.001 / _longest_in(k, last, a, centre, s, dual, 1e9, _ROUGH)
        for i in range(k, last):
            s[i] += shift * centre[i]


@kernel(inner=True)
def shortfall(product: float, target: float) -> float:
    """What brings a product within a factor of ten of the target, but is never far below zero."""
    return max(min(max(product, 0.1 * target), 10.0 * target) - product, -10.0 * target)


@kernel(borrows=True)
def recentre(
    cones: Curved,
    point: tuple[Array, Array],
    moves: tuple[Array, Array],
    steps: tuple[float, float],
    target: float,
    aims: Array,
    out: Array,
) -> None:
    """Raise the target of each cone that would be near its boundary, or beyond it, after these steps.

    As on the orthant, the product after the steps is the present one times the shares of the way that are left.
    """
    (s, z), (ds, dz), scaling = point, moves, cones.scaling
    for c in range(len(cones.starts) - 1):
        k, last, a = _span(cones, c)
        own = 0.0
        for i in range(k, last):
            own += s[i] * z[i]
        own /= 1 if a < 0 else 3
        left = 1.0
        for side in range(2):
            v, dv, cap = (z, dz, _NEAR * steps[1]) if side else (s, ds, _NEAR * steps[0])
            end = _longest_in(k, last, a, v, dv, side > 0, cap, _ROUGH)
            if end < cap:
                left = min(left, 1 - steps[side] / max(end, 1e-3 * cap))
        more = max(0.1 * target - own * left, 0.0) if left < 1 else 0.0
        for i in range(k, last):
            shadow = scaling[i, SHADOW] if a >= 0 else (z[i] if i == k else -z[i]) / scaling[k, Z_DETERMINANT]
            out[i] = aims[i] + more * shadow
