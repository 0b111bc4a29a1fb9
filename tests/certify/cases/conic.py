"""Conic programs with a known answer under the five invariances."""

import numpy as np
import scipy.sparse as sp
from certify.cases.common import Case, anywhere, factors, some_of
from scipy.linalg import block_diag
from scipy.sparse.linalg import aslinearoperator

import lagrangia as lg
from lagrangia import functions as fn

KINDS = "z", "l", "q", "s", "ep", "p"


def packed(matrix):
    i, j = np.triu_indices(len(matrix))
    return matrix[i, j] * np.where(i == j, 1, np.sqrt(2))


def pair(kind, rng):
    """On the boundaries of a cone and its dual, at right angles; then a point inside both."""
    if kind == "z":
        return np.zeros(1), rng.standard_normal(1), np.zeros(1)
    if kind == "l":
        return *rng.permutation(np.eye(2))[0][:, None], np.ones(1)
    if kind == "q":
        tail = rng.standard_normal(rng.integers(1, 5))
        return np.append(np.linalg.norm(tail), tail), np.append(np.linalg.norm(tail), -tail), np.eye(len(tail) + 1)[0]
    if kind == "s":
        Q = np.linalg.qr(rng.standard_normal((3, 3)))[0]
        return packed(Q[:, :1] @ Q[:, :1].T), packed(Q[:, 1:] @ Q[:, 1:].T), packed(np.eye(3))
    if kind == "ep":
        r = rng.uniform(-2, 2)
        return np.array([r, 1, np.exp(r)]), np.array([-1, r - 1, np.exp(-r)]), np.array([-1.0, 1, 1])
    a, b = rng.uniform(0.5, 2, 2)
    z = a**0.3 * b**0.7
    return np.array([a, b, z]), np.array([0.3 * z / a, 0.7 * z / b, -1]), np.array([1.0, 1, 0])


def planted(rng):
    kinds = sorted(rng.choice(6, rng.integers(2, 6)))
    kinds = [KINDS[k] for k in kinds]
    parts = [pair(kind, rng) for kind in kinds]
    (s, y, inside), sizes = map(np.concatenate, zip(*parts, strict=True)), [len(part[0]) for part in parts]
    n, status = rng.integers(2, 7), str(rng.choice(["optimal", "optimal", "infeasible", "unbounded"]))
    A, x, R = rng.standard_normal((len(s), n)), rng.standard_normal(n), rng.standard_normal((rng.integers(2), n))
    if status == "infeasible":
        y = y + inside
        A -= np.outer(y, y @ A) / (y @ y)
    if status == "unbounded":
        A[:, 0], R[:, 0] = -(s + inside), 0
    P = R.T @ R
    q, b = -(P @ x + y @ A), A @ x + s
    if status == "infeasible":
        b -= y * (b @ y + 10 ** rng.uniform(-2, 0) * np.abs(b) @ np.abs(y) + 0.01) / (y @ y)
        q = np.zeros(n)
    if status == "unbounded":
        q[0], b = -(10 ** rng.uniform(-2, 0)), b + inside
    return [P, q, A, b, kinds, sizes, status, x @ P @ x / 2 + q @ x, 1.0]


def far_out(rng):
    """The least t above exp(x) or x^2 at a given x. The cone looks empty from afar."""
    if rng.integers(2):
        x, rows, limits, kind = rng.uniform(5, 25), [[-1, 0], [0, 0], [0, -1]], [0, 1, 0], "ep"
    else:
        x, rows, limits, kind = 10 ** rng.uniform(1, 5), [[0, -1], [0, -1], [-2, 0]], [1, -1, 0], "q"
    A, b = np.array([[1.0, 0], *rows]), np.array([x, *limits])
    return [
        np.zeros((2, 2)),
        np.array([0.0, 1]),
        A,
        b,
        ["z", kind],
        [1, 3],
        "optimal",
        np.exp(x) if kind == "ep" else x * x,
        1.0,
    ]


def with_block(p, rng):
    P, q, A, b, kinds, sizes, status, objective, unit = p
    size, cost = 2.0 ** rng.integers(10, 27), 2.0 ** rng.integers(0, 20)
    A = np.vstack([np.zeros((2, len(q) + 2)), block_diag(A, np.zeros((0, 2)))])
    A[0, -2], A[1] = 1, np.append(rng.integers(-2, 3, len(q)) * rng.integers(2), [1, 1])
    P, q, b = block_diag(P, np.zeros((2, 2))), np.append(q, [cost, 0]), np.append([size, size], b)
    return [P, q, A, b, ["z", "z", *kinds], [1, 1, *sizes], status, objective + cost * size, unit]


