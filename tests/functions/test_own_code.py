"""Users' own functions and operators: slips are named, inexact code runs, and work buffers are safe."""

import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pylops
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator
from skimage.restoration import denoise_tv_chambolle

import lagrangia as lg
from lagrangia import functions as fn
from lagrangia import operators as op

pytestmark = pytest.mark.filterwarnings("error")
rng = np.random.default_rng(0)
A, B = rng.standard_normal((30, 40)), rng.standard_normal(30)


def soft(v, threshold):
    return np.sign(v) * np.maximum(np.abs(v) - threshold, 0)


def own(base=fn.Function, **members):
    return type("Mine", (base,), members)()


def l1(prox, weight=1.0, **more):
    return own(value=lambda _, x: weight * np.abs(x).sum(), prox=lambda _, v, step=1.0: prox(v, weight * step), **more)


def squares(slope, lipschitz=1.0):
    return own(value=lambda _, x: x @ x / 2, gradient=lambda _, x: slope * x, lipschitz=lipschitz)


def matrix(M, adjoint):
    return own(op.Operator, shape=M.shape, apply=lambda _, x: M @ x, adjoint=lambda _, y: adjoint @ y)


def lasso(f, K=A):
    x = lg.Variable(40)
    return lg.Problem(fn.SquaredL2()(op.as_operator(K) @ x - B) + f(x))


def half_step(v, step):
    return soft(v, step / 2)


WRONG = {
    "half the step": (l1(half_step), "prox does not belong to the value"),
    "half the step, small weight": (l1(half_step, 1e-3), "prox does not belong to the value"),
    "twice the step, large weight": (l1(lambda v, t: soft(v, 2 * t), 100.0), "prox does not belong to the value"),
    "no step": (l1(lambda v, t: soft(v, 1.0)), "ignores `step`"),
    "no move": (l1(lambda v, t: v), "ignores `step`"),
    "another norm's prox": (l1(fn.L2().prox), "prox does not belong to the value"),
    "in place": (l1(lambda v, t: np.subtract(v, v.clip(-t, t), out=v)), "writes to its argument"),
    "a column": (l1(lambda v, t: soft(v, t)[:, None]), "vector of 40 entries"),
    "conjugate": (l1(soft, conjugate_value=lambda _, z: z @ z), "conjugate_value"),
    "gradient": (squares(2.0, 2.0), "gradient does not belong"),
    "gradient's sign": (squares(-1.0), "gradient does not belong"),
    "not separable": (own(fn.Set, separable=True, project=lambda _, v: v / max(np.linalg.norm(v), 1)), "separable"),
    "half a projection": (own(fn.Set, project=lambda _, v: (v + v.clip(0)) / 2), "nearest point"),
}


@pytest.mark.parametrize(("f", "fault"), WRONG.values(), ids=WRONG)
def test_a_slip_in_a_function_is_named(f, fault):
    with pytest.raises(lg.InputError, match=f"Mine: .*{fault}"):
        lg.solve(lasso(f))
    with pytest.raises(lg.InputError, match=f"Mine: .*{fault}"):
        lg.check(f, 40)


@pytest.mark.parametrize(
    "wrapped",
    [
        lambda f: 2 * f.shifted(np.ones(40)),
        lambda f: f + fn.SquaredL2(),
        lambda f: fn.SeparableSum([fn.L2(), f], [30, 10]),
    ],
)
def test_a_slip_is_found_inside_our_own_classes(wrapped):
    with pytest.raises(lg.InputError, match="Mine: the prox"):
        lg.solve(lasso(wrapped(l1(half_step))))


def test_a_wrong_adjoint_is_named_in_every_entry_point():
    M = sp.random_array((300, 1000), density=0.02, rng=0, format="csr")
    scipys, x = LinearOperator(M.shape, lambda v: M @ v, lambda y: 1.5 * (y @ M), dtype=float), lg.Variable(1000)
    inside = lg.Problem(fn.L1()(x), [op.stack([2 * matrix(M, 1.5 * M.T), M]) @ x == 1])
    for run in (
        lambda: lg.solve(inside),
        lambda: lg.compare(inside, ["flag"]),
        lambda: lg.solve(lg.models.lasso(scipys, np.ones(300), 1.0)),
        lambda: lg.solve_qp(None, np.ones(1000), scipys, 1, 1, 0),
        lambda: lg.check(scipys),
    ):
        with pytest.raises(lg.InputError, match=r"(Mine|LinearOperator\)): the adjoint .* 1.5 times"):
            run()
    with pytest.raises(lg.InputError, match="Mine: the gradient"):
        lg.decentralized.solve([squares(1.0), squares(0.5)], [(0, 1)], x0=np.ones(3))


def test_other_slips_in_an_operator():
    square, complex_ = A[:, :30], A + 1j * A[::-1]
    with pytest.raises(lg.InputError, match="adjoint does not belong"):
        lg.check(matrix(square, square))
    with pytest.raises(lg.InputError, match="adjoint does not belong"):
        lg.check(LinearOperator(A.shape, complex_.dot, complex_.T.dot, dtype=complex))
    with pytest.raises(lg.InputError, match="not linear"):
        lg.check(own(op.Operator, shape=A.shape, apply=lambda _, x: A @ x - B, adjoint=lambda _, y: y @ A))


def rough_tv():
    return own(
        value=lambda _, x: np.abs(np.diff(x)).sum(),
        prox=lambda _, v, step=1.0: denoise_tv_chambolle(v, step, max_num_iter=10),
    )


