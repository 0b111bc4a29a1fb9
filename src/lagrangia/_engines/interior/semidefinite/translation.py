"""From a conic program to the standard form, with each block on its smaller side, and back.

A block S = b - A x can stay a matrix inequality, whose Schur complement has a row for each variable in it. Or S
becomes a matrix variable: each entry that has a variable to itself replaces that variable, and every other entry
gives an equality. The Schur complement then has a row for each of those, and for each row with a replaced variable.
"""

import numpy as np
import scipy.sparse as sp

from lagrangia._engines.interior.semidefinite.blocks import Integers, Layout
from lagrangia._engines.interior.semidefinite.scaling import Scaling
from lagrangia._engines.interior.semidefinite.standard import Standard, Triplets
from lagrangia._forms.conic import ConicProgram
from lagrangia._kernels.casts import uint64
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Mask

_ROOT2 = 2**0.5
_LEAST_PIVOT = 1e-12  # of its row's largest entry; anything smaller may be rounding
_CANCELLED = 1e-13  # of a sum's terms: what is left below this is rounding, which scaling would blow up


class Translation:
    """Here, *entries* are the rows of the semidefinite cones, and *rows* are all others, one for each limit."""

    def __init__(self, conic: ConicProgram) -> None:
        program, cones = conic
        self.conic, self.n, self.m = conic, len(program.q), len(program.u)
        self.sides = sides = cones.semidefinite.astype(np.int64)
        self.lengths = sides * (sides + 1) // 2
        self.starts = self.lengths.cumsum() - self.lengths
        self.first = cones.first_row + int(cones.second_order.sum())
        self.last = self.first + int(self.lengths.sum())
        A = Triplets.of(program.A)
        A = A if A.values.all() else A.where(A.values != 0)
        in_blocks = (A.rows >= self.first) & (A.rows < self.last)
        G, h = A.where(in_blocks), program.u[self.first : self.last]
        G = G._replace(rows=G.rows - self.first)
        B, b = self._rows(A.where(~in_blocks))
        P, q, constant = Triplets.of(program.P), program.q, program.constant

        self.is_variable, pivots = self._choose_sides(G, B, P)
        self.pivots, self.kept, self.tied = G.where(pivots), np.arange(self.n), np.zeros(0, np.int64)
        C_places = h.nonzero()[0]
        F, C = G._replace(columns=G.columns + len(b)), h[C_places]
        if self.is_variable.any():
            B, b, q, F, C_places, C, shift = self._substituted(G, pivots, h, B, b)
            constant += shift
            P = Triplets(self.kept.searchsorted(P.rows), self.kept.searchsorted(P.columns), P.values)
        rows, B = len(b), B._replace(columns=B.columns + len(b))
        K = Triplets.joined(
            B, Triplets(B.columns, B.rows, B.values), Triplets(P.rows + rows, P.columns + rows, P.values)
        )
        signs, block_signs = np.append(-np.ones(rows), np.ones(len(q))), np.where(self.is_variable, -1.0, 1.0)
        blocks = self._blocks(F, C_places, C)
        self.standard = Standard(
            K, np.append(-b, q), signs, self.orthant, cones, blocks[0], block_signs, *blocks[1:], constant
        )

    def _rows(self, A: Triplets) -> tuple[Triplets, Array]:
        """B x + s = b, for upper limits, lower limits, curved cones and equalities. Bounds are rows m, m + 1, ..."""
        (program, cones), n, m = self.conic, self.n, self.m
        linear = np.append(np.arange(cones.first_row), np.arange(m, m + n))
        lower = np.append(program.l[: cones.first_row], program.lb)
        upper = np.append(program.u[: cones.first_row], program.ub)
        fixed = lower == upper
        above, below = (upper < np.inf) & ~fixed, (lower > -np.inf) & ~fixed
        curved = np.append(np.arange(cones.first_row, self.first), np.arange(self.last, m))
        self.origins = np.concatenate((linear[above], linear[below], curved, linear[fixed]))
        b = np.concatenate((upper[above], -lower[below], program.u[curved], upper[fixed]))
        self.orthant, self.directions = int(above.sum() + below.sum()), np.ones(len(b))
        self.directions[above.sum() : self.orthant] = -1
        A, parts = Triplets.joined(A, Triplets(np.arange(m, m + n), np.arange(n), np.ones(n))), []
        for direction in (1, -1):
            chosen, place = (self.directions == direction).nonzero()[0], np.full(m + n, -1, np.int32)
            place[self.origins[chosen]] = chosen
            own = A.where(place[A.rows] >= 0)
            parts.append(Triplets(place[own.rows].astype(np.int64), own.columns, direction * own.values))
        return Triplets.joined(*parts), b

    def _block_of(self, entries: Integers) -> Integers:
        return self.starts.searchsorted(entries, "right") - 1

    def _choose_sides(self, G: Triplets, B: Triplets, P: Triplets) -> tuple[Mask, Integers]:
        """Which blocks become variables, and for these, where G has the variables that their entries replace."""
        count, owners = len(self.sides), self._block_of(G.rows)
        alone = np.bincount(G.columns, minlength=self.n) == 1
        alone[P.columns] = False
        pivots = alone[G.columns].nonzero()[0]
        if 4 * len(pivots) < self.lengths.min():
            return np.zeros(count, bool), pivots[:0]
        largest = np.zeros(self.last - self.first)
        np.maximum.at(largest, G.rows, np.abs(G.values))
        pivots = pivots[np.abs(G.values[pivots]) >= _LEAST_PIVOT * largest[G.rows[pivots]]]
        pivots = pivots[np.unique(G.rows[pivots], return_index=True)[1]]
        home = np.full(self.n, -1)
        home[G.columns[pivots]] = owners[pivots]
        touched = B.where(home[B.columns] >= 0)
        pairs = np.unique(touched.rows * count + home[touched.columns])
        ties = self.lengths - np.bincount(owners[pivots], minlength=count)
        is_head = np.append(True, (G.columns[1:] != G.columns[:-1]) | (owners[1:] != owners[:-1]))[: len(owners)]
        variables = np.bincount(owners[is_head], minlength=count)
        chosen = ties + np.bincount(pairs % count, minlength=count) < variables
        # Small matrices may share their rows, which then count once.
        if not ties.any() and len(np.unique(pairs // count)) < variables.sum():
            chosen[:] = True
        return chosen, pivots[chosen[owners[pivots]]]

    def _substituted(
        self, G: Triplets, pivots: Integers, h: Array, B: Triplets, b: Array
    ) -> tuple[Triplets, Array, Array, Triplets, Integers, Array, float]:
        """Put x = offset + T (kept x) - S / pivot into the rows and the objective."""
        entries, replaced, divisors = self.pivots
        is_kept, is_tied = np.ones(self.n, bool), self.is_variable.repeat(self.lengths)
        inequalities = G.where(~is_tied[G.rows])
        constants = np.where(is_tied, 0.0, h).nonzero()[0]
        is_kept[replaced] = is_tied[entries] = False
        self.kept, self.tied = is_kept.nonzero()[0], is_tied.nonzero()[0]
        whole = sp.csr_array((G.values, (G.rows, G.columns)), shape=(len(h), self.n))[:, self.kept]
        rows, q = sp.csc_array((B.values, (B.rows, B.columns)), shape=(len(b), self.n)), self.conic.program.q
        self.offset, self.T = h[entries] / divisors, sp.diags_array(-1 / divisors) @ whole[entries]
        held, count = rows[:, replaced], len(b) + len(self.tied)
        summed = rows[:, self.kept] + held @ self.T
        summed = summed * (abs(summed) > _CANCELLED * (abs(held) @ abs(self.T)))
        new, old = sp.vstack([summed, whole[self.tied]]).tocoo(), held.tocoo()
        F = Triplets.joined(
            Triplets(entries[old.col], old.row.astype(np.int64), old.data / divisors[old.col]),
            Triplets(self.tied, np.arange(len(b), count), -np.ones(len(self.tied))),
            inequalities._replace(columns=count + self.kept.searchsorted(inequalities.columns)),
        )
        priced = q[replaced] != 0
        return (
            Triplets(new.row.astype(np.int64), new.col.astype(np.int64), new.data).where(new.data != 0),
            np.append(_sum(b, held, -self.offset), h[self.tied]),
            _sum(q[self.kept], self.T.T, q[replaced]),
            F,
            np.append(constants, entries[priced]),
            np.append(h[constants], -(q[replaced] / divisors)[priced]),
            float(q[replaced] @ self.offset),
        )

    def _blocks(self, F: Triplets, C_places: Integers, C_values: Array) -> tuple[Layout, Array, Triplets]:
        """Find the pattern, and take the factor sqrt(2) out of its values."""
        sides = self.sides
        side, column = sides.repeat(sides), np.arange(sides.sum()) - (sides.cumsum() - sides).repeat(sides)
        diagonal = (side - column).cumsum() - (side - column)
        used = np.zeros(self.last - self.first, bool)
        used[diagonal] = used[F.rows] = used[C_places] = True
        pattern = used.nonzero()[0]
        number = np.empty(len(used), np.int32)
        number[pattern] = np.arange(len(pattern))
        above = diagonal.searchsorted(pattern, "right") - 1
        columns, depth = column[above], pattern - diagonal[above]
        weights, C = np.where(depth > 0, _ROOT2, 1.0), np.zeros(len(pattern))
        C[number[C_places]] = C_values
        lengths = np.diff(np.append(number[self.starts], len(pattern)))
        layout, rows = Layout.of(sides, lengths, columns + depth, columns), number[F.rows].astype(np.int64)
        return layout, C / weights, Triplets(rows, F.columns, F.values / weights[rows])

    def forward(self, x: Array, y: Array, scaling: Scaling) -> tuple[Array, Array]:
        """Scaled w and U for a point of the program."""
        program, entries = self.conic.program, slice(self.first, self.last)
        z = -(program.P.times(x) + program.q + program.A.transpose_times(y))
        multipliers = self.directions * np.append(y, z)[self.origins]
        multipliers[: self.orthant] = multipliers[: self.orthant].clip(0.0)
        w = np.concatenate((multipliers, y[entries][self.tied], x[self.kept]))
        U = np.where(self.is_variable.repeat(self.lengths), (program.u - program.A.times(x))[entries], y[entries])
        return w / scaling.w, _unpacked(self.sides, U, scaling.U)

    def back(self, w: Array, Z: Array, U: Array, scaling: Scaling, weight: float = 1.0) -> tuple[Array, Array]:
        """The program's x and y, from scaled w and full matrices. The `weight` of the constants is 0 for a ray."""
        rows, x, w = len(self.origins), np.empty(self.n), w * scaling.w
        y = np.bincount(self.origins, self.directions * w[:rows], self.m + self.n)[: self.m].astype(float, copy=False)
        x[self.kept], entries = w[rows + len(self.tied) :], y[self.first : self.last]
        _pack(self.sides, np.ones(len(self.sides), bool), U, scaling.U, entries)
        if self.is_variable.any():
            places, replaced, divisors = self.pivots
            x[replaced] = weight * self.offset + self.T @ x[self.kept] - entries[places] / divisors
            _pack(self.sides, self.is_variable, Z, scaling.Z, entries)
        return x, y


def _sum(start: Array, matrix: sp.sparray, v: Array) -> Array:
    total = start + matrix @ v
    return total * (np.abs(total) > _CANCELLED * (abs(matrix) @ np.abs(v)))


@kernel
def _unpacked(sides: Integers, entries: Array, factors: Array) -> Array:
    X, corner, place, first = np.empty((sides * sides).sum()), 0, 0, 0
    for n in sides:
        for j in range(n):
            for i in range(j, n):
                factor = factors[first + i] * factors[first + j] * (_ROOT2 if i > j else 1.0)
                X[corner + j * n + i] = X[corner + i * n + j] = entries[place + i - j] / factor
            place += n - j
        corner, first = corner + n * n, first + n
    return X


@kernel
def _pack(sides: Integers, chosen: Mask, X: Array, factors: Array, out: Array) -> None:
    corner = place = first = 0
    for k, n in enumerate(sides):
        for j in range(n):
            for i in range(j, n if chosen[k] else 0):
                factor = factors[uint64(first + i)] * factors[first + j] * (_ROOT2 if i > j else 1.0)
                out[uint64(place + i - j)] = X[uint64(corner + j * n + i)] * factor
            place += n - j
        corner, first = corner + n * n, first + n
