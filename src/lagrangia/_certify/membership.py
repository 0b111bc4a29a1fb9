"""Whether a vector lies in a cone once each entry may move by its own slack. That is the same in any units."""

import numpy as np

from lagrangia._certify.thresholds import ROUNDING
from lagrangia._types import Array, Mask
from lagrangia.functions._base import Set, TransformedSet
from lagrangia.functions._cones import Cone, Polar, SecondOrderCone, SemidefiniteCone
from lagrangia.functions._sums import ProductSet
from lagrangia.functions._triple_cones import ExponentialCone, PowerCone

_ON_EDGE, _SQUARE_UNSEEN = 1e-11, 1e-5  # of a second-order cone's first entry


def outside(cone: Set, v: Array, slack: Array) -> Mask:
    """True on the entries of each cone that v cannot reach."""
    if isinstance(cone, ProductSet):
        return np.concatenate([np.zeros(0, bool), *(outside(part, v[span], slack[span]) for part, span in cone.sets)])
    if isinstance(cone, TransformedSet) and not np.any(cone.shift):
        return outside(cone.base, cone.stretch * v, np.abs(cone.stretch) * slack)
    base, is_dual = (cone.cone, True) if isinstance(cone, Polar) else (cone, False)
    if not isinstance(base, SecondOrderCone | SemidefiniteCone | ExponentialCone | PowerCone):
        return np.abs(v - cone.project(v)) > (slack if cone.separable else cone.pooled(slack))
    point = (-1 if is_dual else 1) * eased(cone, v, slack)
    if isinstance(base, SecondOrderCone):
        return base.pooled(1.0 * (base.project(point) != point)) > 0
    if isinstance(base, SemidefiniteCone):
        return _indefinite(base if base.side else base.bind(v.shape), point)
    x, y, z = point.reshape(-1, 3).T
    if isinstance(base, PowerCone):
        a = base.alpha
        x, y = (x / a, y / (1 - a)) if is_dual else (x, y)
        return np.repeat(~((x >= 0) & (y >= 0) & (np.abs(x) ** a * np.abs(y) ** (1 - a) >= np.abs(z))), 3)
    x, y = (x - y, -x) if is_dual else (x, y)
    with np.errstate(all="ignore"):
        curved = (y > 0) & (z > 0) & (x <= y * (np.log(z) - np.log(y)))
    edge = np.abs(y) <= slack.reshape(-1, 3)[:, 0 if is_dual else 1]
    return np.repeat(~(curved | (edge & (x <= 0) & (z >= 0))), 3)


def pinched(cone: Set, v: Array) -> Mask:
    """The small entries of second-order cones that only rounding makes room for: (1, -1, 1e-7) misses by 5e-15."""
    if isinstance(cone, ProductSet):
        return np.concatenate([np.zeros(0, bool), *(pinched(part, v[span]) for part, span in cone.sets)])
    if isinstance(cone, TransformedSet) and not np.any(cone.shift):
        return pinched(cone.base, cone.stretch * v)
    base, sign = (cone.cone, -1.0) if isinstance(cone, Polar) else (cone, 1.0)
    if not isinstance(base, SecondOrderCone):
        return np.zeros(len(v), bool)
    is_head = np.diff(base.pooled(np.arange(float(len(v)))), prepend=-1.0) != 0
    labels, heads = np.cumsum(is_head) - 1, sign * v[is_head]
    small = np.abs(v) < _SQUARE_UNSEEN * heads[labels]
    others = np.sqrt(np.bincount(labels, np.where(small | is_head, 0.0, v) ** 2))
    return small & (v != 0) & (heads - others <= _ON_EDGE * heads)[labels]


def eased(cone: Set, v: Array, slack: Array) -> Array:
    """v, moved towards the inside of its curved cones by at most the slack."""
    if isinstance(cone, ProductSet):
        return np.concatenate([np.zeros(0), *(eased(part, v[span], slack[span]) for part, span in cone.sets)])
    if isinstance(cone, TransformedSet) and not np.any(cone.shift):
        return eased(cone.base, cone.stretch * v, np.abs(cone.stretch) * slack) / cone.stretch
    base, sign = (cone.cone, -1.0) if isinstance(cone, Polar) else (cone, 1.0)
    if isinstance(base, ExponentialCone):
        return v + sign * slack * np.tile([0.0, 1.0, 1.0] if sign < 0 else [-1.0, 0.0, 1.0], len(v) // 3)
    if isinstance(base, PowerCone):
        raised = np.tile([True, True, False], len(v) // 3)
    elif isinstance(base, SecondOrderCone):
        labels = base.pooled(np.arange(float(len(v))))
        raised = np.diff(labels, prepend=-1.0) != 0
    elif isinstance(base, SemidefiniteCone):
        rows, columns = _places(base if base.side else base.bind(v.shape))
        on_diagonal = np.tile(rows == columns, len(v) // len(rows))
        return np.where(on_diagonal, v + sign * slack, np.where(np.abs(v) > slack, v, 0.0))
    else:
        return v
    return np.where(raised, v + sign * slack, np.sign(v) * np.maximum(np.abs(v) - slack, 0.0))


def flat_entries(cone: Set, size: int) -> Mask:
    """Those that no curved cone holds."""
    if isinstance(cone, ProductSet):
        return np.concatenate([np.zeros(0, bool), *(flat_entries(p, s.stop - s.start) for p, s in cone.sets)])
    base = cone.base if isinstance(cone, TransformedSet) else cone
    return np.full(size, not isinstance(base, Cone))


def _places(cone: SemidefiniteCone) -> tuple[np.ndarray, np.ndarray]:
    return np.triu_indices(cone.side) if cone.triangle else np.divmod(np.arange(cone.side**2), cone.side)


def _indefinite(cone: SemidefiniteCone, v: Array) -> Mask:
    """With the diagonal scaled to one, so that a large entry hides no small one."""
    rows, columns = _places(cone)
    entries = v.reshape(-1, len(rows)) / np.where((rows != columns) & cone.triangle, np.sqrt(2), 1.0)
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
