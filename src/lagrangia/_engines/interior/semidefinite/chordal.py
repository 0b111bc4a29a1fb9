"""Splitting a sparse block into small ones that overlap.

A matrix with a chordal pattern is semidefinite exactly when it is a sum of semidefinite matrices on the pattern's
cliques (Agler and others). So each clique becomes a block, and each entry that a clique shares with its parent
becomes an unknown, which moves part of that entry from one to the other. The cliques come from the elimination tree,
and neighbours are merged while that lowers the estimated cost of a step.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagrangia._engines.interior.semidefinite.blocks import Integers, Layout, block_seconds
from lagrangia._engines.interior.semidefinite.schur import FLOP
from lagrangia._engines.interior.semidefinite.standard import Standard, Triplets
from lagrangia._linalg.elimination_tree import Tree
from lagrangia._linalg.ldl import analyze

_LEAST_SIDE = 60  # below this, finding the cliques takes longer than they could save
_MOST_ENTRIES = 0.1  # of the square, in one triangle
_WORTHWHILE = 0.5  # of the cost; the split problem is degenerate and takes more steps
_SCHUR_ENTRY = 1.2e-8  # nominal seconds to form, move and solve with one


class Clique(NamedTuple):
    """A block of the split problem. Its first rows are its `own`, and the others it shares with its parent."""

    block: int
    rows: Integers  # of that original block
    own: int
    parent: int


class Decomposition:
    """Cliques come before their parents. A block that stays whole is one clique."""

    def __init__(self, whole: Standard, splits: dict[int, list[Clique]]) -> None:
        self.whole = whole.layout
        self.cliques: list[Clique] = []
        for k, side in enumerate(whole.layout.sides.tolist()):
            first = len(self.cliques)
            for clique in splits.get(k) or [Clique(k, np.arange(side), side, 0)]:
                self.cliques.append(clique._replace(parent=first + clique.parent))
        self.problem = self._split(whole)

    def _split(self, whole: Standard) -> Standard:
        layout, F, cliques = whole.layout, whole.F, self.cliques
        sides, blocks = np.array([len(c.rows) for c in cliques]), np.array([c.block for c in cliques])
        first, total = layout.sides.cumsum() - layout.sides, int(layout.sides.sum())
        holder, place = np.arange(len(sides)).repeat(sides), np.concatenate([np.arange(side) for side in sides])
        nodes = np.concatenate([first[c.block] + c.rows for c in cliques])
        is_own, owner = place < np.array([c.own for c in cliques])[holder], np.empty(total, np.int64)
        owner[nodes[is_own]] = holder[is_own]
        order = (holder * total + nodes).argsort()
        keys, corner = (holder * total + nodes)[order], np.append(0, (sides * sides).cumsum())

        def entries(clique: Integers, p: Integers, q: Integers) -> Integers:
            """Where these entries lie in the cliques' full matrix, or -1."""
            wanted = clique * total + np.array([p, q])
            found = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
            local = place[order[found]]
            return np.where(
                (keys[found] == wanted).all(0), corner[clique] + local.min(0) * sides[clique] + local.max(0), -1
            )

        p, q = first[layout.owners] + layout.rows, first[layout.owners] + layout.columns
        lowest = np.minimum(owner[p], owner[q])
        homes = entries(lowest, p, q)
        # A matrix that fits into one clique goes there whole, which keeps it out of the others' Schur complements.
        group = np.unique(F.columns * len(first) + layout.owners[F.rows], return_inverse=True)[1]
        preferred = np.full(len(group), len(sides))
        np.minimum.at(preferred, group, lowest[F.rows])
        together = entries(preferred[group], p[F.rows], q[F.rows])
        data = np.where(together >= 0, together, homes[F.rows])

        pairs = [
            (k, c.rows[c.own :] + first[c.block], *np.triu_indices(len(c.rows) - c.own)) for k, c in enumerate(cliques)
        ]
        child = np.concatenate([np.full(len(i), k) for k, _, i, _ in pairs])
        a, b = np.concatenate([(shared[i], shared[j]) for _, shared, i, j in pairs], axis=1)
        parents, links = np.array([c.parent for c in cliques])[child], len(whole.c) + np.arange(len(child))
        used = np.concatenate((data, entries(child, a, b), entries(parents, a, b)))
        pattern = np.unique(np.concatenate((used, homes[whole.C != 0], corner[holder] + place * (sides[holder] + 1))))
        block = corner.searchsorted(pattern, "right") - 1
        columns, rows = np.divmod(pattern - corner[block], sides[block])
        C, ones = np.zeros(len(pattern)), np.ones(len(links))
        C[pattern.searchsorted(homes[whole.C != 0])] = whole.C[whole.C != 0]
        return replace(
            whole,
            c=np.append(whole.c, 0 * ones),
            signs=np.append(whole.signs, whole.block_signs[blocks[child]]),
            layout=Layout.of(sides, np.bincount(block), rows, columns),
            block_signs=whole.block_signs[blocks],
            C=C,
            F=Triplets(
                pattern.searchsorted(used),
                np.concatenate((F.columns, links, links)),
                np.concatenate((F.values, ones, -ones)),
            ),
        )


