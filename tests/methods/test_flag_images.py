"""The fused Chambolle-Pock step: against its equations, on any number of threads, and in single precision."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import lagrangia as lg
from lagrangia import functions as fn
from lagrangia import operators as op
from lagrangia._forms.context import Context
from lagrangia._kernels.threads import using_threads
from lagrangia._model.problem import form_of
from lagrangia._transforms.convex_parts import curvature_in_prox
from lagrangia.methods._flag.balance import step_bounds
from lagrangia.methods._flag.halves import RELAXATION
from lagrangia.methods._flag.relaxed import RelaxedRun

rng = np.random.default_rng(0)


def variation(x, axis=0, **options):
    return fn.GroupL2(axis=axis, weight=0.2)(op.Gradient(x.shape, **options) @ x)


def noisy(shape):
    return (np.indices(shape).sum(axis=0) > sum(shape) / 2) + 0.2 * rng.standard_normal(shape)


def denoising(shape, penalty=variation, loss=None, **kind):
    x = lg.Variable(shape, **kind)
    return lg.Problem((loss or fn.SquaredL2())(x - noisy(shape)) + penalty(x))


def with_rows(rows, shape=(40, 50)):
    x = lg.Variable(shape)
    return lg.Problem(rows(x) + variation(x), [x >= 0])


def blur(x):
    return op.Convolution(np.eye(3), x.shape, "reflect") @ x - noisy(x.shape)


def two_images():
    x, y = lg.Variable((30, 40)), lg.Variable((30, 40))
    return lg.Problem(fn.SquaredL2()(x + y - noisy(x.shape)) + variation(x) + fn.Nuclear()(y))


PROBLEMS = {
    "tiny": denoising((3, 2)),
    "a single row": denoising((1, 900)),
    "image": denoising((301, 211)),
    "wide image": denoising((50, 1700)),
    "signal": denoising((70_001,)),
    "volume": denoising((45, 40, 37)),
    "four axes": denoising((5, 6, 7, 8)),
    "l1 loss": denoising((100, 77), loss=fn.L1()),
    "weights": denoising((60, 70), loss=fn.SquaredL2(rng.random(4200)) + fn.L1(0.1) + fn.Box(-0.1, 0.2)),
    "anisotropic": denoising((60, 70), lambda x: fn.L1(0.2)(op.Gradient(x.shape) @ x)),
    "colours first": denoising((3, 150, 140), lambda x: variation(x, axes=(1, 2))),
    "joint colours": denoising((150, 140, 3), lambda x: variation(x, (0, 3), axes=(0, 1))),
    "periodic": denoising((210, 200), lambda x: variation(x, border="periodic")),
    "complex": denoising((160, 150), complex=True),
    "complex anisotropic": denoising((40, 50), lambda x: fn.L1(0.2)(op.Gradient(x.shape) @ x), complex=True),
    "blur": with_rows(lambda x: fn.SquaredL2()(blur(x)), (250, 200)),
    "huber": with_rows(lambda x: fn.Huber(0.1)(blur(x))),
    "sparse": with_rows(lambda x: fn.L1()(sp.random_array((900, x.size), density=0.01, rng=0) @ x - 1)),
    "two blocks": two_images(),
}


def run_of(problem, **context):
    form = curvature_in_prox(form_of(problem, Context(**context))).form
    return RelaxedRun(form, form.origin(), False)


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_steps_follow_the_equations_on_any_number_of_threads(problem):
    run = run_of(problem)
    form, state, balance = run.form, run.state, run.balance
    x, y = state.x.copy(), state.y.copy()
    T = np.concatenate([np.full(n, balance.primal_step(i, state.rho)) for i, n in enumerate(form.widths)])
    S = np.concatenate([np.full(m, state.rho[j] / balance.rows[j]) for j, m in enumerate(form.heights)])
    for _ in range(5):
        next_x = form.g.prox(x - T * form.K.adjoint(y), T)
        v = y + S * form.K.apply(2 * next_x - x)
        x, y = x + RELAXATION * (next_x - x), y + RELAXATION * (v - S * form.h.prox(v / S, 1 / S) - y)
    run.advance(5)
    assert np.abs(run.points()[0].x - next_x).max() < 1e-10 and np.abs(run.points()[0].y - y).max() < 1e-10
    run.advance(9)
    with using_threads(3):
        other = run_of(problem)
        for steps in 1, 2, 11:
            other.advance(steps)
    assert all(map(np.array_equal, run.points()[0], other.points()[0]))


@pytest.mark.parametrize(
    "A",
    [
        op.Gradient((5, 6)),
        op.Convolution(rng.random((3, 4)), (5, 6), "reflect"),
        op.Convolution(rng.standard_normal((3, 3)), (5, 6)),
        op.Diagonal(rng.standard_normal(60)) @ op.Gradient((5, 6)),
        op.ParallelBeam((5, 6), [0, 40, 100]),
        op.as_operator(rng.standard_normal((20, 30)) * np.geomspace(1, 100, 30)),
    ],
    ids=repr,
)
def test_the_steps_are_safe_and_not_far_too_short(A):
    matrix = np.array([A.apply(unit) for unit in np.eye(A.shape[1])]).T
    rows, columns = (
        np.full(n, np.maximum(sums, 1e-30)) ** -0.5 for n, sums in zip(A.shape, step_bounds(A), strict=True)
    )
    assert 0.8 < np.linalg.norm(rows[:, None] * matrix * columns, 2) <= 1 + 1e-9


def test_a_step_of_denoising_allocates_no_image():
    run = run_of(denoising((600, 600)))
    run.advance(1)
    tracemalloc.start()
    run.advance(20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < run.state.x.nbytes / 4


def test_conflicting_constraints_on_an_image_are_proved_so():
    x = lg.Variable((20, 20))
    rows = [op.Convolution(np.ones((3, 3)), x.shape) @ x >= 10, x.between(0, 1)]
    assert lg.solve(lg.Problem(variation(x), rows), max_iter=3000).status == "infeasible"


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("method", ["auto", "neapal"])
@pytest.mark.parametrize("cut", [40, 700])
def test_a_checkpoint_continues_exactly(tmp_path, dtype, method, cut):
    problem, options = denoising((20, 20)), {"method": method, "dtype": dtype, "tol": 1e-14, "check_every": 20}
    lg.solve(problem, max_iter=cut, checkpoint=tmp_path / "run", **options)
    resumed = lg.solve(problem, max_iter=cut + 60, checkpoint=tmp_path / "run", **options)
    assert np.array_equal(resumed.x, lg.solve(problem, max_iter=cut + 60, **options).x)


@pytest.mark.parametrize("name", ["image", "complex", "blur", "huber"])
def test_single_precision_is_used_and_judged_in_double(name):
    run = run_of(PROBLEMS[name], dtype=np.float32)
    run.advance(20)
    assert run.state.x.dtype == run.state.y.dtype == np.float32
    single, double = (lg.solve(PROBLEMS[name], tol=1e-3, dtype=dtype) for dtype in (np.float32, np.float64))
    assert single.status == "optimal" and single.x.dtype == double.x.dtype
    assert single.objective == pytest.approx(double.objective, rel=1e-3) and single.objective != double.objective


def test_single_precision_goes_on_in_double_for_a_tolerance_beyond_it():
    problem = denoising((30, 30))
    result = lg.solve(problem, tol=1e-9, dtype="float32")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(lg.solve(problem, tol=1e-9).objective, rel=2e-9)


@pytest.mark.parametrize("scale", [1e-30, 1e-6, 1e6, 1e30])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_units_change_little(scale, dtype):
    image = noisy((24, 24))
    plain, scaled = (
        lg.solve(lg.models.tv_deblur(c * image, np.ones((3, 3)) / 9, c * 0.05), tol=1e-4, dtype=dtype)
        for c in (1, scale)
    )
    assert scaled.status == "optimal" and scaled.iterations <= 2 * plain.iterations
    assert scaled.objective == pytest.approx(scale**2 * plain.objective, rel=2e-4)


def test_a_weight_that_flattens_the_image_gives_its_mean():
    image = noisy((48, 48))
    result = lg.solve(lg.models.tv_denoise(image, 1e3), "flag", max_iter=3000)
    assert result.status == "optimal" and result.x == pytest.approx(np.full(image.shape, image.mean()), abs=1e-6)
