"""Sums over the entries of a vector, wherever those entries live."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lagrangia._types import Array

_PIECE = 10_000


class Space:
    """Vectors that one process holds whole. A subclass for many processes overrides the first three methods.

    Methods take every inner product and norm from a space, so that the same text runs on MPI ranks.
    """

    distributed = False
    rank, size = 0, 1

    def total(self, parts: Array) -> Array:
        """The sum, entry by entry, of what each process computed from its share."""
        return parts

    def largest(self, *values: float) -> tuple[float, ...]:
        """The maximum over the processes of each value, in one exchange."""
        return values

    def sums(self, *values: float) -> tuple[float, ...]:
        """The sum over the processes of each value, in one exchange."""
        return values

    def sum(self, value: float) -> float:
        return self.sums(value)[0]

    def dot(self, u: Array, v: Array) -> float:
        return self.sum(float(u @ v))

    def norm(self, v: Array) -> float:
        return math.sqrt(self.dot(v, v))

    def top(self, v: Array) -> float:
        """The largest magnitude."""
        return self.largest(top(v))[0]


def top(v: Array) -> float:
    """The largest magnitude in a local vector; 0 if it is empty."""
    if np.size(v) > _PIECE:  # without a temporary
        return float(np.maximum(v.max(), -v.min()))
    return float(np.abs(v).max(initial=0.0))


def sum_in_pieces(term: Callable[..., float], *vectors: Any) -> float:
    """The sum of `term` over pieces of the vectors, whose temporaries then stay in cache. Numbers pass as they are."""
    if len(vectors[0]) <= _PIECE:
        return float(term(*vectors))
    pieces = (slice(first, first + _PIECE) for first in range(0, len(vectors[0]), _PIECE))
    return sum(float(term(*(v[at] if isinstance(v, np.ndarray) and v.ndim else v for v in vectors))) for at in pieces)


LOCAL = Space()
