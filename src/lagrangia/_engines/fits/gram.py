"""The Gram matrix of a working set, as columns come and go."""

from collections.abc import Callable

import numpy as np

from lagrangia._engines.fits.faces import Accuracy, minimize_each, minimize_on_faces
from lagrangia._kernels.casts import uint64
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

_MOST_CALLS = 40
_ROOM = 1.25  # the least factor by which the arrays grow


class Gram:
    """The Gram matrix of the columns `chosen`, with the factor of its latest face. Both have room to grow."""

    def __init__(self, chosen: np.ndarray, matrix: Array) -> None:
        self.chosen, self.G, size = chosen, matrix, len(chosen)
        self.L, self.order, self.ridge, self.count = np.empty((size, size)), np.empty(size, np.int64), np.zeros(size), 0

    @property
    def matrix(self) -> Array:
        return self.G[: len(self.chosen), : len(self.chosen)]

    def change(
        self, keep: np.ndarray, added: np.ndarray, border: Callable[[np.ndarray, int], Array], most: int
    ) -> None:
        """To the columns at the places where `keep` holds or that the factor has, and then the added ones."""
        count, old = self.count, self.G
        keep[self.order[:count]] = True
        kept = keep.nonzero()[0]
        chosen = np.concatenate([self.chosen[kept], added])
        rows, order, ridge = border(chosen, len(kept)), np.searchsorted(kept, self.order[:count]), self.ridge[kept]
        if len(chosen) > len(old):
            side, L = max(min(int(_ROOM * len(old)), most), len(chosen)), self.L
            self.G, self.L = np.empty((side, side)), np.empty((side, side))
            self.order, self.ridge = np.empty(side, np.int64), np.zeros(side)
            self.L[:count, :count] = L[:count, :count]
        _rearrange(old, kept, rows, self.G)
        self.chosen, self.order[:count], self.ridge[: len(kept)] = chosen, order, ridge

    def minimize(self, table: Array, x: Array, pull: Array, accuracy: Accuracy) -> bool:
        """Move the chosen entries of x, and those of `pull`, the model's negative gradient. False if it gave up."""
        gap, objective, forcing, expired = accuracy
        enough, rent = 0.0, 3.0 * self.count**2
        for _ in range(_MOST_CALLS):
            self.count, enough, rent = minimize_on_faces(
                self.G, self.chosen, table, x, pull, self.L, self.order, self.ridge, self.count,
                gap, objective, forcing, enough, rent,
            )  # fmt: skip
            if enough <= 0 or expired():
                break
        return enough == 0

    def minima(self, tables: Array, x: Array, pull: Array, accuracy: Accuracy) -> Array:
        """For one penalty after another, in one call."""
        out = np.empty((len(tables), len(x)))
        self.count = minimize_each(
            self.G, self.chosen, tables, x.copy(), pull.copy(), self.L, self.order, self.ridge, self.count,
            accuracy.gap, accuracy.objective, out,
        )  # fmt: skip
        return out


@kernel
def _rearrange(old: Array, kept: np.ndarray, rows: Array, G: Array) -> None:
    """G, which may be `old`, gets the kept rows and columns of that, and then the new rows on both sides."""
    first = uint64(len(kept))
    if first and (len(G) != len(old) or kept[-1] >= len(kept)):
        for i in range(first):
            for j in range(first):
                G[i, j] = old[uint64(kept[i]), uint64(kept[j])]
    for i in range(uint64(len(rows))):
        for j in range(uint64(rows.shape[1])):
            G[first + i, j] = rows[i, j]
    for j in range(first):
        for i in range(uint64(len(rows))):
            G[j, first + i] = rows[i, j]
