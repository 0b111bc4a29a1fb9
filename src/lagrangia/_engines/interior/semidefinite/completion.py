"""From the cliques' matrices back to whole ones: Z is their sum, and U is completed where no clique has an entry."""

import numpy as np
from scipy.linalg import lapack

from lagrangia._engines.interior.semidefinite.blocks import Layout
from lagrangia._engines.interior.semidefinite.chordal import Clique, Decomposition
from lagrangia._types import Array

_LEAST_SHIFT = 1e-13  # of the largest entry, which keeps the shared parts definite under rounding


def _square(layout: Layout, k: int, X: Array) -> Array:
    return X[layout.corner[k] : layout.corner[k + 1]].reshape(layout.sides[k], -1)


def summed(split: Decomposition, Z: Array) -> Array:
    out = np.zeros(split.whole.corner[-1])
    for k, (block, rows, _, _) in enumerate(split.cliques):
        _square(split.whole, block, out)[rows[:, None], rows] += _square(split.problem.layout, k, Z)
    return out


def completed(split: Decomposition, U: Array) -> Array:
    out = np.empty(split.whole.corner[-1])
    by_block: list[list[tuple[Clique, Array]]] = [[] for _ in split.whole.sides]
    for k, clique in enumerate(split.cliques):
        by_block[clique.block].append((clique, _square(split.problem.layout, k, U)))
    for block, cliques in enumerate(by_block):
        _square(split.whole, block, out)[:] = _completion(cliques[::-1]) if len(cliques) > 1 else cliques[0][1]
    return out


def _completion(cliques: list[tuple[Clique, Array]]) -> Array:
    """The completion of greatest determinant (Grone and others), from the root down.

    Cliques agree on what they share only up to the residual. The parent's values count, and a shift of the
    diagonal by the disagreement keeps every clique definite; so the result is semidefinite up to that shift.
    """
    position = np.concatenate([clique.rows[: clique.own] for clique, _ in cliques]).argsort()
    X, done, shift, pending = np.zeros((len(position),) * 2), 0, 0.0, []
    for (_, rows, own, _), part in cliques:
        shared, new = position[rows[own:]], slice(done, done + own)
        common = X[shared[:, None], shared]
        X[new, new], X[new, shared], X[shared, new] = part[:own, :own], part[:own, own:], part[own:, :own]
        shift, done = max(shift, float(np.linalg.norm(common - part[own:, own:]))), done + own
        if len(shared):
            pending.append((new, shared, common, part[own:, :own]))
    shift += _LEAST_SHIFT * X.diagonal().max()
    for new, shared, common, coupling in pending:
        weights = lapack.dposv(common + shift * np.eye(len(shared)), coupling)[1]
        X[new, : new.start] = weights.T @ X[shared, : new.start]
        X[new, shared] = coupling.T
        X[: new.start, new] = X[new, : new.start].T
    return X[position][:, position]
