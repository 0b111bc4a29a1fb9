"""The natural units of a program. The data is never rescaled, since rounding does not depend on units: they
enter only where the method compares constraints, and where it adds curvature to a variable that has none.
"""

import numpy as np

from lagrangia._certify.units import units_of_x
from lagrangia._engines.active_set.rows import clear, copy
from lagrangia._engines.active_set.verdict import judge_memory
from lagrangia._engines.active_set.workspace import FLATNESS, Workspace, program_in
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.pointers import Pointer, pointer

_EMPTY_ROW_WEIGHT = 1e100  # any violation of 0 x <= b comes first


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
        copy(unit, units_of_x(program_in(w), judge_memory(w)), w.n)
    _weigh(w, unit)
    curvature = w.numbers[FLATNESS] * _typical_curvature(w, diagonal, unit) if flat else 0.0
    for j in range(w.n):
        w.proximal[j] = curvature * w.weight[j] * w.weight[j] if diagonal[j] == 0 else 0.0
