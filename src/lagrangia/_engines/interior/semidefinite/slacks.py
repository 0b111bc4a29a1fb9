"""The orthant and the curved cones as one. A direction obeys ds + H dy = aim, where H y = s."""

import numpy as np

from lagrangia._engines.interior.cones import protocol
from lagrangia._engines.interior.semidefinite.blocks import Integers
from lagrangia._engines.interior.semidefinite.standard import Standard, Triplets
from lagrangia._forms.conic import Cones
from lagrangia._types import Array


class Slacks:
    """Vectors hold the orthant's entries, then the second-order cones, the exponential and the power triples."""

    def __init__(self, orthant: int, curved: Cones) -> None:
        self.cones = cones = protocol.curved_cones(curved.second_order, curved.exponential, curved.power)
        self.orthant, self.size, self.ratios = orthant, orthant + len(cones.scaling), np.ones(orthant)
        self.degree = orthant + len(cones.starts) - 1 + 2 * len(cones.exponents)  # a triple's barrier has three
        self.is_curved = self.size > orthant

    def central(self) -> Array:
        e = np.where(np.arange(self.size) < self.orthant, 1.0, 0.0)
        protocol.add_centre(self.cones, 1.0, e[self.orthant :])
        return e

    def scale(self, s: Array, y: Array) -> float:
        """Form H. Returns the least of the curved cones' own mu, which is zero outside them."""
        k = self.orthant
        self.ratios = s[:k] / y[:k]
        return protocol.scale(self.cones, s[k:], y[k:]) if self.is_curved else np.inf

    def times(self, v: Array) -> Array:
        k, out = self.orthant, np.empty(self.size)
        out[:k] = self.ratios * v[:k]
        if self.is_curved:
            protocol.times(self.cones, self.cones.none, False, v[k:], out[k:])
        return out

    def centring(self, s: Array, y: Array, target: float, ds: Array, dy: Array) -> Array:
        """s plus the aim at the central path's point for mu = target, allowing for the bend along (ds, dy)."""
        k, out = self.orthant, np.empty(self.size)
        out[:k] = (target - ds[:k] * dy[:k]) / y[:k]
        if self.is_curved:
            protocol.aim(self.cones, s[k:], y[k:], target, 1.0, ds[k:], dy[k:], out[k:])
            out[k:] += s[k:]
        return out

    def longest(self, s: Array, y: Array, ds: Array, dy: Array, cap: float) -> float:
        k = self.orthant
        if k:
            cap = 1 / max(1 / cap, -(ds[:k] / s[:k]).min(), -(dy[:k] / y[:k]).min())
        if self.is_curved:
            cap = protocol.longest(self.cones, s[k:], ds[k:], False, cap)
            cap = protocol.longest(self.cones, y[k:], dy[k:], True, cap)
        return cap


class Scalars:
    """The upper triangle of K - H as triplets, each place once. A long cone adds two unknowns, after all others."""

    def __init__(self, problem: Standard) -> None:
        self.K = problem.K.where(problem.K.rows <= problem.K.columns)
        k, sizes, size = problem.orthant, problem.curved_sizes, len(problem.c)
        starts, is_long = k + sizes.cumsum() - sizes, sizes > protocol.LONG
        counts = np.where(is_long, 2 * sizes + 1, sizes * (sizes + 1) // 2)
        origins = k + counts.cumsum() - counts
        rows, columns, sources = [np.arange(k)], [np.arange(k)], [np.arange(k)]
        for side in np.unique(sizes[~is_long]):
            (j, i), same = np.tril_indices(side), sizes == side
            rows.append((starts[same, None] + i).ravel())
            columns.append((starts[same, None] + j).ravel())
            sources.append((origins[same, None] + np.arange(len(i))).ravel())
        # H = d I + u u' - v v' is what eliminating [-d I, u, v; u', 1, 0; v', 0, -1] leaves.
        cone = np.arange(is_long.sum()).repeat(sizes[is_long])
        within = np.arange(len(cone)) - (sizes[is_long].cumsum() - sizes[is_long])[cone]
        own, origin = starts[is_long][cone] + within, origins[is_long][cone]
        rows += [own, own, own]
        columns += [own, size + 2 * cone, size + 2 * cone + 1]
        sources += [origin, origin + 2 * within + 1, origin + 2 * within + 2]
        extra = size + np.arange(2 * is_long.sum())
        self.signs = np.append(problem.signs, np.tile([1.0, -1.0], is_long.sum()))
        self.sources: Integers = np.concatenate(sources)
        self.rows = np.concatenate([self.K.rows, extra, *rows])
        self.columns = np.concatenate([self.K.columns, extra, *columns])
        self.fixed, self.H = np.append(self.K.values, self.signs[size:]), np.empty(k + counts.sum())
        self.uninverted = np.zeros(len(sizes), bool)

    def entries(self, slacks: Slacks) -> Triplets:
        self.H[: slacks.orthant] = slacks.ratios
        protocol.entries(slacks.cones, self.uninverted, self.H[slacks.orthant :])
        return Triplets(self.rows, self.columns, np.append(self.fixed, -self.H[self.sources]))