def rows_scaled(p, rng):
    r = np.repeat(factors(rng, len(p[5])), p[5])
    return [*p[:2], r[:, None] * p[2], r * p[3], *p[4:]]


def columns_scaled(p, rng):
    c = factors(rng, len(p[1]))
    return [c[:, None] * p[0] * c, p[1] * c, p[2] * c, *p[3:]]


def objective_scaled(p, rng):
    s = 2.0 ** rng.integers(-26, 27)
    return [s * p[0], s * p[1], *p[2:7], s * p[7], s * p[8]]


def arrays(P, q, A, b, kinds, sizes, rng, **options):
    cones = {kind: kinds.count(kind) for kind in ("z", "l", "ep")}
    cones |= {"q": [size for kind, size in zip(kinds, sizes, strict=True) if kind == "q"]}
    cones |= {"s": [3] * kinds.count("s"), "p": [0.3] * kinds.count("p")}
    return lg.solve_conic(P, q, sp.csc_array(A), b, cones, **options)


def warm(P, q, A, b, kinds, sizes, rng, **options):
    return arrays(P, q, A, b, kinds, sizes, rng, warm_start=(anywhere(rng, len(q)), anywhere(rng, len(b))), **options)


def stated(P, q, A, b, kinds, sizes, rng, wrap=np.asarray, **options):
    sets = {"z": fn.Box(0, 0), "l": fn.Box(0), "q": fn.SecondOrderCone(), "ep": fn.ExponentialCone()}
    sets |= {"s": fn.SemidefiniteCone(triangle=True), "p": fn.PowerCone(0.3)}
    x, rows = lg.Variable(len(q)), np.split(np.arange(len(b)), np.cumsum(sizes)[:-1])
    constraints = [(b[own] - wrap(A[own]) @ x).inside(sets[kind]) for kind, own in zip(kinds, rows, strict=True)]
    return lg.solve(lg.Problem(fn.Quadratic(P, q)(x), constraints), **options)


def matrix_free(*given, **options):
    return stated(*given, wrap=lambda A: lg.operators.as_operator(aslinearoperator(A)), **options)


def among_many(p, rng):
    """Beside some hundreds of sparse cones with a known optimum, so that the factorization is a sparse one."""
    P, q, A, b, kinds, sizes, status, objective, unit = p
    more = [("z", "l", "l", "q", "q", "ep", "p", "s")[k] for k in rng.choice(rng.choice([5, 7, 8]), 150)]
    parts = [pair(kind, rng) for kind in more]
    s, y, _ = map(np.concatenate, zip(*parts, strict=True))
    n = len(s) // 2
    B, x = rng.standard_normal((len(s), n)) * (rng.random((len(s), n)) < 3 / n), rng.standard_normal(n)
    kinds, sizes = [*kinds, *more], [*sizes, *(len(part[0]) for part in parts)]
    order = np.argsort([KINDS.index(kind) for kind in kinds], kind="stable")
    rows = np.concatenate([np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])[k] for k in order])
    cost = -(y @ B) / n
    P, q, A, b = block_diag(P, np.zeros((n, n))), np.append(q, cost), block_diag(A, B), np.append(b, B @ x + s)
    listed = [kinds[k] for k in order], [sizes[k] for k in order]
    return [P, q, A[rows], b[rows], *listed, status, objective + cost @ x, unit]


def conic_case(rng, named, large=False):
    p = (far_out if rng.random() < 0.15 else planted)(rng)
    changes = [among_many] * large + some_of(rng, [with_block, rows_scaled, columns_scaled, objective_scaled])
    for change in changes:
        p = change(p, rng)
    way = rng.choice([arrays, stated, matrix_free] if named else [arrays, arrays, warm] + [stated] * (not large))
    method = "flag" if named else "auto"
    story = ", ".join([method, *p[4][:6], *(each.__name__ for each in (*changes, way))])
    return Case(story, lambda: way(*p[:6], rng, method=method, max_iter=200 if large else 500), *p[6:])


def large_conic_case(rng, named):
    return conic_case(rng, named, large=True)
