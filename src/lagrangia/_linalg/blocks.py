"""Which columns of L are stored one by one and which together as dense panels, and what that costs.

A panel is a relaxed supernode: a path of the elimination tree whose columns have nearly the same rows,
padded with zeros. Long columns with the same parent also form panels, which is what brings a KKT matrix
with dense A to the BLAS. A path that is too small to repay a BLAS call stays as single columns, unless
there is a panel below it. So single columns are never updated by panels, and can all come first.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.elimination_tree import Tree
from lagrangia._linalg.graph import Unsigned, sorted_by

WIDEST = 120
_LEAST_FLOPS = 2e5  # of a factorization with any panels
_LEAST_FLOPS_PER_ENTRY = 12
_LEAST_PANEL_FLOPS = 4000
_LONG_COLUMN = 32


class Blocks(NamedTuple):
    sequence: Unsigned  # the tree's columns in the order of elimination: the single ones, then the panels'
    first: Unsigned  # where each panel starts in that order; then the number of columns
    below: Unsigned  # for each column of the tree, a bound on the rows under the block that it ends
    indices: int  # the sum of those bounds over the blocks
    entries: int  # a bound on the values stored
    largest: int  # and on those of one panel
    cost: float  # nominal seconds to factorize
    solve_cost: float

    @property
    def panels(self) -> int:
        return len(self.first) - 1


@kernel(inner=True)
def padded(count: int) -> int:
    """Rounded up to whole vectors."""
    return (count + 3) & -4


@kernel
def blocks_of(tree: Tree) -> Blocks:
    n = len(tree.order)
    sequence, first, below = np.empty(n, uint32), np.empty(n + 1, uint32), np.empty(n, uint32)
    for k in range(n):
        sequence[k], below[k] = k, tree.counts[k]
    first[0], panels = n, 0
    if tree.flops >= _LEAST_FLOPS and tree.flops >= _LEAST_FLOPS_PER_ENTRY * tree.fill:
        panels = _gather(tree.parent, tree.counts, np.zeros((6, n + 1), int64), sequence, first, below)

    # Single columns go by level and then by length. Neighbours in the sequence then seldom wait for each
    # other's results, and their loops end where the processor expects.
    key, indices, cost = np.empty(n, uint32), 0, 3e-6
    for k in sequence[: first[0]]:
        count = int64(below[k])
        key[k] = tree.levels[k] * 16 + (count if count < 15 else 15)
        indices += count
        cost += 5e-9 + 3e-9 * count + 2.5e-10 * count * (count + 2)
    for place, k in enumerate(sorted_by(key, sequence[: first[0]])):
        sequence[place] = k

    entries, largest, solve_cost = indices + 3, 0, 2e-6 + 3e-9 * first[0] + 1.2e-9 * indices
    for s in range(panels):
        width, under = int64(first[s + 1]) - first[s], int64(below[sequence[first[s + 1] - 1]])
        size = width * padded(width + under)
        indices, entries, largest = indices + under, entries + size, size if size > largest else largest
        cost += (
            1e-6 + 2e-9 * size + 1.5e-10 * under * under + 2.2e-11 * (float(size) * under + width * width * width / 3)
        )
        solve_cost += 1e-8 * width + 1.5e-9 * under + 4e-10 * size
    return Blocks(sequence, first[: panels + 1], below, indices, entries, largest, cost, solve_cost)


@kernel(inner=True)
def _gather(
    parent: Unsigned,
    counts: Unsigned,
    work: NDArray[np.int64],
    sequence: Unsigned,
    first: Unsigned,
    below: Unsigned,
) -> int:
    """Fill `sequence` and `first`, raise `below` for panels of siblings, and return the number of panels."""
    n = len(parent)
    previous, continued = work[0], work[1]  # a group of columns is linked from its last one backwards
    width, zeros = work[2], work[3]  # of the group up to this column
    in_panel, sibling = work[4], work[5]  # the latest long child of a column
    for k in range(n + 1):
        previous[k] = sibling[k] = n

    # A column continues the path of its longest child, while the padding costs less than a new block would.
    for k in range(n):
        child = previous[k]
        width[k], previous[k] = 1, n
        if child < n and width[child] < WIDEST:
            padding = zeros[child] + width[child] * (counts[k] + 1 - counts[child])
            if padding <= 2 * counts[child] + 8:
                width[k], zeros[k], previous[k], continued[child] = width[child] + 1, padding, child, 1
        rival = previous[parent[k]]
        if rival == n or counts[k] >= counts[rival]:
            previous[parent[k]] = k

    for k in range(n):
        above, count = parent[k], int64(counts[k])
        if not continued[k] and not in_panel[k]:
            if width[k] > 1:
                height = count + 0.5 * width[k]
                in_panel[k] = width[k] * height * height >= _LEAST_PANEL_FLOPS
            elif count >= _LONG_COLUMN and 5 * count > 2 * counts[above]:
                other, sibling[above] = sibling[above], k
                if other < n and 4 * width[other] < count and 2 * width[other] < WIDEST:
                    width[k], previous[k], continued[other] = width[other] + 1, other, 1
                    in_panel[k], below[k] = 1, counts[above] + 1
        in_panel[above] |= in_panel[k]
    for k in range(n - 1, -1, -1):
        if in_panel[k]:
            in_panel[previous[k]] = 1

    placed, panels = 0, 0
    for k in range(n):
        if not in_panel[k]:
            sequence[placed] = k
            placed += 1
    for k in range(n):
        if in_panel[k] and not continued[k]:
            first[panels] = placed
            panels += 1
            placed += width[k]
            member = k
            for back in range(width[k]):
                sequence[placed - 1 - back] = member
                member = previous[member]
    first[panels] = n
    return panels
