"""Each kind of problem, each adapter and each command, on whichever Lagrangia is installed: python tour.py EXAMPLES."""

import itertools
import json
import subprocess
import sys
from pathlib import Path

import cvxpy as cp
import numpy as np
import pulp
import pyomo.environ as pyo
import scipy.sparse as sp

import lagrangia as lg
import lagrangia.cvxpy
import lagrangia.pulp
import lagrangia.pyomo
import lagrangia.scipy
import lagrangia.sklearn


def command(*arguments):
    done = subprocess.run([sys.executable, "-m", "lagrangia", *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def problems(examples):
    """Each is a name, what Lagrangia finds, and the closed form."""
    yield "QP", lg.solve_qp(2 * np.eye(2), [0, 0], [[1, 1]], [2], [2]).objective, 2
    pairs = sp.eye(1000, 1001) + sp.eye(1000, 1001, 1)
    yield "sparse LP", lg.solve_qp(None, np.ones(1001), pairs, 1, None, 0, vertex=True).objective, 500
    yield "batch", lg.solve_qp_batch(np.eye(1), [[-1.0], [-5.0]], ub=2).x.sum(), 3
    solver = lg.Solver(2 * np.eye(1), [-2.0])
    solver.solve()
    yield "gradient", solver.gradients([1.0]).q[0], -0.5
    yield "cone", lg.solve_conic(None, [1], [[-1], [0], [0]], [0, 3, 4], {"q": [3]}).objective, 5
    yield "semidefinite", abs(lg.solve(lg.read(examples / "pentagon.dat-s")).objective), 5**0.5
    yield "lasso", lg.solve(lg.models.lasso(np.eye(2), [3, 0.5], 1)).objective, 2.625
    yield "image", lg.solve(lg.models.tv_denoise(np.repeat([[0.0, 1.0]], 4, axis=0), 0.1)).objective, 0.36
    yield "named method", lg.solve_qp(None, [1], [[1]], [2], [3], method="neapal").objective, 2
    agents = lg.decentralized.LeastSquares(np.ones((2, 1, 1)), [[1.0], [3.0]])
    yield "decentralized", lg.decentralized.solve(agents, [(0, 1)]).x[0], 2


def unusual_arrays():
    """Each is a way in which users' data differs from a fresh array of floats."""
    guises = {
        "read-only": lambda a: np.broadcast_to(a, a.shape),
        "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
        "by columns": np.asfortranarray,
        "single": lambda a: a.astype(np.float32),
        "integer": lambda a: a.astype(np.int16),
        "sparse": lambda a: sp.csr_array((a[a != 0], np.nonzero(a)), a.shape) if a.ndim == 2 else a,
    }
    for (name, guise), n in itertools.product(guises.items(), (1, 3, 300)):
        I, ones, column = guise(np.eye(n)), guise(np.ones(n)), guise(np.ones((n, 1)))
        yield f"{name} QP", lg.solve_qp(I, ones, I, ones, None).objective, 1.5 * n
        yield f"{name} LP", lg.solve_qp(None, ones, I, ones, None, vertex=True).objective, n
        yield f"{name} method", lg.solve_qp(I, ones, I, ones, None, method="flag", tol=1e-8).objective, 1.5 * n
        solver = lg.Solver(I, ones, I, ones, None)
        solver.solve()
        solver.update(q=guise(np.zeros(n)), P=I)
        yield f"{name} Solver", solver.solve().objective + solver.gradients(ones).l.sum(), 1.5 * n
        yield f"{name} batch", lg.solve_qp_batch(np.eye(n), np.ones((2, n)), lb=ones).x.sum(), 2 * n
        yield f"{name} cone", lg.solve_conic(None, guise(-np.ones(n)), I, ones, {"q": [1] * n}).objective, -n
        yield f"{name} lasso", lg.solve(lg.models.lasso(I, ones, 0.5)).objective, 0.375 * n
        yield f"{name} feature", lg.sklearn.Lasso(0.5, fit_intercept=False).fit(column, ones).coef_[0], 0.5
        if name != "sparse":
            yield f"{name} image", 1 + lg.solve(lg.models.tv_denoise(guise(np.ones((n, 4))), 0.1)).objective, 1


def adapters():
    x = cp.Variable()
    yield "CVXPY", cp.Problem(cp.Minimize(cp.exp(x)), [x >= 1]).solve(solver=lg.cvxpy.Lagrangia()), np.e
    yield "linprog", lg.scipy.linprog([1, 3], A_eq=[[1, 1]], b_eq=[2]).fun, 2
    yield "scikit-learn", lg.sklearn.Lasso(0.5).fit([[-1], [1]], [-2, 2]).coef_[0], 1.5
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, None))
    model.gain, model.room = pyo.Objective(expr=-model.x), pyo.Constraint(expr=2 * model.x <= 3)
    pyo.SolverFactory("lagrangia").solve(model)
    yield "Pyomo", model.x.value, 1.5
    plan = pulp.LpProblem("plan", pulp.LpMaximize)
    y = plan.add_variable("y", 0)
    plan += y
    plan += 2 * y <= 3
    plan.solve(lg.pulp.Lagrangia(msg=False))
    yield "PuLP", y.value(), 1.5


def commands(examples):
    yield "lagrangia solve", json.loads(command("solve", examples / "bakery.lp", "--json"))["objective"], 792.75
    yield "lagrangia compare", "optimal" in command("compare", examples / "bakery.mps", "--methods", "flag"), True
    yield "lagrangia fit", "optimal" in command("fit", "lasso", examples / "flats.csv", "--target", "price"), True
    yield "lagrangia methods", "neapal" in command("methods"), True


if __name__ == "__main__":
    print(lg.__file__)
    examples = Path(sys.argv[1])
    for name, found, expected in (*problems(examples), *unusual_arrays(), *adapters(), *commands(examples)):
        assert np.isclose(found, expected, rtol=1e-5), f"{name}: {found}, not {expected}"
        print(name)
