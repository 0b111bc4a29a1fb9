"""LPs and QPs with a known answer under the five invariances."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from certify.cases.common import Case, anywhere, factors, some_of
from programs import known_program
from routes import NO_DENSE, only
from scipy.linalg import block_diag
from scipy.sparse.linalg import aslinearoperator

import lagrangia as lg
from lagrangia import functions as fn

inf = np.inf
NAMES = ["flag", "flag", "flag", "apd-implicit", "neapal", "meg-1p2d", "meg-admm", "apd-explicit", "ialm"]
ROUTES = {
    "all but the dense engine": NO_DENSE,
    "barrier": only("interior:barrier", "programs:infeasibility", "programs:direction"),
    "whole system": only("programs:whole_system"),
    "Newton": only("programs:warm_newton", "interior:barrier"),
    "simplex": only("simplex:trial", "interior:barrier"),
    "first order": only("programs:first_order"),
}


@dataclass(frozen=True)
class Qp:
    P: np.ndarray
    q: np.ndarray
    A: np.ndarray
    l: np.ndarray
    u: np.ndarray
    lb: np.ndarray
    ub: np.ndarray
    status: str
    objective: float
    unit: float = 1.0

    @property
    def data(self):
        return self.P, self.q, self.A, self.l, self.u, self.lb, self.ub


def planted(rng):
    known = known_program(rng.integers(2**31), spread=0, narrow=True)
    P, q, A, *limits = known.data
    return Qp(P.toarray(), q, A.toarray(), *limits, known.status, known.objective)


def chain(rng):
    """A flow of 1 along a path, whose rows are nearly all zero. The last arc may be too thin, or a loop may gain."""
    n, status = rng.integers(3, 12), rng.choice(["optimal", "infeasible", "unbounded"])
    A, b = np.eye(n, n + 1) - np.eye(n, n + 1, -1), np.eye(n)[0]
    A[:, n] = -A[:, 1]
    q, ub = rng.integers(0, 3, n + 1).astype(float), np.full(n + 1, inf)
    q[n] = -q[1] + (-1 if status == "unbounded" else 1) * 2.0 ** -rng.integers(7)
    if status == "infeasible":
        ub[n - 1] = 1 - 2.0 ** -rng.integers(1, 8)
    return Qp(np.zeros((n + 1, n + 1)), q, A, b, b, np.zeros(n + 1), ub, str(status), q[:n].sum())


def with_block(p, rng):
    """Two more variables with large bounds and costs, tied to the rest by a row that one of them can always meet."""
    size, cost, n = 2.0 ** rng.integers(10, 27), 2.0 ** rng.integers(0, 27), len(p.q)
    A = block_diag(p.A, [[1, 1, 0], [1, -1, 0]])
    tie = np.append(rng.integers(-2, 3, n) * rng.integers(2), [1, 0, 1])
    return replace(
        p,
        P=block_diag(p.P, np.zeros((3, 3))),
        q=np.append(p.q, [cost, 2 * cost, 0]),
        A=np.vstack([A, tie]),
        l=np.append(p.l, [2 * size, -inf, size]),
        u=np.append(p.u, [inf, 0, inf]),
        lb=np.append(p.lb, [0, 0, -inf]),
        ub=np.append(p.ub, [inf] * 3),
        objective=p.objective + 3 * cost * size,
    )


def forced_far(p, rng):
    """Some entries of x become differences u - t, and a row makes t large. Their bounds become rows."""
    n, moved = len(p.q), (rng.random(len(p.q)) < 0.6) & ~p.P.any(axis=0)
    size, T = 2.0 ** rng.integers(10, 27), np.column_stack([np.eye(n), -1.0 * moved])
    return replace(
        p,
        P=T.T @ p.P @ T,
        q=p.q @ T,
        A=np.vstack([p.A @ T, T[moved], np.eye(n + 1)[n]]),
        l=np.concatenate([p.l, p.lb[moved], [size]]),
        u=np.concatenate([p.u, p.ub[moved], [rng.choice([size, 2 * size])]]),
        lb=np.append(np.where(moved, -inf, p.lb), -inf),
        ub=np.append(np.where(moved, inf, p.ub), inf),
        unit=p.unit + 1e-8 * size * np.abs(p.q).sum(),
    )


def rows_scaled(p, rng):
    r = factors(rng, len(p.l))
    return replace(p, A=r[:, None] * p.A, l=r * p.l, u=r * p.u)


def columns_scaled(p, rng):
    c = factors(rng, len(p.q))
    return replace(p, P=c[:, None] * p.P * c, q=p.q * c, A=p.A * c, lb=p.lb / c, ub=p.ub / c)


def objective_scaled(p, rng):
    s = 2.0 ** rng.integers(-26, 27)
    return replace(p, P=s * p.P, q=s * p.q, objective=s * p.objective, unit=s * p.unit)


def dense(p, rng, **options):
    return lg.solve_qp(*p.data, **options)


def sparse(p, rng, **options):
    return lg.solve_qp(sp.csc_array(p.P), p.q, sp.csr_array(p.A), *p.data[3:], **options)


def matrix_free(p, rng, **options):
    return lg.solve_qp(aslinearoperator(p.P), p.q, aslinearoperator(p.A), *p.data[3:], **options)


def too_large_to_write_out(p, rng, **options):
    """Idle variables make it so."""
    idle = np.zeros(300)
    P, A = sp.block_diag([p.P, sp.diags(idle)]), np.hstack([p.A, np.zeros((len(p.l), len(idle)))])
    q, lb, ub = (np.append(own, idle) for own in (p.q, p.lb, p.ub))
    options["max_iter"] = 300
    return lg.solve_qp(aslinearoperator(P), q, aslinearoperator(A), p.l, p.u, lb, ub, **options)


def warm(p, rng, **options):
    return lg.solve_qp(*p.data, warm_start=(anywhere(rng, len(p.q)), anywhere(rng, len(p.l))), **options)


def updated(p, rng, **options):
    """First with other costs or without some limits, so that the last optimum is nearly right."""
    other = p.q * rng.choice([1, 1, -1, 0], len(p.q))
    l, u = (np.where(rng.random(len(p.l)) < 0.2, far, near) for far, near in ((-inf, p.l), (inf, p.u)))
    solver = lg.Solver(p.P, other, p.A, l, u, p.lb, p.ub, **options)
    solver.solve()
    solver.update(q=p.q, l=p.l, u=p.u)
    return solver.solve()


def nudged(p, rng, **options):
    """After two solves with nearly the same costs, which is when the last active set is tried."""
    solver = lg.Solver(*p.data, **options)
    for share in 2e-6, 1e-6, 0:
        solver.update(q=p.q * (1 + share * rng.random(len(p.q))))
        result = solver.solve()
    return result


def with_constant(p, rng, **options):
    x, constant = lg.Variable(len(p.q)), rng.choice([-1, 1]) * 2.0 ** rng.integers(27) * p.unit
    constraints = [(p.A @ x).between(p.l, p.u), x.between(p.lb, p.ub)]
    result = lg.solve(lg.Problem(fn.Quadratic(p.P, p.q)(x) + constant, constraints), **options)
    return replace(result, objective=result.objective - constant)


def among_many(p, rng):
    """Tied by a free slack to a large program with a known optimum: sparse enough for presolve, or dense."""
    m, n, density = [(250, 500, 0.012), (500, 300, 0.015), (120, 320, 1.0)][rng.integers(3)]
    B = rng.integers(-4, 5, (m, n)) * (rng.random((m, n)) < density)
    root = rng.integers(-2, 3, (n // 4, n)) * (rng.random((n // 4, n)) < 2 / n) * rng.integers(2) * p.P.any()
    x, P = rng.integers(-3, 4, n), root.T @ root / n
    values, sides = np.append(B @ x, x).astype(float), rng.integers(-1, 2, m + n)
    push, room = sides * rng.integers(0, 4, m + n) / n, rng.choice([1, 2, inf], (2, m + n))
    is_fixed = rng.random(m + n) < 0.1
    low, high = (values + side * np.where((sides == side) | is_fixed, 0, room[k]) for k, side in enumerate((-1, 1)))
    q = -(P @ x + push[:m] @ B + push[m:])
    tie = np.concatenate([rng.integers(-1, 2, len(p.q)), rng.random(n) < 0.02, [1]])
    return replace(
        p,
        P=block_diag(p.P, P, 0),
        q=np.concatenate([p.q, q, [0]]),
        A=np.vstack([block_diag(p.A, np.c_[B, np.zeros(m)]), tie]),
        l=np.concatenate([p.l, low[:m], [1]]),
        u=np.concatenate([p.u, high[:m], [1]]),
        lb=np.concatenate([p.lb, low[m:], [-inf]]),
        ub=np.concatenate([p.ub, high[m:], [inf]]),
        objective=p.objective + x @ P @ x / 2 + q @ x,
    )


def linear_case(rng, named, large=False, routed=False):
    p = (chain if rng.random() < 0.25 else planted)(rng)
    changes = some_of(rng, [with_block, forced_far, rows_scaled, columns_scaled, objective_scaled])
    for change in (changes := [among_many] * large + changes):
        p = change(p, rng)
    ways = [dense, sparse, sparse, matrix_free, warm, updated, with_constant] + named * 3 * [too_large_to_write_out]
    way = rng.choice([sparse, warm, updated, nudged] if large or routed else ways)
    name = str(rng.choice(NAMES)) if named else str(rng.choice(list(ROUTES))) if routed else "auto"
    # Without entries, Newton's steps nest two badly conditioned iterations.
    options = {
        "time_limit": 1 if name == "apd-implicit" else None,
        "max_iter": 300 if named and name != "flag" else 3000,
    }
    story = ", ".join([name, *(each.__name__ for each in (*changes, way))])
    return Case(story, lambda: way(p, rng, method=ROUTES.get(name, name), **options), p.status, p.objective, p.unit)


def routed_case(rng, named):
    return linear_case(rng, named, large=rng.random() < 0.05, routed=True)


def large_case(rng, named):
    return linear_case(rng, named, large=True)
