"""The natural units of a program: its unrelated parts, and scales that move with any scaling of rows and columns.

A row whose limit is zero has no size of its own, nor has a column without cost. Each borrows the smallest size in
its part of the program, and the units are what makes those comparable.
"""

import math

import numpy as np

from lagrangia._certify.workspace import Workspace, workspace
from lagrangia._forms.program import Program
from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.pointers import Pointer, integers, pointer, vector
from lagrangia._linalg.units import curtis_reid
from lagrangia._types import Array, Indices


@kernel(inner=True, borrows=True)
def find_units(p: Program, w: Workspace) -> None:
    """This overwrites the products."""
    _find_parts(p, w)
    _find_scales(p, w)


@kernel(inner=True, borrows=True)
def assume_no_units(w: Workspace) -> None:
    """One part, which is all that a check needs that borrows no sizes."""
    n, m = len(w.x_unit), len(w.row_unit)
    w.starts[0], w.starts[1], w.starts[2] = 0, n, n + m
    for j in range(n):
        w.order[j], w.x_unit[j], w.cost_unit[j] = j, 1.0, 1.0
    for i in range(m):
        w.order[n + i], w.row_unit[i] = i, 1.0


@kernel(inner=True, borrows=True)
def units_of_x(p: Program, memory: Array) -> Pointer:
    """For an engine that keeps the memory of a program's checks."""
    w = workspace(memory, len(p.q), len(p.l), 0)
    if not w.parts[0]:
        find_units(p, w)
    return pointer(w.x_unit, 0)


@kernel(inner=True, borrows=True)
def diagonal_entry(indptr: Indices, indices: Indices, data: Array, j: int) -> float:
    first, last = uint32(indptr[j]), uint32(indptr[j + 1])
    if last - first == len(indptr) - 1:
        return float(data[first + j])
    for k in range(first, last):
        if indices[k] == j:
            return float(data[k])
    return 0.0


@kernel(inner=True, borrows=True)
def _root(parent: Indices, place: int) -> int:
    while parent[place] != place:
        parent[place] = parent[parent[place]]
        place = int64(parent[place])
    return place


@kernel(inner=True, borrows=True)
def _find_parts(p: Program, w: Workspace) -> None:
    """Sort columns and rows into the sets that A, P and the cones connect. Row i has the place n + i."""
    n, size = len(p.q), len(w.order)
    words = integers(pointer(w.scratch, 0))
    parent, run = vector(words, size), vector(pointer(words, size), size)
    for place in range(size):
        parent[place] = place
    for k in range(-len(w.offsets), 0):
        parent[k] -= w.offsets[k]
    for j in range(n):
        own = _root(parent, j)
        for (indptr, indices, data, _), first_place in ((p.A, n), (p.P, 0)):
            for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
                place = first_place + indices[k]
                if parent[uint32(place)] != own and data[k] != 0:
                    other = _root(parent, place)
                    own, later = min(own, other), max(own, other)
                    parent[later] = own
    parts = w.starts[0] = w.starts[1] = 0
    for place in range(size):  # a counting sort; a parent comes before its children
        if parent[place] == place:
            part, parts = parts, parts + 1
            w.starts[2 * parts] = w.starts[2 * parts + 1] = 0
        else:
            part = run[parent[place]] // 2
        run[place] = 2 * part + (place >= n)
        w.starts[run[place] + 2] += 1
    for k in range(2, 2 * parts + 1):
        w.starts[k] += w.starts[k - 1]
    for place in range(size):
        w.order[w.starts[run[place] + 1]] = place if place < n else place - n
        w.starts[run[place] + 1] += 1
    w.parts[0] = parts


@kernel(inner=True, borrows=True)
def _find_scales(p: Program, w: Workspace) -> None:
    """The roots of P's diagonal count as one more row of A."""
    (indptr, indices, data, m), roots, y_unit = p.A, w.cost_unit, w.scratch
    for j in range(len(roots)):
        roots[j] = math.sqrt(max(diagonal_entry(p.P.indptr, p.P.indices, p.P.data, j), 0.0))
    curtis_reid(p.A, roots, w.offsets, w.x_unit, y_unit, False)
    for i in range(m):
        y_unit[i] = np.exp2(y_unit[i])
        w.row_unit[i] = 1 / y_unit[i]
    for j in range(len(roots)):
        w.x_unit[j] = unit = np.exp2(w.x_unit[j])
        largest = 1 / unit
        for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
            i, entry = uint32(indices[k]), abs(data[k])
            largest, w.row_unit[i] = max(largest, entry * y_unit[i]), max(w.row_unit[i], entry * unit)
        w.cost_unit[j] = largest
    of_cones = w.row_unit[m - len(w.offsets) :]
    for k in range(len(of_cones)):
        of_cones[k - w.offsets[k]] = max(of_cones[k - w.offsets[k]], of_cones[k])
    for k in range(len(of_cones)):
        of_cones[k] = of_cones[k - w.offsets[k]]
