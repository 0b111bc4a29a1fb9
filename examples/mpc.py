"""Model predictive control of a chain of masses and springs: the same QP, solved again at every step."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import expm

import lagrangia as lg


def chain(masses=6, dt=0.5):
    """x+ = F x + G u, for positions and speeds x, and forces u between pairs of masses."""
    springs = np.eye(masses, k=1) + np.eye(masses, k=-1) - 2 * np.eye(masses)
    forces = np.kron(np.eye(masses // 2), [[1.0], [-1.0]])
    n, m = 2 * masses, masses // 2
    motion = np.zeros((n + m, n + m))
    motion[:masses, masses:n], motion[masses:n, :masses], motion[masses:n, n:] = (
        np.eye(masses),
        springs,
        forces,
    )
    step = expm(dt * motion)
    return step[:n, :n], step[:n, n:]


def control_problem(F, G, horizon=20):
    """P, q, A, lb and ub for the variables (x_1, ..., x_N, u_0, ..., u_N-1). The first rows say x_1 - G u_0 = F x_0."""
    n, m = G.shape
    dynamics = sp.eye_array(horizon * n) - sp.kron(sp.eye_array(horizon, k=-1), F)
    A = sp.hstack([dynamics, -sp.kron(sp.eye_array(horizon), G)], format="csc")
    limits = np.repeat([4.0, 0.5], [horizon * n, horizon * m])
    P = sp.diags_array(np.repeat([1.0, 0.1], [horizon * n, horizon * m]), format="csc")
    return P, np.zeros(len(limits)), A, -limits, limits


def simulate(F, G, controller, rows, steps=100):
    """The states under random pushes. `controller` maps the right-hand side to the first forces."""
    rng, (n, _) = np.random.default_rng(0), G.shape
    states, sides = [np.repeat([1.0, 0.0], n // 2) * rng.uniform(-1.5, 1.5, n)], np.zeros(rows)
    for _ in range(steps):
        sides[:n] = F @ states[-1]
        push = np.repeat([0.0, 0.2], n // 2) * rng.uniform(-1, 1, n)
        states.append(sides[:n] + G @ controller(sides) + push)
    return np.array(states)


def main():
    F, G = chain()
    P, q, A, lb, ub = control_problem(F, G)
    rows, results = A.shape[0], []
    solver = lg.Solver(P, q, A, np.zeros(rows), np.zeros(rows), lb, ub)

    def controller(sides):
        solver.update(l=sides, u=sides)
        results.append(solver.solve())
        assert results[-1].status == "optimal"
        return results[-1].x[rows : rows + G.shape[1]]

    states = simulate(F, G, controller, rows)
    print(f"distance from rest: {np.linalg.norm(states[0]):.2f} at first, {np.linalg.norm(states[-1]):.2f} at last")
    print(f"median steps per solve: {np.median([result.iterations for result in results]):g}")


if __name__ == "__main__":
    main()
