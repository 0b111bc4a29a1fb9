"""A re-solve in the control example, beside OSQP, PIQP and DAQP.

Each peer is set up once and then updated, and runs at the loosest tolerance at which it is as accurate as `TOL`.
"""

import sys
import time
from pathlib import Path

import daqp
import numpy as np
import osqp
import piqp
import scipy.sparse as sp
from measures import Qp, kkt_error

import lagrangia as lg

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
import mpc

TOL = 1e-6
STEPS = 300


def closed_loop(make, eps):
    """The mean and the longest seconds of an update and a solve, and the worst error."""
    F, G = mpc.chain()
    P, q, A, lb, ub = mpc.control_problem(F, G)
    rows, seconds, answers = A.shape[0], [], []
    solve = make(P, q, A, lb, ub, eps)

    def controller(sides):
        started = time.perf_counter()
        x, y, z = solve(sides)
        seconds.append(time.perf_counter() - started)
        answers.append([each.copy() for each in (sides, x, y, z)])
        return x[rows : rows + G.shape[1]]

    mpc.simulate(F, G, controller, rows, STEPS)
    error = max(kkt_error(Qp(P, q, A, sides, sides, lb, ub), *answer) for sides, *answer in answers)
    return np.mean(seconds[1:]), max(seconds[1:]), error


def with_lagrangia(P, q, A, lb, ub, eps):
    solver = lg.Solver(P, q, A, np.zeros(A.shape[0]), np.zeros(A.shape[0]), lb, ub, tol=eps)

    def solve(sides):
        solver.update(l=sides, u=sides)
        result = solver.solve()
        return result.x, result.y, result.z

    return solve


def with_osqp(P, q, A, lb, ub, eps):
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


def with_piqp(kkt_solver):
    def make(P, q, A, lb, ub, eps):
        solver = piqp.SparseSolver()
        settings = solver.settings
        settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = eps
        settings.kkt_solver = kkt_solver
        order = np.argsort([column.indices.min() for column in sp.csr_array(A.T)], kind="stable")  # stage by stage
        back = np.argsort(order)
        P, A = sp.csc_matrix(P)[order][:, order], sp.csc_matrix(A)[:, order]
        solver.setup(P, q[order], A, np.zeros(A.shape[0]), None, None, None, lb[order], ub[order])

        def solve(sides):
            solver.update(b=sides)
            solver.solve()
            result = solver.result
            return result.x[back], result.y, (result.z_bu - result.z_bl)[back]

        return solve

    return make


def with_daqp(reduction):
    def make(P, q, A, lb, ub, eps):
        (rows, n), model = A.shape, daqp.Model()
        lower, upper = np.append(lb, np.zeros(rows)), np.append(ub, np.zeros(rows))
        equalities = np.repeat([0, 5], [n, rows]).astype(np.int32)
        model.settings = {"primal_tol": eps, "eq_reduction": reduction}
        model.setup(P.toarray(order="C"), q, A.toarray(order="C"), upper, lower, equalities)

        def solve(sides):
            lower[n:] = upper[n:] = sides
            model.update(bupper=upper, blower=lower)
            x, _, _, info = model.solve()
            return x, info["lam"][n:], info["lam"][:n]

        return solve

    return make


PEERS = {
    "OSQP": with_osqp,
    "PIQP": with_piqp(piqp.KKTSolver.sparse_ldlt),
    "PIQP, multistage": with_piqp(piqp.KKTSolver.sparse_multistage),
    "DAQP": with_daqp(daqp.EQ_REDUCTION_OFF),
    "DAQP, equalities eliminated": with_daqp(daqp.EQ_REDUCTION_ON),
}

if __name__ == "__main__":
    closed_loop(with_lagrangia, TOL)
    ours, longest, error = closed_loop(with_lagrangia, TOL)
    print(f"lagrangia: mean {ours * 1e6:.0f} us, longest {longest * 1e6:.0f} us, worst error {error:.1e}")
    for name, make in PEERS.items():
        for eps in 10.0 ** -np.arange(4, 10):
            theirs, longest, error = closed_loop(make, eps)
            if error <= TOL:
                break
        print(
            f"{name} at {eps:g}: mean {theirs * 1e6:.0f} us, longest {longest * 1e6:.0f} us, "
            f"worst error {error:.1e}; our time over theirs {ours / theirs:.2f}"
        )
