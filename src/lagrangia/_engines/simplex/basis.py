"""A linear program with a basis and its factors, which outlive changes of the data."""

import math
from collections.abc import Iterator

import numpy as np

from lagrangia._engines.simplex import markowitz
from lagrangia._engines.simplex.elimination import choose_basic, remove_singletons, store_factors
from lagrangia._engines.simplex.factors import Factors
from lagrangia._engines.simplex.loading import load_matrix, load_vectors, restore_data
from lagrangia._engines.simplex.patience import LONGEST_SLICE
from lagrangia._engines.simplex.pushes import start_near
from lagrangia._engines.simplex.state import BASIC, FALLS, FIXED, FREE, RISES, Simplex
from lagrangia._engines.simplex.values import read_solution, solve_prices, solve_values
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program
from lagrangia._kernels.csc import Csc
from lagrangia._linalg.units import natural_scales
from lagrangia._types import Array, Mask

_CANDIDATES = 3  # for each row; more would make the first elimination dense
_FIRST_PIVOT, _LEAST_PIVOT = 1e-4, 1e-11  # a crossover's first basis can choose its columns; later ones cannot
_MOST_UPDATES = 4096
_MOST_ENTRIES = 1 << 27  # of an elimination, so that the factors' places fit in 32 bits


class KeptBasis:
    """It begins as the basis of the slacks. Whatever a change leaves of it, a factorization makes a basis again."""

    def __init__(self, program: Program, slice: float = LONGEST_SLICE) -> None:
        (m, n), entries = program.A.shape, program.A.nnz
        self.state = s = Simplex(most_variables=n + m, most_rows=m, most_entries=entries + m)
        self.factors = Factors(most_pivots=_most_pivots(m), most_entries=4 * entries + 32 * m)
        self.elimination = markowitz.Elimination(most_lines=n + m + 2, most_entries=2 * entries + 64)
        self.slice = float(slice)
        self.is_cold, self.is_crossing, self.was_singular = True, False, False
        s.m, s.n, s.state[:n], s.state[n : n + m], s.scale[: n + m] = m, n, FREE, BASIC, 1.0
        self._matrix: Csc | None = program.A
        self._rescale(program.A)
        self.update(program)

    @property
    def spent(self) -> float:
        """Nominal nanoseconds of all work so far."""
        return self.factors.spent

    @property
    def needs_factors(self) -> bool:
        return self.factors.credit == -math.inf

    def update(self, program: Program) -> None:
        """Any data may differ. Rows and columns beyond those that it has are new."""
        s, A = self.state, program.A
        if A is not self._matrix:
            s.reserve(most_variables=A.rows + A.columns, most_rows=A.rows, most_entries=A.nnz + A.rows)
            self._matrix, self.factors.credit = A, -math.inf
            if not load_matrix(s, A.rows, A.indptr, A.indices, A.data):
                self._rescale(A)
        load_vectors(s, program.q, program.l, program.u, program.lb, program.ub)
        restore_data(s)
        self.program, self.is_crossing = program, False

    def _rescale(self, A: Csc) -> None:
        s, (rows, columns) = self.state, natural_scales(A)
        scale, size = np.concatenate([columns, 1 / rows]), s.n + s.m
        s.x[:size] *= s.scale[:size] / scale
        s.scale[:size], s.weight[:size], self.factors.credit = scale, 1.0, -math.inf
        load_matrix(s, A.rows, A.indptr, A.indices, A.data)

    def keep_only(self, rows: Mask, columns: Mask) -> None:
        """Forget the others, ahead of an `update`. The masks may go on over rows and columns that it has not seen."""
        s = self.state
        rows, columns = rows[: s.m], columns[: s.n]
        kept = np.flatnonzero(np.concatenate([columns, rows]))
        for part in s.x, s.d, s.state, s.weight, s.scale:
            part[: len(kept)] = part[kept]
        s.merit[:] = 0.0
        s.m, s.n, self._matrix = int(rows.sum()), int(columns.sum()), None

    def start_near(self, point: Point) -> None:
        """Prepare a crossover: as many of the variables off their bounds as are independent will be basic."""
        s = self.state
        restore_data(s)
        if start_near(s, point.x, point.y) > _CANDIDATES * s.m:
            inside = np.flatnonzero(s.state[: s.n + s.m] == BASIC)
            x, low, high = s.x[inside], s.low[inside], s.high[inside]
            rest = np.argsort(np.maximum(low - x, x - high), kind="stable")[_CANDIDATES * s.m :]
            s.state[inside[rest]] = (RISES * (x < high) + FALLS * (x > low))[rest]
        self.is_cold, self.is_crossing, self.factors.credit = False, True, -math.inf

    def start_at(self, states: Array) -> None:
        """From `states`. A variable that is said to be at an infinite bound starts as near to zero as it can."""
        s, size = self.state, len(states)
        s.state[:size], s.x[:size], s.weight[:size], s.low[:size] = states, 0.0, 1.0, np.nan
        s.stale_values = s.stale_prices = 1
        restore_data(s)
        self.is_cold, self.is_crossing, self.factors.credit = False, False, -math.inf

    def states(self) -> Array:
        """Of the columns and then the rows. A fixed variable is on the side that its reduced cost suits."""
        size = self.state.n + self.state.m
        states, d = self.state.state[:size], self.state.d[:size]
        return np.where(states == FIXED, np.where(d < 0, FALLS, RISES), states)

    def vertex(self) -> Point:
        x, y = np.empty(self.state.n), np.empty(self.state.m)
        read_solution(self.state, x, y)
        return Point(x, y)

    def refresh(self, passes: int) -> None:
        s, f = self.state, self.factors
        if s.stale_values:
            solve_values(s, f, s.x, passes)
        if s.stale_prices:
            solve_prices(s, f, s.cost, s.d, passes)
        s.stale_values = s.stale_prices = 0

    def factorize(self) -> Iterator[None]:
        """Yields after each `slice` of work."""
        s, e, f = self.state, self.elimination, self.factors
        f.credit, e.least = -math.inf, _FIRST_PIVOT if self.is_crossing and not s.pushes else _LEAST_PIVOT
        e.reserve(most_lines=s.n + s.m + 2)
        entries = choose_basic(s, e)
        e.reserve(most_entries=2 * entries + 64)
        remove_singletons(s, e)
        while (outcome := markowitz.eliminate(e, self.slice)) != markowitz.FINISHED:
            if outcome == markowitz.PAUSED:
                yield
            elif e.most_entries < _MOST_ENTRIES:
                e.reserve(most_entries=2 * e.most_entries)
            else:
                raise MemoryError("the factors of the basis have too many entries")
        f.reserve(most_pivots=_most_pivots(s.m), most_entries=4 * (entries + e.used) + 32 * s.m)
        self.was_singular = store_factors(s, e, f) > 0
        if self.was_singular:
            s.stale_values = s.stale_prices = 1


def _most_pivots(m: int) -> int:
    return m + min(m + 64, _MOST_UPDATES)
