"""Small problems whose columns are in units from 0.01 to 100."""

import functools
import sys

import numpy as np

import lagrangia as lg
from lagrangia import models
from lagrangia.methods._names import NAMED


def table(rng, m, n):
    """A matrix, the units of its columns, and sparse coefficients in those units."""
    units = rng.permutation(np.geomspace(0.01, 100, n))
    return rng.standard_normal((m, n)) * units, units, rng.standard_normal(n) * (rng.random(n) < 0.2) / units


def regression(build, m, n, share, rng):
    """`share` is of the least weight at which a lasso's solution would be zero in even units."""
    A, units, x = table(rng, m, n)
    b = A @ x + 0.1 * rng.standard_normal(m)
    return build(A, b, share * np.abs(b @ A / units).max())


def classification(build, rng):
    X, units, _ = table(rng, 60, 20)
    return build(X, np.sign(X @ (rng.standard_normal(20) / units) + 2 * rng.standard_normal(60)), 1.0)


def program(rng, rank, uneven="P A box", ranges=False):
    """80 variables in a box, and 8 equalities or ranges. The parts that `uneven` does not name are in even units."""
    units = rng.permutation(np.geomspace(0.01, 100, 80))
    of_P, of_A, of_box = (units if part in uneven.split() else np.ones(80) for part in ("P", "A", "box"))
    A, R, x = rng.standard_normal((8, 80)) * of_A, rng.standard_normal((rank, 80)) * of_P, lg.Variable(80)
    b, q = A @ (rng.uniform(-0.5, 0.5, 80) / of_box), rng.standard_normal(80) * of_P
    objective = lg.functions.Quadratic(R.T @ R, q) if rank else lg.functions.Linear(q)
    rows = (A @ x).between(b - 1, b + 1) if ranges else A @ x == b
    return lg.Problem(objective(x), [rows, x.between(-1 / of_box, 1 / of_box)])


def square_root(ridge):
    return lambda A, b, lam: models.sqrt_lasso(A, b, lam / np.linalg.norm(b), ridge)


PROBLEMS = {
    "lasso": functools.partial(regression, models.lasso, 40, 120, 0.1),
    "logistic": functools.partial(classification, models.logistic_regression),
    "sqrt lasso": functools.partial(regression, square_root(0.0), 40, 120, 0.5),
    "sqrt ridge": functools.partial(regression, square_root(0.1), 40, 120, 0.5),
    "pursuit": functools.partial(regression, lambda A, b, lam: models.basis_pursuit(A, b), 20, 60, 0.0),
    "svm": functools.partial(classification, models.svm),
    "svm with intercept": functools.partial(classification, functools.partial(models.svm, intercept=True)),
    "l1 svm": functools.partial(classification, models.l1_svm),
    "box qp": functools.partial(program, rank=40),
    "unit box qp": functools.partial(program, rank=40, uneven="P A"),
    "qp, A alone": functools.partial(program, rank=40, uneven="A"),
    "qp, P alone": functools.partial(program, rank=40, uneven="P"),
    "definite qp": functools.partial(program, rank=160, ranges=True),
    "lp": functools.partial(program, rank=0),
}

if __name__ == "__main__":  # the whole table of iterations, for the seed given
    print(f"{'':18}", *(f"{problem[:11]:>11}" for problem in PROBLEMS))
    for name in sys.argv[2:] or NAMED:
        cells = []
        for build in PROBLEMS.values():
            try:
                result = lg.solve(build(np.random.default_rng(int(sys.argv[1]))), name, tol=1e-4, max_iter=100_000)
                cells.append(result.iterations if result.status == "optimal" else "MISSED")
            except lg.MethodError:
                cells.append("-")
        print(f"{name:18}", *(f"{cell:>11}" for cell in cells), flush=True)
