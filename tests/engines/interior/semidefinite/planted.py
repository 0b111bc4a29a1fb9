"""Conic programs built around a known solution."""

import numpy as np
import scipy.sparse as sp

from lagrangia._forms.conic import Cones, ConicProgram
from lagrangia._forms.program import Program
from lagrangia._kernels.csc import Csc


def packed(X):
    i, j = np.triu_indices(len(X))
    return X[i, j] * np.where(i == j, 1, 2**0.5)


def unpacked(v):
    side = int((2 * len(v)) ** 0.5)
    (i, j), X = np.triu_indices(side), np.empty((side, side))
    X[i, j] = X[j, i] = v / np.where(i == j, 1, 2**0.5)
    return X


def complementary_matrices(rng, side):
    Q, values = np.linalg.qr(rng.standard_normal((side, side)))[0], rng.uniform(0.5, 2, side)
    in_first = np.arange(side) < rng.integers(side + 1)
    return packed(Q * (values * in_first) @ Q.T), packed(Q * (values * ~in_first) @ Q.T)


def complementary_curved(rng, sizes, exponential, powers):
    """Pairs on the boundaries of each cone and of its dual."""
    second_order, triples = [], []
    for size in sizes:
        v = rng.standard_normal(size - 1)
        second_order.append((np.r_[np.linalg.norm(v), v], np.r_[np.linalg.norm(v), -v] * rng.random()))
    for t in rng.standard_normal(exponential):
        triples.append((np.array([t, 1, np.exp(t)]), np.array([-1, t - 1, np.exp(-t)])))
    for a in powers:
        x, y = rng.uniform(0.5, 2, 2)
        z = x**a * y ** (1 - a)
        triples.append((np.array([x, y, z]), np.array([a * z / x, (1 - a) * z / y, -1])))
    return second_order, triples


def planted(seed, spread=0):
    """A random mixture of all kinds of rows, and its optimal value. Units vary by up to 10 ** spread either way."""
    rng = np.random.default_rng(seed)

    def some(most):
        return int(rng.integers(most + 1) * (rng.random() < 0.5))

    sides = rng.integers(1, rng.choice([4, 9, 25]), rng.integers(1, 4))
    sizes, exponential, powers = rng.integers(2, 12, some(2)), some(2), rng.uniform(0.1, 0.9, some(2))
    lengths, is_variable = sides * (sides + 1) // 2, rng.random(len(sides)) < 0.5
    free, linear = some(12) + (not is_variable.all()), some(10) + 3 * is_variable.any()
    n, first = free + lengths[is_variable].sum(), linear + sizes.sum()
    second_order, triples = complementary_curved(rng, sizes, exponential, powers)
    pairs = [*second_order, *(complementary_matrices(rng, side) for side in sides), *triples]
    s, y = (np.concatenate([np.zeros(linear), *(pair[k] for pair in pairs)]) for k in (0, 1))
    A = rng.standard_normal((len(s), n)) * (rng.random((len(s), n)) < rng.choice([0.3, 1]))
    row, column = first, free
    for side, length, variable in zip(sides, lengths, is_variable, strict=True):
        A[row : row + length, free:] = 0
        if variable:
            A[row : row + length, :free] *= rng.random() < 0.2
            A[row + np.arange(length), column + np.arange(length)] = -1
            column += length
        else:
            A[row : row + length, 0] = packed(np.eye(side))  # so that there is an interior
        row += length
    x, z = rng.standard_normal(n), np.zeros(n)

    def limits(values, multipliers, kinds):
        """Kinds: fixed, at the upper limit, at the lower limit, between limits, free."""
        multipliers[:] = np.choose(kinds, [-1, 1, -1, 0, 0]) * rng.uniform(0.5, 2, len(kinds))
        return values - np.choose(kinds, [0, np.inf, 0, 1, np.inf]), values + np.choose(kinds, [0, 0, 2, 1, np.inf])

    l, u = np.full(len(s), -np.inf), A @ x + s
    l[:linear], u[:linear] = limits(u[:linear], y[:linear], rng.integers(5, size=linear))
    lb, ub = limits(x, z, np.where(rng.random(n) < some(3) / n, rng.integers(5, size=n), 4))
    root = rng.standard_normal((some(3), n)) * (np.arange(n) < free)
    P = root.T @ root
    q = -P @ x - A.T @ y - z

    def units(count):
        return 10.0 ** rng.uniform(-spread, spread, count)

    by_cone = np.r_[np.ones(linear, int), sizes, lengths, np.full(len(triples), 3)]
    rows, columns, cost = units(len(by_cone)).repeat(by_cone), units(n), units(1)[0]
    matrices = [
        Csc.from_scipy(sp.csc_array(M)) for M in (cost * P * np.outer(columns, columns), rows[:, None] * A * columns)
    ]
    program = Program(matrices[0], cost * q * columns, matrices[1], l * rows, u * rows, lb / columns, ub / columns)
    cones = Cones(int(linear), sizes.astype(np.int32), sides.astype(np.int32), exponential, powers)
    return ConicProgram(program, cones), cost * (x @ P @ x / 2 + q @ x)
