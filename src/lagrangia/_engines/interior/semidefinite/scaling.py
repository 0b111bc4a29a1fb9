"""Equilibration that keeps the cones: one factor for each curved cone, and a congruence for each block.

Newton directions do not depend on it. It decides where the iteration starts, and what counts as a small pivot.
The right-hand side counts as one more column and the objective as one more row.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagrangia._engines.interior.semidefinite.blocks import Integers
from lagrangia._engines.interior.semidefinite.standard import Standard
from lagrangia._kernels.casts import uint64
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Mask

_MEAN_SWEEPS, _PEAK_SWEEPS = 30, 6
_ODD_UNITS = 7.0  # the logarithm of the largest factor over the smallest, beyond which units are not trusted
_SETTLED = 0.1  # a change of a logarithm that is not worth another sweep


class Scaling(NamedTuple):
    """What multiplies a scaled quantity to give the original one."""

    w: Array
    Z: Array  # entry (i, j) takes Z[i] Z[j]
    U: Array
    objective: float


def equilibrated(problem: Standard) -> tuple[Standard, Scaling]:
    """Unknowns, the blocks' indices, the right-hand side and the objective are *nodes*, each with one factor."""
    layout, K, F, signs, size = problem.layout, problem.K, problem.F, problem.signs, len(problem.c)
    is_x, group, owners = signs > 0, np.arange(size), layout.owners
    sizes = problem.curved_sizes
    group[problem.orthant : problem.slacks] = (problem.orthant + sizes.cumsum() - sizes).repeat(sizes)
    first = (size + layout.sides.cumsum() - layout.sides)[owners]
    p, q, index_signs = first + layout.rows, first + layout.columns, problem.block_signs.repeat(layout.sides)
    limit = size + len(index_signs)
    cost, is_column = limit + 1, np.concatenate((is_x, index_signs < 0, [True, False]))
    C_nodes, c_nodes = np.where(problem.block_signs[owners] > 0, limit, cost), np.where(is_x, cost, limit)

    A = K.where(is_x[K.columns] & ~is_x[K.rows])
    C, c = problem.C.nonzero()[0], problem.c.nonzero()[0]
    single = np.concatenate((group[F.columns], C_nodes[C], A.columns, c_nodes[c]))
    left, right = (np.concatenate((index[F.rows], index[C], group[A.rows], group[c])) for index in (p, q))
    sizes = np.abs(np.concatenate((F.values, problem.C[C], A.values, problem.c[c])))
    logs, entries = np.zeros(len(is_column)), (single, left, right, np.log(np.maximum(sizes, 1e-300)))
    _level_peaks(*entries, logs)
    costs_and_limits = (entries[3] + logs[single] + logs[left])[len(single) - len(c) :]
    if max(np.ptp(logs), -costs_and_limits.min(initial=0.0) / 2) > _ODD_UNITS:
        _level_means(*entries, is_column, logs)
        _level_peaks(*entries, logs)

    factors = np.exp(logs)
    D, E = factors[group], np.exp((logs[p] + logs[q]) / 2)
    primal, dual = 1 / factors[limit], 1 / factors[cost]
    is_quadratic = is_x[K.rows] & is_x[K.columns]
    values = K.values * D[K.rows] * D[K.columns]
    if is_quadratic.any():
        curvature = primal * float(np.median(values[is_quadratic & (K.rows == K.columns)]))
        dual = max(dual, curvature) if cost in single else curvature
        values[is_quadratic] *= primal / dual
        factors[cost] = 1 / dual
    scaled = replace(
        problem,
        K=K._replace(values=values),
        c=problem.c * D / np.where(is_x, dual, primal),
        C=problem.C * E * factors[C_nodes],
        F=F._replace(values=F.values * E[F.rows] * D[F.columns]),
        constant=problem.constant / (primal * dual),
    )
    U = np.sqrt(factors[size:limit] * np.where(index_signs > 0, dual, primal))
    Z = np.sqrt(primal * dual) / U
    return scaled, Scaling(D * np.where(is_x, primal, dual), Z, U, float(primal * dual))


def _level_means(single: Integers, p: Integers, q: Integers, sizes: Array, is_column: Mask, logs: Array) -> None:
    """Bring sizes + logs[single] + (logs[p] + logs[q]) / 2 to zero on average, in each row and each column.

    What this settles at does not depend on the user's units, but negligible entries pull at it.
    """
    nodes = np.concatenate((single, p, q))
    counts = np.maximum(np.bincount(nodes, minlength=len(logs)), 1)
    for _ in range(_MEAN_SWEEPS):
        before = logs.copy()
        for side in (is_column, ~is_column):
            excess = sizes + logs[single] + (logs[p] + logs[q]) / 2
            logs -= side * np.bincount(nodes, np.tile(excess, 3), len(logs)) / counts
        if not np.abs(logs - before).max() > _SETTLED:
            break


@kernel
def _level_peaks(single: Integers, p: Integers, q: Integers, sizes: Array, logs: Array) -> None:
    """The same for the largest entries (Ruiz). Which of the many solutions this finds depends on the start."""
    total = np.empty(len(logs))
    for _ in range(_PEAK_SWEEPS):
        for i in range(len(logs)):
            total[i] = -np.inf
        for t in range(len(sizes)):
            a, b, c = uint64(single[t]), uint64(p[t]), uint64(q[t])
            excess = sizes[t] + logs[a] + (logs[b] + logs[c]) / 2
            total[a], total[b], total[c] = max(total[a], excess), max(total[b], excess), max(total[c], excess)
        for i in range(len(logs)):
            if total[i] > -np.inf:
                logs[i] -= total[i] / 2
