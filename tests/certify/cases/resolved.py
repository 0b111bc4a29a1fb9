"""The LPs of `linear`, in their disguises, reached by changes of a solver that has solved another."""

import numpy as np
from certify.cases import linear
from certify.cases.common import Case, factors, some_of

import lagrangia as lg

inf = np.inf


def grown(p, rng):
    m, n = (rng.integers(size + 1) for size in p.A.shape)
    solver = lg.Solver(None, p.q[:n], p.A[:m, :n], p.l[:m], p.u[:m], p.lb[:n], p.ub[:n])
    solver.solve()
    solver.add_columns(p.q[n:], p.A[:m, n:], p.lb[n:], p.ub[n:])
    solver.solve()
    solver.add_rows(p.A[m:], p.l[m:], p.u[m:])
    return solver


def shrunk(p, rng):
    """From a program with a row and a column more, in units of their own."""
    (m, n), (row, column) = p.A.shape, factors(rng, 2)
    solver = lg.Solver(None, *p.data[1:])
    solver.add_columns(-column, column * rng.integers(-1, 2, m), 0, 1)
    solver.add_rows(row * rng.integers(-1, 2, n + 1), -row, row)
    solver.solve()
    solver.remove_rows(m)
    solver.remove_columns(n)
    return solver


def in_other_units(p, rng):
    other = linear.objective_scaled(linear.columns_scaled(linear.rows_scaled(p, rng), rng), rng)
    limits = [
        np.where(np.abs(limit) < 1e19, limit, side * inf)
        for limit, side in zip(other.data[3:], [-1, 1] * 2, strict=True)
    ]
    solver = lg.Solver(None, other.q, other.A, *limits)
    solver.solve()
    solver.update(q=p.q, A=p.A, l=p.l, u=p.u, lb=p.lb, ub=p.ub)
    return solver


def relimited(p, rng):
    lb, ub = (np.where(rng.random(len(p.q)) < 0.3, far, near) for far, near in ((-inf, p.lb), (inf, p.ub)))
    solver = lg.Solver(None, p.q * rng.choice([1, -1, 0], len(p.q)), p.A, p.l, p.u, lb, ub)
    solver.solve()
    solver.update(q=p.q, lb=p.lb, ub=p.ub)
    return solver


def from_any_basis(p, rng):
    solver = lg.Solver(None, *p.data[1:])
    solver.basis = lg.Basis(*(rng.choice(["basic", "lower", "upper", "free"], size) for size in p.A.shape))
    return solver


def resolved_case(rng, named):
    while (p := (linear.chain if rng.random() < 0.2 else linear.planted)(rng)).P.any():
        pass
    disguises = [
        linear.with_block,
        linear.forced_far,
        linear.rows_scaled,
        linear.columns_scaled,
        linear.objective_scaled,
    ]
    for change in (changes := [linear.among_many] * (rng.random() < 0.03) + some_of(rng, disguises)):
        p = change(p, rng)
    way = rng.choice([grown, shrunk, in_other_units, relimited, from_any_basis])
    story = ", ".join(each.__name__ for each in (*changes, way))
    return Case(story, lambda: way(p, rng).solve(max_iter=3000), p.status, p.objective, p.unit)