@pytest.mark.parametrize(
    ("f", "K"),
    [
        (rough_tv(), A),
        (l1(lambda v, t: soft(v, t) + 0.01 * np.sin(1e3 * v)), A),
        (l1(lambda v, t: soft(v, 1.02 * t)), A),
        (own(fn.Set, project=lambda _, v: v / max(np.abs(v).sum(), 1)), A),
        (squares(1.0, 0.5), A),
        (fn.L1(), matrix(A, A.T + 0.05 * rng.standard_normal((40, 30)))),
    ],
)
def test_inexact_code_runs_with_a_warning(f, K):
    with pytest.warns(UserWarning, match="Mine: .* may be wrong"):
        assert lg.solve(lasso(f, K), max_iter=5).iterations == 5


SOUND = [
    fn.L1(1e-4),
    fn.L1(1e4),
    fn.L2(3.0),
    fn.LInf(),
    fn.Huber(0.3),
    fn.Logistic(50.0),
    fn.Hinge(),
    fn.Poisson(np.arange(36) % 5),
    fn.Linear(np.arange(36.0)),
    fn.SquaredL2(1e3).shifted(np.full(36, 1e3)),
    fn.L1() + fn.Box(1, 2),
    fn.Nuclear().bind((6, 6)),
    fn.Simplex(),
    fn.L1Ball(5.0),
    fn.SecondOrderCone(),
    fn.ExponentialCone(),
    fn.SemidefiniteCone(),
]


@pytest.mark.parametrize("f", SOUND, ids=repr)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_sound_functions_pass_in_silence(f, dtype):
    members = {
        "prox": lambda _, v, step=1.0: f.prox(v, step).astype(dtype),
        "gradient": lambda _, x: f.gradient(x).astype(dtype),
        "conjugate_value": lambda _, z: f.conjugate_value(z),
    }
    offered = {name: member for name, member in members.items() if f.offers(name)}
    base = fn.Set if isinstance(f, fn.Set) else fn.Function
    mine = own(base, value=lambda _, x: f.value(x), lipschitz=f.lipschitz, separable=f.separable, **offered)
    assert lg.check(mine, 36) is None


def test_the_probes_can_be_skipped_but_not_by_check():
    f = l1(half_step, skip_check=True)
    K = op.as_operator(LinearOperator(A.shape, A.dot, (1.5 * A.T).dot), skip_check=True)
    assert lg.solve(lasso(f, K), max_iter=3).iterations == 3
    with pytest.raises(lg.InputError):
        lg.check(f, 40)


class Buffered(op.Operator):
    def __init__(self):
        self.shape, self.rows, self.columns = A.shape, np.empty(30), np.empty(40)

    def apply(self, x):
        np.dot(A, x, out=self.rows)
        time.sleep(1e-5)  # lets another thread in
        return self.rows

    def adjoint(self, y):
        np.dot(y, A, out=self.columns)
        time.sleep(1e-5)
        return self.columns


def test_threads_share_a_problem_with_work_buffers():
    inner, buffer = Buffered(), np.empty(40)
    raw = Buffered.apply.__wrapped__, Buffered.adjoint.__wrapped__
    scipys = LinearOperator(A.shape, lambda x: raw[0](inner, x), lambda y: raw[1](inner, y), dtype=float)

    def prox(v, step):
        buffer[:] = soft(v, step)
        time.sleep(1e-5)
        return buffer

    x, P = lg.Variable(600), sp.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(600, 600))
    factored = lg.Problem(fn.Quadratic(P)(op.Gradient(600) @ x - np.sin(np.arange(600))) + fn.L1(0.1)(x))
    for build in (
        lambda shared=lasso(l1(prox), Buffered()): shared,  # noqa: B008
        lambda: lasso(fn.L1(), scipys),
        lambda: factored,
    ):
        alone = lg.solve(build(), "flag", max_iter=40)
        with ThreadPoolExecutor(3) as pool:
            for result in pool.map(lambda problem: lg.solve(problem, "flag", max_iter=40), [build() for _ in "abc"]):
                assert np.array_equal(result.x, alone.x)
    assert pickle.loads(pickle.dumps(inner)) @ np.ones(40) == pytest.approx(A.sum(axis=1))


@pytest.mark.parametrize("shared", [False, True])
def test_separate_or_thread_safe_operators_run_at_the_same_time(shared):
    """Every product waits for one in the other thread, also those behind the cached norm."""
    meeting = threading.Barrier(2, timeout=20)

    class Meeting(op.Operator):
        shape, thread_safe = A.shape, shared

        def apply(self, x):
            meeting.wait()
            return A @ x

        def adjoint(self, y):
            return y @ A

    first = Meeting()
    with ThreadPoolExecutor(2) as pool:
        if shared:
            first.norm = np.linalg.norm(A, 2)
        problems = [lasso(fn.L1(), K) for K in (first, first if shared else Meeting())]
        assert [each.iterations for each in pool.map(lambda p: lg.solve(p, "flag", max_iter=5), problems)] == [5, 5]


def test_pylops_passes():
    assert lg.check(pylops.signalprocessing.FFT2D((8, 6))) is None
    assert lg.check(pylops.Laplacian((8, 6), dtype="float32")) is None


@pytest.mark.parametrize("shape", [((3, 4),), (3, 4), ([2, -1, 2],), (-1,), (np.int64(12),)])
def test_reshape_is_numpys(shape):
    assert lg.Variable(12).reshape(*shape).shape == np.zeros(12).reshape(*shape).shape
    with pytest.raises(lg.InputError, match="cannot take the shape"):
        lg.Variable(7).reshape((2, -1))
