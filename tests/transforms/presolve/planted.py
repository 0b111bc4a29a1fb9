"""Random programs with a known outcome and much to presolve, and judges that see only raw data."""

from typing import NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sp

from lagrangia._forms.program import Program
from lagrangia._kernels.csc import Csc

INF = np.inf


class Dense(NamedTuple):
    P: np.ndarray
    q: np.ndarray
    A: np.ndarray
    l: np.ndarray
    u: np.ndarray
    lb: np.ndarray
    ub: np.ndarray
    constant: float = 0.0

    @staticmethod
    def of(program):
        P, A = program.P.to_scipy().toarray(), program.A.to_scipy().toarray()
        return Dense(*program._replace(P=P, A=A))

    def program(self):
        P, A = (Csc.from_scipy(sp.csc_array(M)) for M in (self.P, self.A))
        return Program(*self._replace(P=P, A=A))

    def scaled(self, rows, columns):
        """The same program in the variables x / columns, with multipliers y / rows."""
        P, A = self.P * np.outer(columns, columns), self.A * np.outer(rows, columns)
        bounds = self.l * rows, self.u * rows, self.lb / columns, self.ub / columns
        return Dense(P, self.q * columns, A, *bounds, self.constant)

    def objective(self, x):
        return x @ self.P @ x / 2 + self.q @ x + self.constant


def dense(q, A, l, u, lb, ub, P=None):
    A = np.array(A, float).reshape(-1, len(q))
    m, n = A.shape
    sides = (np.full(size, side, float) for side, size in ((l, m), (u, m), (lb, n), (ub, n)))
    return Dense(np.zeros((n, n)) if P is None else np.array(P, float), np.array(q, float), A, *sides)


def _numbers(rng, size):
    """Few distinct values, for ties, and most of them inexact in binary."""
    return rng.choice([-3, -1, -0.7, -0.1, 0.3, 1, 1, 2.5], size)


def _matrix(rng):
    m, n = rng.integers(1, 14, 2)
    A = _numbers(rng, (m, n)) * (rng.random((m, n)) < rng.uniform(1.2, 5) / max(m, n))
    for _ in range(rng.integers(8)):
        A = A.T
        line = np.zeros(A.shape[1])
        if rng.random() < 0.5:
            line = A[rng.integers(len(A))] * _numbers(rng, 1)
        else:
            line[rng.integers(len(line), size=2)] = _numbers(rng, 2)
        A = np.vstack([A, line])
    return A[rng.permutation(A.shape[0])][:, rng.permutation(A.shape[1])]


def _bounds_around(rng, values):
    """Bounds and complementary multipliers, many of them zero at an active bound."""
    tight = rng.uniform(0.15, 0.6)
    below, above = rng.choice([0, 1.3, INF], (2, len(values)), p=[tight, (1 - tight) / 2, (1 - tight) / 2])
    multiplier = _numbers(rng, len(values)) * (rng.random(len(values)) < 0.6)
    multiplier *= np.where(multiplier > 0, above == 0, below == 0)
    return values - below, values + above, multiplier


def _product(M, v):
    product = M @ v
    return np.where(abs(product) < 1e-12, 0.0, product)


def solvable(seed):
    """A degenerate program, linear for even seeds, and one of its optimal pairs."""
    rng = np.random.default_rng(seed)
    A = _matrix(rng)
    n = A.shape[1]
    x = _numbers(rng, n) * (rng.random(n) < 0.7)
    root = _numbers(rng, (4, n)) * (rng.random((4, n)) < 0.12) * (seed % 2)
    P = root.T @ root
    l, u, y = _bounds_around(rng, _product(A, x))
    lb, ub, z = _bounds_around(rng, x)
    q = -_product(np.c_[P, A.T, np.eye(n)], np.r_[x, y, z])
    return Dense(P, q, A, l, u, lb, ub, 1.5), x, y


def infeasible(seed):
    """A solvable program with one more row, which contradicts a combination of its active constraints."""
    p, x, y = solvable(seed)
    row = _product(np.c_[p.P, p.q], np.r_[x, 1])  # no feasible point has a lower product with the gradient
    if seed % 3 and y.any():
        i = np.flatnonzero(y)[0]
        row = -y[i] * p.A[i]
    return p._replace(A=np.vstack([p.A, row]), l=np.r_[p.l, -INF], u=np.r_[p.u, row @ x - 0.5])


