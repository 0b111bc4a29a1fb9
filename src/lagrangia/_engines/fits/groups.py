"""A group penalty on a Gram matrix:  minimize  x'G x / 2 - c'x + sum_g w_g |x_g| + sum_j r_j x_j^2 / 2."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lagrangia._engines.fits.factor import DAMPING
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

_MOST_STEPS = 2000
_NEWTON_TRIES = 4
_ROUNDING = 1e-14  # of the value: a change that says nothing


class GroupLasso(NamedTuple):
    G: Array
    c: Array
    starts: np.ndarray
    """Group g is x[starts[g]:starts[g + 1]]."""
    weights: Array
    scales: Array
    """What each group's slope is measured against: its weight, if it has one."""
    ridge: Array

    def value(self, x: Array) -> float:
        return float(x @ ((self.G @ x + self.ridge * x) / 2 - self.c) + self.weights @ self.lengths(x))

    def lengths(self, x: Array) -> Array:
        return np.sqrt(np.add.reduceat(x * x, self.starts[:-1]))


def minimize_on_groups(p: GroupLasso, x: Array, accuracy: float, expired: Callable[[], bool]) -> tuple[Array, bool]:
    """From x until no group's optimality condition is off by more than `accuracy` of its scale.

    ACG runs for as long as a Newton step on the support would take; then that is tried, and so on in turn.
    """
    size = len(x)
    metric = np.maximum.reduceat(p.G.diagonal() + p.ridge, p.starts[:-1])
    metric = np.maximum(metric, 1e-30 * metric.max() or 1.0)
    work, memory = np.zeros((6, size)), np.array([1.0, 1.5])
    work[0] = work[1] = x
    work[2] = work[3] = p.G @ x
    steps, chunk = 0, 40 + size // 16
    while steps < _MOST_STEPS and not expired():
        if accelerate(p, metric, work, memory, chunk, accuracy) <= accuracy:
            return work[0], True
        steps, chunk = steps + chunk, chunk + chunk // 4
        if (better := _on_groups(p, work[0])) is not None:
            work[0] = work[1] = better
            work[2] = work[3] = p.G @ better
            memory[0] = 1.0
    return work[0], False


def _on_groups(p: GroupLasso, x: Array) -> Array | None:
    """Newton's steps on the groups that are not zero, where the penalty is smooth. One that turns round is dropped."""
    labels, best = np.repeat(np.arange(len(p.weights)), np.diff(p.starts)), None
    for _ in range(_NEWTON_TRIES):
        lengths = p.lengths(x)[labels]
        if not len(support := np.flatnonzero(lengths)):
            break
        own, unit, bend = labels[support], x[support] / lengths[support], p.weights[labels[support]] / lengths[support]
        slope = (p.G @ x + p.ridge * x - p.c)[support] + p.weights[own] * unit
        matrix = p.G[support].take(support, axis=1) - (own[:, None] == own) * np.outer(bend * unit, unit)
        diagonal = p.ridge[support] + bend + DAMPING * p.G.diagonal()[support]
        if (values := _solved(matrix, diagonal, -slope)) is None:
            break
        step, before = np.zeros(len(x)), p.value(x)
        step[support] = values
        for length in (1.0, 0.5, 0.1, 0.01):
            trial = x + length * step
            trial[((np.add.reduceat(trial * x, p.starts[:-1]) <= 0) & (p.weights > 0))[labels]] = 0.0
            if p.value(trial) <= before + _ROUNDING * abs(before):
                break
        else:
            # Parabolas that lie above the norms give a step that descends, however the columns are scaled.
            if (safe := _solved(p.G[np.ix_(support, support)], diagonal, -slope)) is None:
                break
            step[support] = safe
            if not p.value(trial := x + step) < before:
                break
        best = x = trial
        if -slope @ values <= _ROUNDING * abs(before):
            break
    return best


def _solved(matrix: Array, diagonal: Array, rhs: Array) -> Array | None:
    """With the matrix, which is overwritten, plus a diagonal; None if that is singular."""
    from scipy.linalg.lapack import dposv

    np.fill_diagonal(matrix, matrix.diagonal() + diagonal)
    _, values, failed = dposv(matrix.T, rhs, lower=True, overwrite_a=True)
    return None if failed else values


@kernel(reassociate=True)
def accelerate(p: GroupLasso, metric: Array, work: Array, memory: Array, steps: int, accuracy: float) -> float:
    """ACG with the gradient restart, in the diagonal `metric` times a constant L that is found by backtracking.

    `work` starts with x, the last x and their products with G; `memory` is the momentum's t, and L.
    Returns the last step's length, as a share of the scales.
    """
    G, c, starts, weights, scales, ridge = p
    x, last, Gx, G_last, new, G_new = work[0], work[1], work[2], work[3], work[4], work[5]
    t, L, error, n = memory[0], memory[1], np.inf, len(c)
    for _ in range(steps):
        next_t = (1 + math.sqrt(1 + 4 * t * t)) / 2
        beta = (t - 1) / next_t
        for g in range(len(weights)):
            step, squared = 1 / (L * metric[g]), 0.0
            for j in range(starts[g], starts[g + 1]):
                center = x[j] + beta * (x[j] - last[j])
                v = center - step * (Gx[j] + beta * (Gx[j] - G_last[j]) + ridge[j] * center - c[j])
                new[j] = v
                squared += v * v
            threshold = step * weights[g]
            share = 1 - threshold / math.sqrt(squared) if squared > threshold * threshold else 0.0
            for j in range(starts[g], starts[g + 1]):
                new[j] = new[j] * share + 0.0 if share > 0 else 0.0
        _sparse_product(G, new, G_new)
        curvature = length = against = worst = noise = 0.0
        for g in range(len(weights)):
            squared = 0.0
            for j in range(starts[g], starts[g + 1]):
                d = new[j] - x[j] - beta * (x[j] - last[j])
                curvature += d * (G_new[j] - Gx[j] - beta * (Gx[j] - G_last[j]) + ridge[j] * d)
                noise += abs(d * G_new[j])
                against += metric[g] * d * (new[j] - x[j])
                squared += d * d
            length += metric[g] * squared
            worst = max(worst, L * metric[g] * math.sqrt(squared) / scales[g])
        if curvature > L * length + 1e-14 * noise:
            L = max(1.3 * L, 1.1 * curvature / length)
            continue
        for j in range(n):
            last[j], G_last[j], x[j], Gx[j] = x[j], Gx[j], new[j], G_new[j]
        t, error = 1.0 if against < 0 else next_t, worst
        if not error > accuracy:
            break
    memory[0], memory[1] = t, L
    return error


@kernel
def _sparse_product(G: Array, x: Array, out: Array) -> None:
    """out = G x for a symmetric G, from the rows where x is not zero, two at a time."""
    for i in range(len(out)):
        out[i] = 0.0
    waiting = -1
    for j in range(len(x)):
        if x[j] != 0.0 and waiting < 0:
            waiting = j
        elif x[j] != 0.0:
            first, second, a, b, waiting = G[waiting], G[j], x[waiting], x[j], -1
            for i in range(len(out)):
                out[i] += a * first[i] + b * second[i]
    if waiting >= 0:
        for i in range(len(out)):
            out[i] += x[waiting] * G[waiting, i]
