"""How far each cost and each row's limit may move while an optimal basis stays optimal."""

import numpy as np

from lagrangia._engines.simplex.basis import KeptBasis
from lagrangia._engines.simplex.factors import Factors
from lagrangia._engines.simplex.state import BASIC, FALLS, FIXED, RISES, Simplex
from lagrangia._engines.simplex.tableau import inverse_row, tableau_column, tableau_row
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

_LEAST_RATE = 1e-11  # a smaller entry of the tableau is rounding


def ranges(basis: KeptBasis) -> tuple[Array, Array]:
    """The intervals of the costs and of the limits. It returns to Python often, so Ctrl-C holds."""
    s, f, (_, q, _, l, u, *_) = basis.state, basis.factors, basis.program
    n, done, moves = s.n, 0, np.empty((s.n + s.m, 2))
    for _ in basis.factorize() if f.pivots > f.m else ():
        pass
    while done < len(moves):
        done = _find_moves(s, f, done, f.spent + basis.slice, moves)
    states, scale = s.state[n : n + s.m], s.scale[: n + s.m, None]
    limit, value, is_held = np.empty((s.m, 2)), s.x[n : n + s.m] * scale[n:, 0], states <= FALLS
    # A row that is not held can have its nearer limit anywhere beyond its value.
    is_upper = u - value <= value - l
    limit[:, 0] = np.where(is_upper & (u < np.inf) | (l == u), np.minimum(value, u), -np.inf)
    limit[:, 1] = np.where(~is_upper | (l == u), np.maximum(value, l), np.inf)
    limit[is_held] = np.where(states == FALLS, u, l)[is_held, None] + (moves[n:] * scale[n:])[is_held]
    return q[:, None] + moves[:n] / scale[:n] + 0.0, limit + 0.0


@kernel(borrows=True)
def _find_moves(s: Simplex, f: Factors, first: int, until: float, moves: Array) -> int:
    """The least and the most that each cost, and each nonbasic slack, can move. Returns how far it has come."""
    for j in range(first, s.n + s.m):
        if f.spent > until:
            return j
        down, up, state = -np.inf, np.inf, s.state[j]
        if j < s.n and state != BASIC:
            down, up = min(-s.d[j], 0.0) if state & RISES else down, max(-s.d[j], 0.0) if state & FALLS else up
        elif j < s.n:
            inverse_row(s, f, j)
            for t in range(tableau_row(s, f)):
                k, rate = s.row_variables[t], s.row[t]
                if abs(rate) > _LEAST_RATE:
                    if s.state[k] & (RISES if rate > 0.0 else FALLS):
                        up = min(up, max(s.d[k] / rate, 0.0))
                    if s.state[k] & (FALLS if rate > 0.0 else RISES):
                        down = max(down, min(s.d[k] / rate, 0.0))
        elif state != BASIC:
            if state != FIXED:  # a limit cannot pass the other one
                down, up = (down, s.high[j] - s.x[j]) if state == RISES else (s.low[j] - s.x[j], up)
            for t in range(tableau_column(s, f, j)):
                k, rate = f.variables[s.column_pivots[t]], s.column[t]
                if abs(rate) > _LEAST_RATE:
                    one, other = (s.x[k] - s.low[k]) / rate, (s.x[k] - s.high[k]) / rate
                    down, up = max(down, min(one, other, 0.0)), min(up, max(one, other, 0.0))
        moves[j, 0], moves[j, 1] = down, up
    return s.n + s.m
