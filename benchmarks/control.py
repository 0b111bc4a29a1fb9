"""A warm re-solve in the control example, beside OSQP at the loosest setting that is as accurate."""

import sys
import time
from pathlib import Path

import numpy as np
import osqp
import scipy.sparse as sp
from measures import Qp, kkt_error

import lagrangia as lg

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
import mpc

TOL = 1e-6


def closed_loop(make):
    """The mean seconds of an update and a solve, and the worst error."""
    F, G = mpc.chain()
    P, q, A, lb, ub = mpc.control_problem(F, G)
    rows, seconds, errors = A.shape[0], [], []
    solve = make(P, q, A, lb, ub)

    def controller(sides):
        started = time.perf_counter()
        x, y, z = solve(sides)
        seconds.append(time.perf_counter() - started)
        errors.append(kkt_error(Qp(P, q, A, sides, sides, lb, ub), x, y, z))
        return x[rows : rows + G.shape[1]]

    mpc.simulate(F, G, controller, rows, steps=500)
    return np.mean(seconds[1:]), max(errors)


def ours(P, q, A, lb, ub):
    solver = lg.Solver(P, q, A, np.zeros(A.shape[0]), np.zeros(A.shape[0]), lb, ub, tol=TOL)

    def solve(sides):
        solver.update(l=sides, u=sides)
        result = solver.solve()
        return result.x, result.y, result.z

    return solve


def peer(eps):
    def make(P, q, A, lb, ub):
        rows, solver = A.shape[0], osqp.OSQP()
        l, u = np.append(np.zeros(rows), lb), np.append(np.zeros(rows), ub)
        stacked = sp.csc_matrix(sp.vstack([A, sp.eye_array(len(q))]))
        solver.setup(sp.csc_matrix(P), q, stacked, l, u, eps_abs=eps, eps_rel=eps, verbose=False, max_iter=10**6)

        def solve(sides):
            l[:rows] = u[:rows] = sides
            solver.update(l=l, u=u)
            result = solver.solve(raise_error=False)
            return result.x, result.y[:rows], result.y[rows:]

        return solve

    return make


if __name__ == "__main__":
    closed_loop(ours)
    seconds, error = closed_loop(ours)
    print(f"lagrangia: {seconds * 1e6:.0f} microseconds, worst error {error:.1e}")
    for eps in 10.0 ** -np.arange(4, 10):
        theirs, error = closed_loop(peer(eps))
        if error <= TOL:
            break
    print(
        f"OSQP at eps {eps:g}: {theirs * 1e6:.0f} microseconds, worst error {error:.1e}; ratio {seconds / theirs:.2f}"
    )
