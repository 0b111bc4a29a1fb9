"""Whether a vector lies in a cone once each entry may move by its own slack. That is the same in any units."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lagrangia._certify.thresholds import MOST_ROUNDING, ROUNDING
from lagrangia._kernels.jit import shared
from lagrangia._types import Array, Mask
from lagrangia.functions._base import Set, TransformedSet
from lagrangia.functions._cones import Cone, Polar, SecondOrderCone, SemidefiniteCone
from lagrangia.functions._sums import ProductSet
from lagrangia.functions._triple_cones import ExponentialCone, PowerCone


@shared
def in_power_cone(x: Any, y: Any, z: Any, alpha: Any, dual: bool) -> Any:
    x, y = (x / alpha, y / (1 - alpha)) if dual else (x, y)
    return (x >= 0) & (y >= 0) & (np.abs(x) ** alpha * np.abs(y) ** (1 - alpha) >= np.abs(z))


@shared
def in_exponential_cone(x: Any, y: Any, z: Any, edge: Any, dual: bool) -> Any:
    """The cone's flat face is taken to be as thick as `edge`."""
    x, y = (x - y, -x) if dual else (x, y)
    on_face = (np.abs(y) <= edge) & (x <= 0) & (z >= 0)
    return on_face | ((y > 0) & (z / y < np.inf) & (x <= y * np.log(z / y)))


def _over_factors(test: Callable[[Set, Array, Array], Mask]) -> Callable[[Set, Array, Array], Mask]:
    """Extends a test of one kind of cone to products of cones, and to stretched ones."""

    def extended(cone: Set, v: Array, slack: Array) -> Mask:
        if isinstance(cone, ProductSet):
            return np.concatenate([np.zeros(0, bool), *(extended(one, v[own], slack[own]) for one, own in cone.sets)])
        if isinstance(cone, TransformedSet) and not np.any(cone.shift):
            return extended(cone.base, cone.stretch * v, np.abs(cone.stretch) * slack)
        return test(cone, v, slack)

    return extended


@_over_factors
def outside(cone: Set, v: Array, slack: Array) -> Mask:
    """True on the entries of each cone that v cannot reach."""
    base, point, dual = (cone.cone, -v, True) if isinstance(cone, Polar) else (cone, v, False)
    if not isinstance(base, SecondOrderCone | SemidefiniteCone | PowerCone | ExponentialCone):
        return np.abs(v - cone.project(v)) > (slack if cone.separable else cone.pooled(slack))
    raised, shrunk = point + slack, np.sign(point) * np.maximum(np.abs(point) - slack, 0.0)
    if isinstance(base, SecondOrderCone):
        point = np.where(_is_head(base, len(v)), raised, shrunk)
        return base.pooled(1.0 * (base.project(point) != point)) > 0
    if isinstance(base, SemidefiniteCone):
        return _indefinite(base if base.side else base.bind(v.shape), raised, np.where(shrunk != 0, point, 0.0))
    if isinstance(base, PowerCone):
        return np.repeat(~in_power_cone(raised[::3], raised[1::3], shrunk[2::3], base.alpha, dual), 3)
    x, y = (point[::3], raised[1::3]) if dual else (point[::3] - slack[::3], point[1::3])
    with np.errstate(all="ignore"):
        return np.repeat(~in_exponential_cone(x, y, raised[2::3], slack[0 if dual else 1 :: 3], dual), 3)


@_over_factors
def lost_in_squares(cone: Set, v: Array, _: Array) -> Mask:
    """The small entries of second-order cones that only rounding makes room for: (1, -1, 1e-7) misses by 5e-15."""
    base, sign = (cone.cone, -1.0) if isinstance(cone, Polar) else (cone, 1.0)
    if not isinstance(base, SecondOrderCone):
        return np.zeros(len(v), bool)
    is_head = _is_head(base, len(v))
    labels, heads = np.cumsum(is_head) - 1, sign * v[is_head]
    small = np.abs(v) < MOST_ROUNDING**0.5 * heads[labels]
    others = np.sqrt(np.bincount(labels, np.where(small | is_head, 0.0, v) ** 2))
    return small & (v != 0) & (heads - others <= MOST_ROUNDING * heads)[labels]


@_over_factors
def in_curved_cone(cone: Set, v: Array, _: Array) -> Mask:
    return np.full(len(v), isinstance(cone, Cone))


def _is_head(cones: SecondOrderCone, size: int) -> Mask:
    return np.diff(cones.pooled(np.arange(float(size))), prepend=-1.0) != 0


def _indefinite(cone: SemidefiniteCone, on_diagonal: Array, elsewhere: Array) -> Mask:
    """With the diagonal scaled to one, so that a large entry hides no small one."""
    rows, columns = np.triu_indices(cone.side) if cone.triangle else np.divmod(np.arange(cone.side**2), cone.side)
    elsewhere = elsewhere.reshape(-1, len(rows)) / (np.sqrt(2) if cone.triangle else 1.0)
    entries = np.where(rows == columns, on_diagonal.reshape(elsewhere.shape), elsewhere)
    matrices = np.zeros((len(entries), cone.side, cone.side))
    matrices[:, columns, rows] = entries
    matrices[:, rows, columns] = entries
    diagonal = np.einsum("kii->ki", matrices)
    failed = ((diagonal <= 0) & matrices.any(axis=2)).any(axis=1)
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
    unit = np.nan_to_num(scale[:, :, None] * matrices * scale[:, None, :], nan=2.0).clip(-2.0, 2.0)
    failed |= np.abs(unit - unit.mT).max(axis=(1, 2)) > ROUNDING
    failed |= np.linalg.eigvalsh(unit)[:, 0] < -ROUNDING * cone.side
    return np.repeat(failed, len(rows))