def unbounded(seed):
    """A solvable program without the bounds that block a direction, along which the cost then falls."""
    p, _, _ = solvable(seed)
    rng = np.random.default_rng([seed, 1])
    d = np.zeros(len(p.q))
    d[rng.integers(len(d), size=3)] = _numbers(rng, 3)
    Ad, flat = _product(p.A, d), d == 0
    l, u = np.where(Ad < 0, -INF, p.l), np.where(Ad > 0, INF, p.u)
    lb, ub = np.where(d < 0, -INF, p.lb), np.where(d > 0, INF, p.ub)
    return Dense(p.P * np.outer(flat, flat), p.q - d * (p.q @ d + 1) / (d @ d), p.A, l, u, lb, ub)


def _top(*vectors):
    return max(np.max(np.abs(v), initial=0.0) for v in vectors)


def _support(multiplier, low, high):
    """The support function of a box at the usable part of a multiplier, and the size of the rest."""
    side = np.where(multiplier > 0, high, low)
    usable = np.isfinite(side)
    return side[usable] @ multiplier[usable], _top(multiplier[~usable])


def kkt_error(p, x, y):
    """The largest of the absolute primal residual, dual residual and gap."""
    rows, wrong_y = _support(y, p.l, p.u)
    box, wrong_z = _support(-(p.P @ x + p.q + p.A.T @ y), p.lb, p.ub)
    Ax, gap = p.A @ x, x @ p.P @ x + p.q @ x + rows + box
    return _top(Ax - np.clip(Ax, p.l, p.u), x - np.clip(x, p.lb, p.ub), wrong_y, wrong_z, gap)


def proves_infeasible(p, y):
    rows, wrong_y = _support(y, p.l, p.u)
    box, wrong_z = _support(-p.A.T @ y, p.lb, p.ub)
    return -(rows + box) > 1e5 * max(wrong_y, wrong_z, 1e-12 * _top(y))


def proves_unbounded(p, d):
    def escape(v, low, high):
        return v[np.isfinite(np.where(v > 0, high, low))]

    return -p.q @ d > 1e5 * _top(p.P @ d, escape(p.A @ d, p.l, p.u), escape(d, p.lb, p.ub), 1e-12 * d)


def interior_solve(p, tol=1e-10):
    """Clarabel's x and y, which lie inside the optimal face."""
    m, n = p.A.shape
    if n == 0:
        return np.zeros(0), np.zeros(m)
    low, high, eye = np.r_[p.l, p.lb], np.r_[p.u, p.ub], np.eye(m + n)
    equal = low == high
    up, down = ~equal & np.isfinite(high), ~equal & np.isfinite(low)
    pick, h = np.vstack([eye[equal], eye[up], -eye[down]]), np.r_[high[equal], high[up], -low[down]]
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(up.sum() + down.sum()))]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tol
    G = sp.csc_matrix(pick @ np.vstack([p.A, np.eye(n)]))
    answer = clarabel.DefaultSolver(sp.csc_matrix(np.triu(p.P)), p.q, G, h, cones, settings).solve()
    return np.array(answer.x), (pick.T @ answer.z)[:m]


def farkas_ray(p):
    """The multipliers of the program that minimizes the violation of the rows."""
    m, n = p.A.shape
    elastic, cost = np.c_[p.A, np.eye(m), -np.eye(m)], np.r_[np.zeros(n), np.ones(2 * m)]
    lb, ub = np.r_[p.lb, np.zeros(2 * m)], np.r_[p.ub, np.full(2 * m, INF)]
    return interior_solve(dense(cost, elastic, p.l, p.u, lb, ub))[1]


def descent_ray(p):
    """The steepest direction in the unit cube that no constraint and no curvature stops."""
    l, u = (np.r_[np.where(np.isinf(side), side, 0), np.zeros(len(p.q))] for side in (p.l, p.u))
    return interior_solve(dense(p.q, np.r_[p.A, p.P], l, u, -1.0 * np.isinf(p.lb), np.isinf(p.ub)))[0]
