"""The natural units of a program. The data is never rescaled, since rounding does not depend on units: they
enter only where the method compares constraints, and where it adds curvature to a variable that has none.
"""

import numpy as np

from lagrangia._engines.active_set.lanes import Pointer, pointer
from lagrangia._engines.active_set.rows import clear
from lagrangia._engines.active_set.workspace import Workspace
from lagrangia._kernels.jit import kernel

_PASSES = 4
_FLAT_CURVATURE = 1e-6  # of a typical gradient over a typical distance: less is faster, and loses more digits
_EMPTY_ROW_WEIGHT = 1e100  # any violation of 0 x <= b comes first


@kernel(inner=True)
def _balance(w: Workspace, unit: Pointer) -> None:
    """Units for the variables that bring the extreme entries of each row and column of A near one."""
    indptr, indices, data = w.A
    smallest, largest = pointer(w.ray, w.width), pointer(w.weight, w.width)
    for j in range(w.n):
        unit[j] = 1.0
    for _ in range(_PASSES):
        for i in range(w.m):
            smallest[i], largest[i] = np.inf, 0.0
        for j in range(w.n):
            for k in range(indptr[j], indptr[j + 1]):
                i, entry = indices[k], abs(data[k]) * unit[j]
                smallest[i], largest[i] = min(smallest[i], entry), max(largest[i], entry)
        for i in range(w.m):
            largest[i] = 1 / np.sqrt(smallest[i] * largest[i])
        for j in range(w.n):
            low, high = np.inf, 0.0
            for k in range(indptr[j], indptr[j + 1]):
                entry = abs(data[k]) * largest[indices[k]]
                low, high = min(low, entry), max(high, entry)
            if high > 0:
                unit[j] = 1 / np.sqrt(low * high)


@kernel(inner=True)
def _weigh(w: Workspace, unit: Pointer) -> None:
    indptr, indices, data = w.A
    rows = pointer(w.weight, w.width)
    clear(w.weight, w.width + w.height)
    for j in range(w.n):
        w.weight[j] = 1 / unit[j]
        for k in range(indptr[j], indptr[j + 1]):
            rows[indices[k]] += abs(data[k]) * unit[j]
    for i in range(w.m):
        rows[i] = min(1 / rows[i], _EMPTY_ROW_WEIGHT)


@kernel(inner=True)
def _typical_curvature(w: Workspace, diagonal: Pointer, unit: Pointer) -> float:
    """The geometric mean of the gradients over that of the bounds, in balanced units."""
    logs, count = 0.0, 0
    for c in range(w.width + w.m):
        for bound in (w.lower[c], w.upper[c]):
            if 0 < abs(bound) < np.inf and w.weight[c] < _EMPTY_ROW_WEIGHT:
                logs, count = logs + np.log(abs(bound) * w.weight[c]), count + 1
    distance = np.exp(logs / max(count, 1))
    logs, count, has_costs = 0.0, 0, False
    for j in range(w.n):
        has_costs |= w.q[j] != 0
    for j in range(w.n):
        gradient = (abs(w.q[j]) if has_costs else diagonal[j] * unit[j] * distance) * unit[j]
        if gradient > 0:
            logs, count = logs + np.log(gradient), count + 1
    return np.exp(logs / max(count, 1)) / distance


@kernel(inner=True)
def choose_units(w: Workspace, diagonal: Pointer) -> None:
    """From P's diagonal, fill `weight`, and `proximal` for the variables that P leaves out."""
    unit, flat = w.direction, False
    for j in range(w.n):
        unit[j] = 1 / np.sqrt(diagonal[j])
        flat |= diagonal[j] == 0
    if flat:
        _balance(w, unit)
    _weigh(w, unit)
    curvature = _FLAT_CURVATURE * _typical_curvature(w, diagonal, unit) if flat else 0.0
    for j in range(w.n):
        w.proximal[j] = curvature * w.weight[j] * w.weight[j] if diagonal[j] == 0 else 0.0
