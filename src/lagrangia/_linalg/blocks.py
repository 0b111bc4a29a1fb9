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
from lagrangia._linalg.graph import Unsigned

_WIDEST = 256
_LEAST_FLOPS = 2e5  # of a factorization with any panels
_LEAST_FLOPS_PER_ENTRY = 12
_LEAST_PANEL_FLOPS = 4000
_LONG_COLUMN = 32


class Blocks(NamedTuple):
    """Columns are named by their number in the tree, except in `first`."""

    singles: Unsigned
    members: Unsigned  # the columns of the panels, in the order of elimination
    first: Unsigned  # where each panel starts in that order, after the single columns; then their total
    below: Unsigned  # for each column, a bound on the rows under the block that it ends
    indices: int  # the sum of those bounds over the blocks
    entries: int  # a bound on the values stored
    largest: int  # and on those of one panel
    cost: float  # nominal seconds to factorize
    solve_cost: float

    @property
    def panels(self) -> int:
        return len(self.first) - 1


def blocks_of(tree: Tree) -> Blocks:
    n = len(tree.order)
    if tree.flops < max(_LEAST_FLOPS, _LEAST_FLOPS_PER_ENTRY * tree.fill):
        singles, costs = np.arange(n, dtype=uint32), _single_costs(n, tree.fill, tree.flops)
        first = np.array([n], uint32)
        return Blocks(singles, singles[:0], first, tree.counts, tree.fill, tree.fill, 0, *costs)

    sequence, first, below = np.empty(n, uint32), np.empty(n + 1, uint32), tree.counts.copy()
    panels = _gather(tree.parent, tree.counts, np.zeros((6, n + 1), int64), sequence, first, below)
    first = first[: panels + 1].copy()
    singles, members = sequence[: first[0]], sequence[first[0] :]
    counts = below[singles].astype(float)
    widths, under = np.diff(first).astype(float), below[sequence[first[1:] - 1]].astype(float)
    sizes = widths * (widths + under)
    fill, rows, stored, largest = (
        int(counts.sum()),
        int(under.sum()),
        int(sizes.sum()),
        int(sizes.max(initial=0)),
    )
    cost, solve_cost = _single_costs(len(singles), fill, float((counts * (counts + 2)).sum()))
    flops = float((widths * (under * (under + widths) + widths**2 / 3)).sum())
    scattered = float((under**2).sum())
    cost += 1e-6 * panels + 2e-9 * stored + 1.5e-10 * scattered + 2.2e-11 * flops
    solve_cost += 1e-8 * len(members) + 1.5e-9 * rows + 4e-10 * stored
    return Blocks(singles, members, first, below, fill + rows, fill + stored, largest, cost, solve_cost)


def _single_costs(columns: int, fill: int, flops: float) -> tuple[float, float]:
    return 3e-6 + 5e-9 * columns + 3e-9 * fill + 2.5e-10 * flops, 2e-6 + 3e-9 * columns + 1.2e-9 * fill


def elimination_sequence(tree: Tree, blocks: Blocks) -> Unsigned:
    """All columns, children before parents.

    Single columns go by level and then by length. Neighbours in the sequence then seldom wait for each
    other's results, and their loops end where the processor expects.
    """
    key = np.minimum(tree.levels * 16 + np.minimum(tree.counts, 15), 0xFFFF).astype(np.uint16)
    if not blocks.panels:
        return key.argsort(kind="stable").astype(uint32)
    return np.concatenate((blocks.singles[key[blocks.singles].argsort(kind="stable")], blocks.members))


@kernel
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
        if child < n and width[child] < _WIDEST:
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
                if other < n and 4 * width[other] < count and 2 * width[other] < _WIDEST:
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
