"""The cone protocol for a loop that Python drives."""

import numpy as np

from lagrangia._engines.interior.cones import protocol
from lagrangia._types import Array, Indices


class CurvedCones:
    """Vectors hold the second-order cones, then the exponential triples, then the power triples."""

    def __init__(self, second_order: Indices, exponential: int, power: Array) -> None:
        self.cones = protocol.curved_cones(np.array(second_order, np.int32), int(exponential), np.array(power, float))
        self.size, self.degree = len(self.cones.scaling), protocol.degree(self.cones)

    def central(self) -> Array:
        e = np.zeros(self.size)
        protocol.add_centre(self.cones, 1.0, e)
        return e

    def scale(self, s: Array, z: Array) -> float:
        return protocol.scale(self.cones, s, z)

    def times(self, v: Array, inverse: bool = False) -> Array:
        out = np.empty(self.size)
        protocol.times(self.cones, self.cones.none, inverse, v, out)
        return out

    def aim(self, s: Array, z: Array, target: float, ds: Array | None = None, dz: Array | None = None) -> Array:
        out = np.empty(self.size)
        share, moves = (0.0, (s, z)) if ds is None or dz is None else (1.0, (ds, dz))
        protocol.aim(self.cones, s, z, float(target), share, *moves, out)
        return out

    def longest(self, s: Array, z: Array, ds: Array, dz: Array, cap: float) -> tuple[float, float]:
        cones, cap = self.cones, float(cap)
        return protocol.longest(cones, s, ds, False, cap), protocol.longest(cones, z, dz, True, cap)
