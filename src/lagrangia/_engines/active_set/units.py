"""The natural units of a program. The data is never rescaled, since rounding does not depend on units: they
enter only where the method compares constraints, and where it adds curvature to a variable that has none.
"""

import numpy as np

from lagrangia._engines.active_set.rows import clear
from lagrangia._engines.active_set.workspace import FLATNESS, Workspace
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.pointers import Pointer, pointer

_PASSES = 4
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
def _typical(sizes: Pointer, count: int) -> float:
    """The geometric mean of the larger half or so, since data often has rounding where it should have zeros."""
    mean = 0.0
    for _ in range(2):
        logs, taken = 0.0, 0
        for k in range(count):
            if 0.99 * mean < sizes[k] < np.inf:
                logs, taken = logs + np.log(sizes[k]), taken + 1
        mean = np.exp(logs / taken) if taken else 0.0
    return mean


@kernel(inner=True)
def _typical_curvature(w: Workspace, diagonal: Pointer, unit: Pointer) -> float:
    """A typical cost over a typical bound, in balanced units."""
    sizes = w.ray
    for c in range(w.width + w.m):
        near, far = min(abs(w.lower[c]), abs(w.upper[c])), max(abs(w.lower[c]), abs(w.upper[c]))
        sizes[c] = (near or far) * w.weight[c] if w.weight[c] < _EMPTY_ROW_WEIGHT else 0.0
    distance = _typical(sizes, w.width + w.m) or 1.0
    for j in range(w.n):
        sizes[j] = abs(w.q[j]) * unit[j] / distance
    curvature = _typical(sizes, w.n)
    for j in range(w.n):
        sizes[j] = diagonal[j] * unit[j] * unit[j]
    return curvature or _typical(sizes, w.n) or 1.0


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
    curvature = w.numbers[FLATNESS] * _typical_curvature(w, diagonal, unit) if flat else 0.0
    for j in range(w.n):
        w.proximal[j] = curvature * w.weight[j] * w.weight[j] if diagonal[j] == 0 else 0.0
