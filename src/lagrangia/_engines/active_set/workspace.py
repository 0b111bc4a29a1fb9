"""All that the engine knows, laid out in one array of floats: the program, its factors and the working set.

Bounds and rows are both constraints. Constraint j < n is the bound on x_j, and constraint `width` + i is row i;
the padding between and behind them has infinite bounds.
"""

from typing import NamedTuple

import numpy as np

from lagrangia._certify.workspace import workspace_size
from lagrangia._engines.active_set.rows import copy, padded
from lagrangia._forms.program import Program
from lagrangia._kernels.casts import int64
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel, shared
from lagrangia._kernels.pointers import Pointer, integers, pointer, vector
from lagrangia._types import Array

# Entries of `counts`. PROXIMAL counts the variables with a proximal term, and OPEN_ROWS the rows that are not held
# equalities. STATIONARY says that P x + q + A'y + z is known to vanish, FACTORED that U is there before the first
# step, and INVERTED that J has been formed.
COLUMNS, ROWS, PHASE, HELD, STEPS, ROUNDS, PROXIMAL, OPEN_ROWS, STATIONARY, FACTORED, INVERTED = range(11)
# Entries of `numbers`: the objective's constant, and what `rounds` and `steps` explain.
CONSTANT, NOISE, PEAK, FLATNESS = range(4)

_HEADER = 16  # floats that hold the counts and the numbers
_BY_CONSTRAINT = "lower", "upper", "value", "multiplier", "weight", "ray", "side"
_CONFLICTING_STRIDE = 32  # rows a multiple of this apart compete for the same places in the cache


class Sparse(NamedTuple):
    indptr: Pointer
    indices: Pointer
    data: Pointer


class Workspace(NamedTuple):
    n: int
    m: int
    width: int
    """n, padded."""
    height: int
    """m, padded."""
    stride: int
    """From one row of `basis`, or column of `triangle`, to the next."""
    counts: Pointer
    numbers: Pointer

    # By constraint.
    lower: Pointer
    upper: Pointer
    value: Pointer
    """x, then A x."""
    multiplier: Pointer
    weight: Pointer
    """One over the size of the normal, which makes violations comparable."""
    ray: Pointer
    side: Pointer
    """1 or -1 if held at the upper or lower bound."""

    # By variable.
    q: Pointer
    proximal: Pointer
    centre: Pointer
    normal: Pointer
    direction: Pointer

    # By row of the basis, which for the first rows is the place in the working set.
    held: Pointer
    pivot: Pointer
    """The inverse of R's diagonal."""
    length: Pointer
    """The norms of R's columns."""
    top: Pointer
    """Where R's columns begin: above, they are zero."""
    coordinates: Pointer
    response: Pointer
    factors: Pointer
    starts: Pointer

    basis: Pointer
    """J, by rows."""
    triangle: Pointer
    """R above its diagonal, by columns, each padded with zeros."""
    dense: Pointer
    """A, by columns."""
    P: Sparse
    A: Sparse
    judge: Pointer
    """The workspace of the judge."""


@shared
def _stride(width: int) -> int:
    return width + 4 * (width % _CONFLICTING_STRIDE == 0)


@shared
def _vectors_size(width: int, height: int) -> int:
    return _HEADER + 7 * (width + height) + 15 * width + 8


@shared
def memory_size(n: int, m: int) -> int:
    width, height = padded(n), padded(m)
    matrices = 2 * n * _stride(width) + 2 * n * width + 3 * n * height
    return _vectors_size(width, height) + matrices + workspace_size(n, m, 0)


@kernel(inner=True)
def claim(memory: Array, n: int, m: int) -> Workspace:
    """A workspace for a program of this shape, in `memory_size` floats."""
    counts = integers(pointer(memory, 0))
    counts[COLUMNS], counts[ROWS] = n, m
    return workspace(memory)


@kernel(inner=True)
def workspace(memory: Array) -> Workspace:
    counts = integers(pointer(memory, 0))
    n, m = int64(counts[COLUMNS]), int64(counts[ROWS])
    width, height = padded(n), padded(m)
    stride, both = _stride(width), width + height
    constraints = pointer(memory, _HEADER)
    variables = pointer(constraints, 7 * both)
    starts = pointer(variables, 13 * width)
    basis = pointer(starts, 2 * width + 8)
    P = pointer(basis, 2 * n * stride)
    dense = pointer(P, 2 * n * width)
    return Workspace(
        n,
        m,
        width,
        height,
        stride,
        counts,
        pointer(memory, _HEADER // 2),
        constraints,
        pointer(constraints, both),
        pointer(constraints, 2 * both),
        pointer(constraints, 3 * both),
        pointer(constraints, 4 * both),
        pointer(constraints, 5 * both),
        integers(pointer(constraints, 6 * both)),
        variables,
        pointer(variables, width),
        pointer(variables, 2 * width),
        pointer(variables, 3 * width),
        pointer(variables, 4 * width),
        integers(pointer(variables, 5 * width)),
        pointer(variables, 6 * width),
        pointer(variables, 7 * width),
        integers(pointer(variables, 12 * width)),
        pointer(variables, 8 * width),
        pointer(variables, 9 * width),
        pointer(variables, 10 * width),
        integers(pointer(variables, 11 * width)),
        basis,
        pointer(basis, n * stride),
        dense,
        Sparse(integers(starts), integers(pointer(P, n * width)), P),
        Sparse(integers(pointer(starts, width)), integers(pointer(dense, 2 * n * height)), pointer(dense, n * height)),
        pointer(dense, 3 * n * height),
    )


def by_constraint(memory: Array, field: str) -> tuple[Array, Array]:
    """For Python: views of the part for the bounds and the part for the rows."""
    n, m = memory[:1].view(np.int32).tolist()
    first = _HEADER + _BY_CONSTRAINT.index(field) * (padded(n) + padded(m))
    return memory[first : first + n], memory[first + padded(n) : first + padded(n) + m]


def vectors_in(memory: Array) -> tuple[Array, Array, Array, Array, Array]:
    """For Python: views of q, l, u, lb and ub."""
    (lb, l), (ub, u) = by_constraint(memory, "lower"), by_constraint(memory, "upper")
    first = _HEADER + len(_BY_CONSTRAINT) * (padded(len(lb)) + padded(len(l)))
    return memory[first : first + len(lb)], l, u, lb, ub


@kernel(inner=True)
def _matrix(matrix: Sparse, rows: int, columns: int) -> Csc:
    entries = matrix.indptr[columns]
    return Csc(vector(matrix.indptr, columns + 1), vector(matrix.indices, entries), vector(matrix.data, entries), rows)


@kernel(inner=True)
def program_in(w: Workspace) -> Program:
    """Views that last as long as the workspace's memory."""
    n, m = w.n, w.m
    l, u = vector(pointer(w.lower, w.width), m), vector(pointer(w.upper, w.width), m)
    lb, ub = vector(w.lower, n), vector(w.upper, n)
    return Program(_matrix(w.P, n, n), vector(w.q, n), _matrix(w.A, m, n), l, u, lb, ub, w.numbers[CONSTANT])


@kernel(inner=True)
def copy_progress(memory: Array, source: Array) -> None:
    """All but the matrices and what the judge knows of them, between workspaces with the same matrices."""
    w = workspace(source)
    copy(pointer(memory, 0), pointer(source, 0), _vectors_size(w.width, w.height) + (w.n + w.counts[HELD]) * w.stride)
