"""The cone protocol for a loop that Python drives."""

import numpy as np
import scipy.sparse as sp

from lagrangia._engines.interior.cones import protocol
from lagrangia._engines.interior.cones.second_order import ETA_SQUARED, W
from lagrangia._types import Array, Indices


class CurvedCones:
    """Vectors hold the second-order cones, then the exponential triples, then the power triples."""

    def __init__(self, second_order: Indices, exponential: int, power: Array) -> None:
        self.cones = protocol.curved_cones(np.array(second_order, np.int32), int(exponential), np.array(power, float))
        self.size, self.degree = len(self.cones.scaling), protocol.degree(self.cones)
        self._all = np.ones(len(self.cones.starts) - 1, bool)

    def central(self) -> Array:
        e = np.zeros(self.size)
        protocol.add_centre(self.cones, 1.0, e)
        return e

    def scale(self, s: Array, z: Array) -> float:
        return protocol.scale(self.cones, s, z)

    def times(self, v: Array, inverse: bool = False) -> Array:
        out = np.empty(self.size)
        protocol.times(self.cones, self._all, inverse, v, out)
        return out

    def divide(self, v: Array) -> Array:
        return self.times(v, True)

    def inverse(self) -> tuple[sp.csc_array, sp.csc_array]:
        """Block diagonal B and tall U with inv(H) = B + U U'. U has a column for each long cone."""
        starts, _, scaling = self.cones
        sizes = np.diff(starts)
        cone = np.repeat(np.arange(len(sizes)), sizes)
        first, is_long = starts[cone], sizes[cone] > protocol.LONG
        place, long = np.arange(self.size) - first, np.flatnonzero(is_long)
        signed = np.where(place[long] == 0, -1.0, 1.0) / scaling[first[long], ETA_SQUARED]
        parts = [(signed, long, long)]
        for j in range(int(sizes[sizes <= protocol.LONG].max(initial=0))):
            rows = np.flatnonzero(~is_long & (sizes[cone] > j))
            parts.append((self.divide(1.0 * (place == j))[rows], rows, first[rows] + j))
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        B = sp.csc_array((values, (rows, columns)), shape=(self.size, self.size))
        values = np.copysign(np.sqrt(2 * np.abs(signed)), signed) * scaling[long, W]
        ends = np.append(0, np.cumsum(sizes[sizes > protocol.LONG]))
        return B, sp.csc_array((values, long, ends), shape=(self.size, len(ends) - 1))

    def aim(self, s: Array, z: Array, target: float, ds: Array | None = None, dz: Array | None = None) -> Array:
        out = np.empty(self.size)
        share, moves = (0.0, (s, z)) if ds is None or dz is None else (1.0, (ds, dz))
        protocol.aim(self.cones, s, z, float(target), share, *moves, out)
        return out

    def longest(self, s: Array, z: Array, ds: Array, dz: Array, cap: float) -> tuple[float, float]:
        cones, cap = self.cones, float(cap)
        return protocol.longest(cones, s, ds, False, cap), protocol.longest(cones, z, dz, True, cap)
