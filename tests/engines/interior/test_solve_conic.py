import math
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from conic_programs import assert_solves, is_inside, known_conic
from numpy.testing import assert_allclose, assert_array_equal

import lagrangia as lg
from lagrangia import solve_conic
from lagrangia._api.conic import conic_problem
from lagrangia._engines.interior import BarrierRun, newton_system
from lagrangia._linalg.memory import memory_capped
from lagrangia._model.problem import form_of
from lagrangia._solver.instance import Instance
from lagrangia._solver.options import Options
from lagrangia._transforms.balance import balanced


@pytest.mark.parametrize("standard", [False, True])
@pytest.mark.parametrize("curved", [False, True])
def test_known_optima(curved, standard):
    for seed in range(40):
        known = known_conic(seed, curved, standard)
        result = solve_conic(*known.data)
        assert_solves(known.data, result)
        assert result.objective == pytest.approx(known.optimum, rel=1e-5, abs=1e-5)
        assert result.engine == "interior-point" and result.iterations < 40


def test_goes_on_to_ten_digits():
    for seed in range(15):
        known = known_conic(seed, curved=seed % 2)
        assert_solves(known.data, solve_conic(*known.data, tol=1e-10), 1e-10)


@pytest.mark.parametrize("what", ["rows", "columns", "objective", "all"])
def test_units_change_nothing(what):
    for seed in range(20):
        known, rng = known_conic(seed, seed % 2, seed % 3 == 0), np.random.default_rng(seed)
        rows, columns, cost = (
            10 ** (rng.uniform(-8, 8, size) * (what in (name, "all")))
            for name, size in (("rows", len(known.sizes)), ("columns", len(known.q)), ("objective", None))
        )
        R, C = sp.diags_array(np.repeat(rows, known.sizes)), sp.diags_array(columns)
        P = None if known.P is None else cost * C @ known.P @ C
        result = solve_conic(P, cost * columns * known.q, R @ known.A @ C, R @ known.b, known.cones, max_iter=200)
        assert (result.status, result.engine) == ("optimal", "interior-point")
        assert result.objective / cost == pytest.approx(known.optimum, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("power", [-11, 0.5, 9, 11, 18])
def test_solutions_far_out_in_the_exponential_cone(power):
    least_z = None, [0, 0, 1], np.vstack([np.eye(3)[:2], -np.eye(3)]), [power, 1, 0, 0, 0], {"z": 2, "ep": 1}
    least_exp = None, [0, 1], [[-1, 0], [-1, 0], [0, 0], [0, -1]], [-power, 0, 1, 0], {"l": 1, "ep": 1}
    entropy = None, [-1 - power, -1], [[0, -1], [-1, 0], [0, 0]], [0, 0, 1], {"ep": 1}
    for data, sign in ((least_z, 1), (least_exp, 1), (entropy, -1)):
        result = solve_conic(*data, max_iter=80)
        assert result.status == "optimal" and result.objective == pytest.approx(sign * math.exp(power), rel=1e-4)


@pytest.mark.parametrize("standard", [False, True])
def test_infeasible_and_unbounded_programs_come_with_proofs(standard):
    for seed in range(4, 24):
        known = known_conic(seed, standard=standard)
        _, q, A, b, cones = known.data
        z, cones = cones["z"], cones | {"l": cones["l"] + 1}
        below_optimum = sp.vstack([A[:z], q[None], A[z:]]), np.insert(b, z, known.optimum - 1)
        result = solve_conic(None, q, *below_optimum, cones, max_iter=200)
        ray = result.certificate
        assert result.status == "infeasible" and is_inside(ray, cones, 1e-12, dual=True)
        assert np.abs(below_optimum[0].T @ ray).max() <= -1e-6 * below_optimum[1] @ ray

        widening = b - A @ known.x + (np.arange(len(b)) == z + known.cones["l"])
        A = sp.hstack([A, -np.where(np.arange(len(b)) < z, 0.0, widening)[:, None]])
        result = solve_conic(None, np.append(q, -100), A, b, known.cones, max_iter=200)
        assert result.status == "unbounded" and np.append(q, -100) @ result.certificate < 0
        assert is_inside(-A @ result.certificate, known.cones, 1e-9)


def test_bounds_have_multipliers_of_their_own():
    result = solve_conic(None, [-1, -1], [[0, 0], [-1, 0], [0, -1]], [5, 0, 0], {"q": [3]}, lb=0, ub=[3, 9], tol=1e-9)
    assert_allclose(np.r_[result.x, result.z, result.y], [3, 4, 0.25, 0, 1.25, -0.75, -1], atol=1e-4)


def test_presolve_may_leave_no_variable():
    A, cones = np.vstack([np.eye(3), -np.eye(3)]), {"z": 3, "q": [3]}
    assert solve_conic(np.eye(3), np.ones(3), A, [6, 3, 4, 0, 0, 0], cones).objective == pytest.approx(43.5)
    assert solve_conic(np.eye(3), np.ones(3), A, [4, 3, 4, 0, 0, 0], cones).status == "infeasible"


def test_without_curved_cones_it_is_a_linear_program():
    result = solve_conic(None, [1, 3], [[1, 1], [1, 0], [0, -1], [1, 1]], [2, 1.5, 0, 1e30], {"z": 1, "l": 3, "q": []})
    assert_allclose(np.r_[result.x, result.y], [1.5, 0.5, -3, 2, 0, 0], atol=1e-5)


@pytest.mark.parametrize(
    ("cones", "message"),
    [
        ([3], "must be a dictionary"),
        ({"soc": [3]}, "the key 'soc'; the keys are z, l, q, s, ep, p"),
        ({"ed": 1}, "dual exponential"),
        ({"q": [2], "l": 2}, "have 3 rows, but the cones take 4: 2 for 'l', 2 for 'q'"),
        ({"q": [4, -1]}, r"cones\['q'\]\[1\] is -1"),
        ({"s": [1.5]}, "whole number"),
        ({"l": -3}, r"cones\['l'\] must be at least 0"),
        ({"ep": [1]}, r"cones\['ep'\] must be a finite number"),
        ({"p": [1.0]}, "strictly between 0 and 1"),
        ({"p": [math.nan]}, r"cones\['p'\]\[0\] is nan"),
    ],
)
def test_bad_cones_are_named(cones, message):
    with pytest.raises(lg.InputError, match=message):
        solve_conic(None, [1], np.ones((3, 1)), np.ones(3), cones)


def test_bad_data_is_named():
    for P, A, b, message in [
        (None, np.ones((3, 2)), np.ones(3), r"A has shape \(3, 2\)"),
        (np.eye(2), np.ones((3, 1)), np.ones(3), "P has shape"),
        ([[-1]], np.ones((3, 1)), np.ones(3), "convex|semidefinite"),
        (None, np.ones((3, 1)), [1, math.inf, 1], r"b\[1\] is inf"),
    ]:
        with pytest.raises(lg.InputError, match=message):
            solve_conic(P, [1], A, b, {"q": [3]})


def test_python_and_the_compiled_loop_agree():
    form = balanced(form_of(conic_problem(*known_conic(1, curved=True).data))).form
    compiled, interpreted = (BarrierRun(form, newton_system(*form.conic)) for _ in range(2))
    interpreted.system.is_brief = False
    assert compiled.system.is_brief
    assert abs(compiled.advance(100) - interpreted.advance(100)) <= 1 and interpreted.worth_checking
    assert interpreted.points()[0].x == pytest.approx(compiled.points()[0].x, rel=1e-4, abs=1e-6)


def test_a_checkpoint_continues_exactly(tmp_path):
    data, path = known_conic(2).data, tmp_path / "cones.ckpt"
    assert solve_conic(*data, max_iter=4, checkpoint=path).status == "iteration_limit"
    assert_array_equal(solve_conic(*data, checkpoint=path).x, solve_conic(*data).x)


def test_first_order_steps_take_over_where_a_factorization_would_not_fit(capsys):
    with memory_capped(0):
        result = solve_conic(None, [1, 1], [[0, 0], [-1, 0], [0, -1]], [1, 0, 0], {"q": [3]}, verbose=True)
    assert result.engine == "first-order" and "would not fit" in capsys.readouterr().err
    assert result.objective == pytest.approx(-math.sqrt(2), rel=1e-5)


def test_an_instance_keeps_the_ordering_and_starts_warm(capsys):
    cold = warm = 0
    for seed in range(10):
        P, q, A, b, cones = known_conic(seed, curved=True).data
        P = P + sp.eye_array(len(q))
        instance, data = Instance(conic_problem(P, q, A, b, cones)), (P, 1.01 * q, 1.01 * A, b, cones)
        instance.solve(Options())
        instance.update(conic_problem(*data))
        result = instance.solve(Options(verbose=not seed))
        assert_solves(data, result)
        warm, cold = warm + result.iterations, cold + solve_conic(*data).iterations
    assert warm < 0.8 * cold and "last solve's ordering" in capsys.readouterr().err
    other = known_conic(99).data
    instance.update(conic_problem(*other))
    assert_solves(other, pickle.loads(pickle.dumps(instance)).solve(Options()))
    assert_solves(other, instance.solve(Options()))


def test_any_warm_start_leads_to_the_optimum():
    for seed in range(20):
        known, rng = known_conic(seed), np.random.default_rng(seed)
        start = tuple(10.0 ** (seed % 10 - 3) * rng.standard_normal(len(v)) for v in (known.x, known.y))
        assert_solves(known.data, solve_conic(*known.data, warm_start=start, max_iter=200))


@pytest.mark.parametrize("product", [4, 2.001, 2.000001])
def test_a_narrow_miss_is_certified(product):
    """x + 2 y <= 4 keeps x y at 2 or below."""
    A, b = [[1, 2], [-1, -1], [-1, 1], [0, 0]], [4, 0, 0, 2 * math.sqrt(product)]
    result = solve_conic(None, [0, 0], A, b, {"l": 1, "q": [3]}, tol=1e-8)
    assert result.status == "infeasible" and result.iterations < 20


def test_tiny_entries_along_a_chain_do_not_run_the_scales_away():
    stages, drift = 100, np.array([[0.9, 1e-12], [0.1, 0.9]])
    A = sp.eye_array(2 * stages) - sp.kron(sp.eye_array(stages, k=-1), drift)
    b = A @ np.ones(2 * stages)
    result = lg.solve_qp(sp.eye_array(2 * stages), np.ones(2 * stages), A, -np.inf, b, -5, 5, max_iter=40)
    assert (result.status, result.engine) == ("optimal", "interior-point")


@pytest.mark.parametrize("x", [1e3, 1e4, 3e4, 1e5])
def test_a_large_square_as_modelling_tools_state_it(x):
    A = [[0, 1], [-1, 0], [-1, 0], [0, -2]]
    result = solve_conic(None, [1, 0], A, [x, 1, -1, 0], {"z": 1, "q": [3]}, max_iter=200)
    assert result.status == "optimal" and result.objective == pytest.approx(x * x, rel=1e-5)
