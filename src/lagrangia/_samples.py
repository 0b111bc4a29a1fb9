"""Small problems of every kind. Solving them compiles the kernels, for the types that real problems bring.

An install carries exactly the kernels that these reach, on any number of threads. The tests name any other.
"""

import itertools
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import lagrangia as lg
from lagrangia import functions as fn
from lagrangia._engines.simplex.state import Simplex
from lagrangia._engines.simplex.tableau import waive
from lagrangia._io.shares import owners_of
from lagrangia._io.text import read_text
from lagrangia._io.words import Words
from lagrangia._kernels.jit import prepare
from lagrangia._kernels.threads import parallel_map, using_threads
from lagrangia._linalg.factors import scratch_for
from lagrangia._solver.turns import Auto


def _matrix(m: int, n: int, density: float = 1.0) -> Any:
    rng = np.random.default_rng(0)
    if density == 1:
        return rng.standard_normal((m, n))
    return sp.random_array((m, n), density=density, format="csc", random_state=rng) + sp.eye_array(m, n)


def _program(m: int, n: int, density: float, curved: bool) -> tuple[Any, ...]:
    A = _matrix(m, n, density)
    middle = A @ np.full(n, 0.5)
    P = sp.diags_array([np.full(n, 3.0), np.ones(n - 1), np.ones(n - 1)], offsets=[0, 1, -1]) if curved else None
    return P, np.cos(np.arange(n)), A, middle - np.arange(m) % 2, middle, np.zeros(n), np.ones(n)


def _only(row: str) -> Any:
    """A method that takes this row of the table, whatever `auto` would choose."""
    return Auto(only=(row,))


def _interior() -> None:
    for (m, n, density), curved in itertools.product(
        [(200, 700, 0.005), (600, 1200, 0.01), (150, 700, 1)], (False, True)
    ):
        data = _program(m, n, density, curved)
        solver = lg.Solver(*data)
        lg.solve_qp(*data, warm_start=solver.solve())
        lg.solve_qp(*data)
        solver.update(q=1.01 * data[1])
        solver.solve()
        solver.gradients(data[1])
    P, q, A, l, u, lb, ub = _program(200, 700, 0.005, False)
    lg.solve_qp(P, q, A, l + 1e3, u + 1e3, lb, ub)
    heavy = _program(2000, 3000, 0.002, True)  # whose factorization is shared among threads
    start = lg.solve_qp(*heavy, method=_only("interior:barrier"), max_iter=1)
    lg.solve_qp(*heavy, method=_only("programs:newton"), warm_start=start, max_iter=1)
    _cones({"l": 2, "q": [3, 40], "ep": 1, "p": [0.3]}, 51)
    _cones({"z": 1, "q": [3]}, 4)


def _presolve() -> None:
    """Parallel rows, short equations to substitute, and a P that only a sparse factor shows to be convex."""
    P, q, A, l, u, lb, ub = _program(3000, 6000, 0.001, True)
    triples = sp.kron(sp.eye_array(500, 2000), np.ones((1, 3)))
    A, l, u = sp.vstack([A, A.tocsr()[:50], triples]), *(np.r_[v, v[:50], np.full(500, 1.5)] for v in (l, u))
    lb[:1500:3], ub[:1500:3] = -np.inf, np.inf
    data = None, q, A, l, u, lb, ub
    lg.solve_qp(*data, method="flag", max_iter=2, warm_start=lg.solve_qp(*data, method="flag", max_iter=2))
    lg.solve_qp(P @ P @ P, q, max_iter=2)


def _large_programs() -> None:
    """Those that are cut into pieces for threads, and those that stream past the processor's cache."""
    for columns in 400, 2100:
        A = sp.csc_array(np.abs(_matrix(1000, columns)))
        lg.solve_qp(None, np.ones(columns), A, 1, None, 0, method="flag", max_iter=2)
    prepare(scratch_for, np.empty(0, np.uint32), np.empty(0, np.uint32))  # a second thread's


