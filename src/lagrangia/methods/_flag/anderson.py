"""Anderson's extrapolation of a fixed-point iteration, with a guard."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lagrangia._types import Array

_RIDGE = 1e-8


@dataclass
class Anderson:
    """The next point mixes the last few outputs so that the same mix of their steps is shortest.

    A mixed point whose own step turns out longer than the last one is given up for the plain output.
    """

    outputs: Array
    changes: Array
    """Differences of successive outputs and of successive steps, in a ring."""
    products: Array
    last_output: Array
    last_change: Array
    last_size: float = math.inf
    count: int = -1
    mixed: bool = False

    @staticmethod
    def empty(memory: int, size: int) -> Anderson:
        none = np.zeros(0)
        return Anderson(np.zeros((memory, size)), np.zeros((memory, size)), np.zeros((memory, memory)), none, none)

    def forget(self) -> None:
        self.count, self.mixed = -1, False

    def next(self, point: Array, change: Array) -> Array:
        """Where to go after the iteration has offered point + change."""
        from scipy.linalg.lapack import dposv

        output, memory = point + change, len(self.products)
        size = float(change @ change)
        if self.mixed and not size <= self.last_size:
            self.forget()
            return self.last_output
        if self.count >= 0:
            slot = self.count % memory
            np.subtract(output, self.last_output, out=self.outputs[slot])
            np.subtract(change, self.last_change, out=self.changes[slot])
        self.last_output, self.last_change, self.last_size = output, change, size
        self.count += 1
        used, self.mixed = min(self.count, memory), False
        if not used:
            return output
        changes = self.changes[:used]
        self.products[slot, :used] = self.products[:used, slot] = changes @ changes[slot]
        system = self.products[:used, :used].copy()
        system.flat[:: used + 1] += _RIDGE * (system.trace() + size)
        _, weights, failed = dposv(system, changes @ change)
        self.mixed = not failed
        return output if failed else output - weights @ self.outputs[:used]
