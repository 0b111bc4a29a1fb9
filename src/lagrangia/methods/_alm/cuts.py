"""A bundle of affine minorants, and the proximal step on their maximum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lagrangia._types import Array
from lagrangia.functions._base import Function
from lagrangia.operators._base import Diagonal

_MOST_NEWTON_STEPS, _MOST_HALVINGS = 8, 30
_SOLVED = 1e-3  # of the first gap between the model and its mixture; any mixture gives a true bound
_RIDGE = 1e-12  # of each diagonal entry: more cuts than variables make the Hessian singular


@dataclass
class Cuts:
    """offsets[i] + <slopes[i], x> for i < count, oldest first, each with the multiplier that gave its slope."""

    offsets: Array
    slopes: Array
    multipliers: Array
    weights: Array
    """The best mixture so far, on the simplex."""
    multiplier: Array
    """That mixture of the multipliers."""
    count: int = 0

    @staticmethod
    def empty(room: int, n: int, y: Array) -> Cuts:
        return Cuts(np.zeros(room), np.zeros((room, n)), np.zeros((room, len(y))), np.zeros(room), y)

    def add(self, offset: float, slope: Array, multiplier: Array) -> None:
        if self.count == len(self.offsets):
            self._make_room()
        k, self.count = self.count, self.count + 1
        self.offsets[k], self.slopes[k], self.multipliers[k], self.weights[k] = offset, slope, multiplier, k == 0

    def _make_room(self) -> None:
        """The lightest cut joins the next lightest, which keeps the mixture; of unused ones the oldest goes."""
        gone, kept = np.argsort(self.weights, kind="stable")[:2]
        total = self.weights[gone] + self.weights[kept]
        for values in (self.offsets, self.slopes, self.multipliers):
            values[kept] += self.weights[gone] / (total or 1.0) * (values[gone] - values[kept])
        self.weights[kept] = total
        for values in (self.offsets, self.slopes, self.multipliers, self.weights):
            values[gone:-1] = values[gone + 1 :]
        self.count -= 1

    def minimize(self, g: Function, center: Array, step: float) -> tuple[Array, float]:
        """The minimizer of  max of the cuts + g + |x - center|^2 / (2 step), and a lower bound on that.

        Newton's method on the dual, which is concave in the weights and has the cuts' values as its gradient.
        """
        offsets, slopes, weights = (each[: self.count] for each in (self.offsets, self.slopes, self.weights))

        def dual(mixture: Array) -> tuple[Array, Array, Array, float]:
            v = center - step * (mixture @ slopes)
            x = g.prox(v, step)
            values = offsets + slopes @ x
            return v, x, values, float(mixture @ values + (x - center) @ (x - center) / (2 * step)) + g.value(x)

        v, x, values, bound = dual(weights)
        target = _SOLVED * (values.max() - weights @ values)
        for _ in range(_MOST_NEWTON_STEPS):
            if not values.max() - weights @ values > target:
                break
            change = _on_simplex(step * (slopes * _sensitivity(g, v, step)) @ slopes.T, values, weights) - weights
            for _ in range(_MOST_HALVINGS):
                if (trial := dual(weights + change))[3] >= bound:
                    break
                change /= 2
            else:
                break
            weights += change
            v, x, values, bound = trial
        self.multiplier = weights @ self.multipliers[: self.count]
        return x, bound


def _sensitivity(g: Function, v: Array, step: float) -> Array | float:
    """The prox's Jacobian if it is diagonal, kept off zero; otherwise the identity, which bounds it."""
    jacobian = g.prox_jacobian(v, step) if g.separable and g.offers("prox_jacobian") else None
    return np.maximum(jacobian.entries, 1e-6) if isinstance(jacobian, Diagonal) else 1.0


def _on_simplex(H: Array, ascent: Array, start: Array) -> Array:
    """The w on the simplex that maximizes <ascent, w - start> - |w - start|_H^2 / 2, by an active set."""
    H = H + np.diag(_RIDGE * H.diagonal() + 1e-300)
    w, used, ascent = start.copy(), start > 0, ascent - ascent.max()
    for _ in range(2 * len(w) + 10):
        slope = ascent - H @ (w - start)
        face = np.flatnonzero(used)
        anchor, rest = face[0], face[1:]
        reduced = H[np.ix_(rest, rest)] - H[rest, anchor] - (H[rest, anchor] - H[anchor, anchor])[:, None]
        moves = np.linalg.solve(reduced, slope[rest] - slope[anchor])
        change = np.append(-moves.sum(), moves)
        room = np.divide(w[face], -change, out=np.full(len(face), np.inf), where=change < 0)
        w[face] = np.maximum(w[face] + min(room.min(), 1.0) * change, 0.0)
        if room.min() < 1:
            w[face[room.argmin()]], used[face[room.argmin()]] = 0.0, False
            continue
        slope = ascent - H @ (w - start)
        entering = np.where(used, -np.inf, slope).argmax()
        if used[entering] or not slope[entering] > slope[face].max():
            break
        used[entering] = True
    return w / w.sum()
