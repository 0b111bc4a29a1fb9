"""`dtype` and `threads` with the methods by name."""

import threading

import numpy as np
import pytest
import scipy.sparse as sp

import lagrangia as lg
from lagrangia import functions as fn
from lagrangia._forms.context import Context
from lagrangia._model.problem import form_of
from lagrangia._solver.named import start_by_name

rng = np.random.default_rng(0)
A, B = rng.standard_normal((30, 60)), rng.standard_normal(30)
NAMES = "flag neapal meg-1p2d meg-2p1d meg-padmm apd-semi-implicit apd-explicit ialm ifalm lpalm".split()  # noqa: SIM905
CASES = [
    *[(name, lg.models.basis_pursuit(A, B)) for name in NAMES],
    *[(name, lg.models.sqrt_lasso(sp.csc_array(A), B, 0.5)) for name in NAMES],
    *[(name, lg.models.lasso(A, B, 1.0)) for name in ("acg", "restarted-acg", "proximal-gradient")],
    *[(name, lg.models.tv_denoise(A, 0.1)) for name in ("neapal", "neapal-strong", "meg-1p2d")],
]


@pytest.mark.parametrize(("name", "problem"), CASES, ids=[name for name, _ in CASES])
def test_a_method_keeps_single_precision_and_reaches_the_optimum(name, problem):
    run = start_by_name(form_of(problem, Context(dtype=np.float32)), name, None)
    run.advance(30)
    long = {key: v.dtype for key, v in run.snapshot().items() if isinstance(v, np.ndarray) and v.size >= 30}
    assert long and set(long.values()) == {np.dtype(np.float32)}, long
    result = lg.solve(problem, name, tol=1e-3, dtype=np.float32, max_iter=100_000)
    assert result.status == "optimal" and result.x.dtype == np.float64
    assert result.objective == pytest.approx(lg.solve(problem).objective, rel=2e-3)


@pytest.mark.parametrize("name", ["flag", "neapal", "acg", "apd-implicit", "meg-admm", "auto"])
def test_a_tolerance_beyond_single_precision_is_still_met(name):
    problem = lg.models.lasso(A, B, 3.0)
    result = lg.solve(problem, name, tol=1e-9, dtype=np.float32)
    assert result.status == "optimal" and result.objective == pytest.approx(
        lg.solve(problem, tol=1e-11).objective, 2e-9
    )


def test_users_code_gets_double_precision():
    seen = set()

    class Own(lg.operators.Operator):
        shape = A.shape

        def apply(self, x):
            seen.add(x.dtype)
            return A @ x

        def adjoint(self, y):
            seen.add(y.dtype)
            return y @ A

    for name in "flag", "acg":
        lg.solve(lg.models.lasso(Own(), B, 1.0), name, dtype=np.float32, max_iter=20)
    assert seen == {np.dtype(np.float64)}


@pytest.mark.parametrize(
    "options", [{"dtype": np.float16}, {"dtype": "single precision"}, {"threads": 0}, {"threads": 1.5}]
)
def test_bad_options_are_named(options):
    with pytest.raises(lg.InputError, match=next(iter(options))):
        lg.solve(lg.models.lasso(A, B, 1.0), **options)


@pytest.mark.parametrize("method", [lg.methods.Neapal(parallel=True), lg.methods.Meg1p2d(), lg.methods.Meg2p1d()])
def test_blocks_take_their_steps_on_threads(method):
    size = 12_000

    class Watched(fn.Function):
        separable = skip_check = True

        def value(self, x):
            return float(np.abs(x).sum())

        def prox(self, v, step=1.0):
            if threading.current_thread() is not threading.main_thread():
                helped.append(1)
            return v - np.clip(v, -step, step)

    helped, x, y = [], lg.Variable(size), lg.Variable(size)
    C, D = (sp.random_array((500, size), density=0.01, rng=k) for k in (0, 1))
    problem = lg.Problem(Watched()(x) + Watched()(y), [C @ x + D @ y == 1])
    alone = lg.solve(problem, method, max_iter=10, threads=1)
    assert not helped
    assert np.array_equal(lg.solve(problem, method, max_iter=10, threads=2).x, alone.x) and len(helped) >= 10
