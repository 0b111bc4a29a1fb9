"""Every function against the laws that tie its value, prox, conjugate and Jacobian together."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator

import lagrangia as lg
from lagrangia import functions as fn

N = 12
_rng = np.random.default_rng(0)
WEIGHTS, CENTER, LABELS = _rng.random(N) + 0.1, _rng.standard_normal(N), np.arange(N) % 4
ROOT = _rng.standard_normal((N, N // 2))

CATALOGUE = {
    "l1": fn.L1(WEIGHTS),
    "l2": fn.L2(1.5),
    "linf": fn.LInf(2.0),
    "squares": fn.SquaredL2(WEIGHTS),
    "linear": fn.Linear(CENTER),
    "quadratic": fn.Quadratic(ROOT @ ROOT.T, CENTER),
    "elastic": fn.ElasticNet(WEIGHTS, 0.3),
    "groups": fn.GroupL2(LABELS, WEIGHTS[:4]),
    "groups along an axis": fn.GroupL2(axis=0, weight=0.7).bind((2, 6)),
    "groups in a box": fn.GroupL2(LABELS) + fn.Box(-WEIGHTS, 1.0),
    "groups in an orthant": fn.GroupL2(LABELS) + fn.Box(0, None),
    "nuclear": fn.Nuclear(0.8).bind((3, 4)),
    "schatten": fn.Schatten(0.5).bind((2, 2, 3)),
    "hinge": fn.Hinge(WEIGHTS),
    "squared hinge": fn.SquaredHinge(WEIGHTS),
    "huber": fn.Huber(0.5, WEIGHTS),
    "logistic": fn.Logistic(WEIGHTS),
    "poisson": fn.Poisson(LABELS),
    "box": fn.Box(-WEIGHTS, np.where(LABELS, 1, np.inf)),
    "l1 ball": fn.L1Ball(2.0),
    "l2 ball": fn.L2Ball(2.0),
    "spectral ball": fn.SpectralBall(1.0).bind((4, 3)),
    "simplex": fn.Simplex(2.0),
    "half-space": fn.HalfSpace(CENTER, 0.3),
    "second-order cones": fn.SecondOrderCone([1, 4, 7]),
    "semidefinite cones": fn.SemidefiniteCone().bind((3, 2, 2)),
    "semidefinite triangles": fn.SemidefiniteCone(triangle=True).bind((2, 6)),
    "exponential cones": fn.ExponentialCone(),
    "power cones": fn.PowerCone([0.2, 0.5, 0.7, 0.9]),
    "shifted and scaled": (3 * fn.Huber()).shifted(CENTER).transformed(stretch=-WEIGHTS),
    "l1 in a box": fn.L1(WEIGHTS).shifted(CENTER) + fn.Box(-1, 0.5),
    "norm with a ridge": fn.L2() + fn.SquaredL2(0.5),
    "separable sum": fn.SeparableSum([fn.L2(), fn.Hinge(), fn.Simplex()], [5, 4, 3]),
    "conjugate": fn.Huber().conjugate(),
}
each_function = pytest.mark.parametrize("f", CATALOGUE.values(), ids=CATALOGUE)
seeds = st.integers(0, 2**31)


def drawn(seed):
    rng = np.random.default_rng(seed)
    return *(10 ** rng.uniform(-1, 1) * rng.standard_normal((2, N))), 10 ** rng.uniform(-1.5, 1.5)


@each_function
@settings(max_examples=25)
@given(seeds)
def test_prox_is_optimal_and_firmly_nonexpansive(f, seed):
    u, v, step = drawn(seed)
    p, q = f.prox(u, step), f.prox(v, step)
    slack = 1e-9 * (1 + u @ u + v @ v)
    assert (p - q) @ (p - q) <= (p - q) @ (u - v) + slack
    assert step * (f.value(q) - f.value(p)) >= (u - p) @ (q - p) - slack


@each_function
@settings(max_examples=25)
@given(seeds)
def test_moreau_decomposition_closes_the_fenchel_gap(f, seed):
    v, other, step = drawn(seed)
    x, z = f.prox(v, step), f.conjugate().prox(v / step, 1 / step)
    assert x + step * z == pytest.approx(v, abs=1e-9)
    if f.offers("conjugate_value"):
        assert f.value(x) + f.conjugate_value(z) == pytest.approx(x @ z, rel=1e-7, abs=1e-7)
        assert f.value(elsewhere := f.prox(other)) + f.conjugate_value(z) >= elsewhere @ z - 1e-7
        assert f.dual_domain() is None or f.dual_domain().project(z) == pytest.approx(z, abs=1e-7)
    if f.offers("gradient"):
        assert f.gradient(x) == pytest.approx(z, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("name", [name for name, f in CATALOGUE.items() if f.offers("prox_jacobian")])
@pytest.mark.parametrize("seed", range(4))
def test_jacobian_matches_differences(name, seed):
    (v, d, step), f = drawn(seed), CATALOGUE[name]
    difference = (f.prox(v + 1e-6 * d, step) - f.prox(v - 1e-6 * d, step)) / 2e-6
    assert f.prox_jacobian(v, step).apply(d) == pytest.approx(difference, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("exponential cones", lambda x: (0, [cp.ExpCone(x[0::3], x[1::3], x[2::3])])),
        ("power cones", lambda x: (0, [cp.PowCone3D(x[0::3], x[1::3], x[2::3], [0.2, 0.5, 0.7, 0.9])])),
        ("nuclear", lambda x: (0.8 * cp.normNuc(cp.reshape(x, (3, 4), "C")), [])),
        ("groups in a box", lambda x: (sum(cp.norm(x[k == LABELS]) for k in range(4)), [x >= -WEIGHTS, x <= 1])),
    ],
)
def test_prox_agrees_with_clarabel(name, model):
    x, v = cp.Variable(N), 2 * CENTER
    value, constraints = model(x)
    cp.Problem(cp.Minimize(value + cp.sum_squares(x - v) / 2), constraints).solve(solver="CLARABEL")
    assert CATALOGUE[name].prox(v) == pytest.approx(x.value, abs=5e-4)


def test_weighted_and_shifted_l1():
    f, x = fn.L1([1, 2]).shifted([1, 0]), np.array([4.0, -1.0])
    assert f(x) == 5 and list(f.prox(x)) == [3, 0]


def test_a_group_norm_in_a_box_is_not_shrinking_and_clipping():
    assert (fn.GroupL2([0, 0]) + fn.Box(-1, 1)).prox(np.array([3.0, 1.0])) == pytest.approx([1, 0.53], abs=5e-3)


@pytest.mark.parametrize("method", ["auto", "flag", "meg-1p2d"])
def test_a_users_function_with_only_a_value_and_a_prox(method):
    class Absolute(lg.functions.Function):
        def value(self, x):
            return float(np.abs(x).sum())

        def prox(self, v, step=1.0):
            return np.sign(v) * np.maximum(np.abs(v) - step, 0)

    x = lg.Variable(2)
    result = lg.solve(lg.Problem(Absolute()(x), [np.array([[1.0, 2.0]]) @ x == 2]), method)
    assert result.status == "optimal" and result.x == pytest.approx([0, 1], abs=1e-5)


def test_a_matrix_free_prox_ends_however_long_its_step():
    diagonal, products = np.geomspace(1e-20, 1, 100), []

    def times(v):
        products.append(1)
        assert len(products) < 3000
        return diagonal * v

    function = fn.Quadratic(LinearOperator((100, 100), times, times, dtype=float))
    assert function.value(function.prox(np.ones(100), 1e20)) < 1e-6 * function.value(np.ones(100))