def _cones(cones: dict[str, Any], rows: int) -> None:
    for A in _matrix(rows, max(rows // 2, 2)), _matrix(rows, rows, 0.02):
        for P in None, sp.eye_array(A.shape[1]):
            data = P, np.ones(A.shape[1]), A, np.ones(rows), cones
            lg.solve_conic(*data, warm_start=lg.solve_conic(*data, max_iter=40), max_iter=40)
    lg.solve_conic(*data, method="flag", max_iter=40)


def _semidefinite() -> None:
    _cones({"s": [3, 2]}, 9)
    _cones({"l": 1, "s": [20]}, 211)
    _cones({"z": 1, "q": [3], "s": [2] * 30}, 94)
    for side in 6, 130:
        i, j = np.triu_indices(side)
        diagonal = sp.eye_array(len(i), format="csc")[:, np.flatnonzero(i == j)]
        lg.solve_conic(None, np.ones(side), -diagonal, 1.0 * (j == i + 1), {"s": [side]}, max_iter=40)
    units = np.logspace(-6, 6, 100)
    lg.solve_conic(None, units, _matrix(306, 100) * units, np.ones(306), {"l": 300, "s": [3]}, max_iter=2)


def _small_programs() -> None:
    for curved in False, True:
        data = _program(3, 5, 1, curved)
        lg.solve_qp(*data, max_iter=100)
        lg.solve_qp(data[0], data[1], sp.csc_array(data[2]), *data[3:], callback=lambda _: False, max_iter=100)
    lg.solve_qp(data[0], data[1], sp.csr_array((np.ones(3), np.diag_indices(3)), (3, 5)), *data[3:])  # 64-bit indices
    solver = lg.Solver(*data)
    lg.solve_qp(*data, warm_start=solver.solve(), callback=lambda _: False)
    solver.update(q=2 * solver.solve().x)
    solver.solve()
    solver.gradients(data[1])
    for A in data[2], np.stack([data[2]] * 2):
        lg.solve_qp_batch(data[0].toarray(), np.stack([data[1]] * 2), A, *data[3:]).gradients(np.ones((2, 5)))
    lg.solve_qp(None, [1.0], [[1.0], [1.0]], [2.0, 0.0], [3.0, 1.0])


def _vertices() -> None:
    for m, n, density in (3, 5, 1), (60, 200, 0.02):
        lg.solve_qp(*_program(m, n, density, False), method="flag", vertex=True, tol=1e-4)
    solver = lg.Solver(*_program(3, 5, 1, False))
    solver.solve()
    solver.ranging()
    solver.update(q=np.cos(np.arange(5)))
    solver.solve()
    solver.add_rows(np.ones((2, 5)), [1.0, -1.0], [2.0, 0.0])
    solver.solve()
    solver.conflict()
    solver.remove_rows([3, 4])
    solver.solve(tol=1e-300, max_iter=30)
    solver = lg.Solver(*_program(60, 200, 0.02, False), vertex=True)
    solver.solve()
    solver.update(q=np.sin(np.arange(200)))
    solver.solve()
    prepare(waive, Simplex(), 0)


def _fits() -> None:
    for m, n in (60, 8), (30, 300):
        for X in (
            _matrix(m, n),
            np.asfortranarray(_matrix(m, n)),
            _matrix(m, n, 0.1).tocsc(),
            _matrix(m, n, 0.1).tocsr(),
        ):
            _models(X, X @ np.cos(np.arange(n)) + np.sin(np.arange(m)))
    X, y = _matrix(900, 2000, 0.005).tocsr(), np.sin(np.arange(900))  # too large for Gram matrices to pay at first
    lg.solve(lg.models.lasso(X, y, 0.01, lower=-1.0))
    lg.solve(lg.models.logistic_regression(X, y > 0, ridge=1.0))


def _models(X: Any, y: Any) -> None:
    models, labels, groups = lg.models, y > np.median(y), np.arange(X.shape[1]) // 2
    for intercept in False, True:
        lg.solve(models.lasso(X, y, 0.1, intercept=intercept))
        lg.solve(models.group_lasso(X, y, groups, 0.1, intercept=intercept))
        lg.solve(models.svm(X, labels, 1.0, intercept=intercept), max_iter=30)
        lg.solve(models.svm(X, labels, 1.0, intercept=intercept, squared=True))
        lg.solve(models.logistic_regression(X, labels, 0.1, intercept=intercept))
        lg.solve(models.logistic_regression(X, labels, 0.0, 1.0, intercept=intercept))
    lg.solve(models.sqrt_lasso(X, y, 1.0), max_iter=3)
    models.path(lambda lam: models.lasso(X, y, lam), [3.0, 2.0, 1.0])


def _first_order() -> None:
    models, image, blur = lg.models, np.abs(_matrix(8, 8)), np.ones((3, 3)) / 9
    x, X = lg.Variable((4, 3)), _matrix(6, 12)
    sets = fn.SecondOrderCone(), fn.ExponentialCone(), fn.PowerCone(0.5), fn.GroupL2(axis=0)
    lg.solve(models.tv_denoise(np.abs(_matrix(150, 150)), 0.1), _only("composites:splitting"), max_iter=30)
    fn.Logistic().prox(np.zeros(1))
    for problem in (
        models.tv_denoise(image, 0.1),
        models.tv_deblur(image, blur, 0.1),
        models.poisson_deblur(image, blur, 0.1),
        models.robust_pca(image),
        models.group_basis_pursuit(X, X[:, 0], np.arange(12) // 2),
    ):
        lg.solve(problem, max_iter=30)
    for dtype in np.float64, np.float32:
        for problem in (
            models.tv_deblur(image, blur, 0.1),
            models.tomography(image, np.arange(8), 0.1),
            lg.Problem(fn.GroupL2(axis=0)(lg.operators.Gradient(x.shape, "periodic") @ x) + fn.L1()(x - 1)),
            models.lasso(sp.csc_array(X), X[:, 0], 0.1),
        ):
            for method in "flag", "neapal":
                lg.solve(problem, method, max_iter=30, dtype=dtype)
    with using_threads(2):
        parallel_map(abs, [1, 2])
    lg.solve(lg.Problem(fn.GroupL2(axis=0)(x) + fn.L1()(X @ x - 1), [x >= 0, x <= 1]), "flag", max_iter=30)
    for each in sets:
        lg.solve(lg.Problem(each(x) + fn.L1()(X @ x - 1)), "flag", max_iter=30)
    for curved in False, True:
        lg.solve_qp(*_program(200, 700, 0.005, curved), method="flag", max_iter=30)


def _files() -> None:
    x = lg.Variable(2)
    problem = lg.Problem(fn.SquaredL2()(x), [x.sum() >= 0.1, x <= 1])
    with tempfile.TemporaryDirectory() as folder:
        for name in "sample.qps", "sample.lp":
            lg.write(problem, Path(folder, name))
            lg.read(Path(folder, name))
        Path(folder, "sample.dat-s").write_text("1\n1\n2\n1.5\n1 1 1 1 1.0\n")
        lg.read(Path(folder, "sample.dat-s"))
        owners_of(Words.split(read_text(Path(folder, "sample.qps")))[0], 2)  # as a rank of MPI reads


SAMPLES: dict[str, Callable[[], None]] = {
    # The longest first, and those that share kernels with another last.
    "interior point": _interior,
    "small programs": _small_programs,
    "fits": _fits,
    "vertices": _vertices,
    "files": _files,
    "presolve": _presolve,
    "large programs": _large_programs,
    "first-order methods": _first_order,
    "semidefinite cones": _semidefinite,
}


def solve_samples(kind: str) -> str:
    with warnings.catch_warnings(action="ignore"):
        SAMPLES[kind]()
    return kind
