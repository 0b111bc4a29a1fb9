"""Work on the lines of a matrix, cut into pieces for the threads.

The cuts depend on the work alone, so that sums are added in the same order on any number of threads.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from lagrangia._kernels.threads import parallel_map
from lagrangia._types import Array

PIECE = 2e5  # the least work, in nanoseconds, that is worth handing to a thread
_MOST_PIECES = 8
_PER_ENTRY = 30  # a piece's work must be this much for each entry of its result


def cuts(count: int, cost: float, starts: np.ndarray | None) -> list[tuple[int, int]]:
    """Ranges of so many lines, with as many entries each if `starts` tells. They do not depend on the threads."""
    pieces = min(2 ** int(math.log2(max(cost / PIECE, 1.0))), _MOST_PIECES)
    shares = np.arange(1, pieces) / pieces
    inner = (count * shares).astype(int) if starts is None else np.searchsorted(starts, starts[-1] * shares)
    return list(pairwise([0, *inner.tolist(), count]))


def summed(
    part: Callable[[int, int], Array], count: int, cost: float, size: int, starts: np.ndarray | None = None
) -> Array:
    """The sum of `part` over ranges of lines. Each result has this size, and must cost little beside its work."""
    if (cost := cost / max(1.0, _PER_ENTRY * size / PIECE)) < 2 * PIECE:
        return part(0, count)
    total, *others = parallel_map(lambda cut: part(*cut), cuts(count, cost, starts))
    for other in others:
        total += other
    return total