def decomposition(problem: Standard) -> Decomposition | None:
    """None if no block gains by being split."""
    layout, splits = problem.layout, {}
    is_sparse = np.diff(layout.start) <= _MOST_ENTRIES * layout.sides**2
    for k in ((layout.sides >= _LEAST_SIDE) & is_sparse).nonzero()[0].tolist():
        begin, end, side = *layout.start[k : k + 2], int(layout.sides[k])
        rows, columns = layout.rows[begin:end].astype(np.int64), layout.columns[begin:end].astype(np.int64)
        tree = analyze(Triplets(columns, rows, np.empty(len(rows))).compressed(side, side)).tree
        position = tree.order.argsort()
        low, high = np.minimum(position[rows], position[columns]), np.maximum(position[rows], position[columns])
        F, earliest = problem.F.where((problem.F.rows >= begin) & (problem.F.rows < end)), np.full(len(problem.c), side)
        np.minimum.at(earliest, F.columns, low[F.rows - begin])
        tops = _merged(tree, np.bincount(earliest, minlength=side + 1)[:side], int(end - begin))
        if tops is not None:
            splits[k] = _cliques(k, tree, tops, low, high)
    return Decomposition(problem, splits) if splits else None


def _seconds(side: int, unknowns: int, entries: float) -> float:
    return block_seconds(side, entries) + unknowns * (
        _SCHUR_ENTRY * (unknowns + 4 * side) / 2 + FLOP * unknowns**2 / 2.5
    )


def _merged(tree: Tree, matrices: Integers, entries: int) -> Integers | None:
    """For each column of the tree, the last column of its clique; None if the block had better stay whole."""
    n, parent, shared = len(matrices), tree.parent.tolist(), tree.counts.astype(np.int64)
    links = shared * (shared + 1) // 2
    unknowns = (matrices + links + np.bincount(tree.parent, links, n + 1)[:n].astype(np.int64)).tolist()
    sides, top, density = (shared + 1).tolist(), list(range(n)), entries / n
    adds_nothing = shared == np.append(shared, -2)[tree.parent] + 1

    def seconds(side: int, count: int) -> float:
        return _seconds(side, count, density * side + count)

    def found(column: int) -> int:
        while top[column] != column:
            top[column] = top[top[column]]
            column = top[column]
        return column

    # A child that holds all of its parent comes first, since the cliques are not maximal before.
    for child in np.lexsort((-shared, ~adds_nothing)).tolist():
        if parent[child] < n:
            above = found(parent[child])
            side = sides[above] + sides[child] - int(shared[child])
            count = unknowns[above] + unknowns[child] - 2 * int(links[child])
            if seconds(side, count) < seconds(sides[above], unknowns[above]) + seconds(sides[child], unknowns[child]):
                top[child], sides[above], unknowns[above] = above, side, count
    total = sum(seconds(sides[j], unknowns[j]) for j in range(n) if top[j] == j)
    count = int(matrices.sum())
    whole = block_seconds(n, entries) + count**2 * (_SCHUR_ENTRY / 6 + FLOP * count / 3)
    return np.array([found(j) for j in range(n)]) if total < _WORTHWHILE * whole else None


def _cliques(block: int, tree: Tree, tops: Integers, low: Integers, high: Integers) -> list[Clique]:
    """`low` and `high` are the pattern's entries, in the tree's numbering."""
    last, number = np.unique(tops, return_inverse=True)
    columns, ends = number.argsort(kind="stable"), np.bincount(number).cumsum()
    neighbours = np.split(high[number[low].argsort(kind="stable")], np.bincount(number[low]).cumsum()[:-1])
    reached, cliques = [[each] for each in neighbours], []
    for k, own in enumerate(np.split(columns, ends[:-1])):
        shared = np.unique(np.concatenate(reached[k]))
        shared = shared[shared > last[k]]
        parent = int(number[shared[0]]) if len(shared) else k
        reached[parent].append(shared)
        cliques.append(Clique(block, tree.order[np.append(own, shared)].astype(np.int64), len(own), parent))
    return cliques
