"""PuLP models, solved beside HiGHS."""

import pickle
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pulp
import pytest

from lagrangia.pulp import Lagrangia

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def random_model(seed):
    rng = np.random.default_rng(seed)
    model = pulp.LpProblem("random", pulp.LpMaximize if seed % 2 else pulp.LpMinimize)
    kinds = [(0, None), (None, None), (-1, 2), (None, 3), (-1, 2)]
    x = [pulp.LpVariable(f"x{j}", *kinds[k]) for j, k in enumerate(rng.integers(5, size=5))]
    model += pulp.lpDot(rng.standard_normal(5).tolist(), x) + 3
    for sense in rng.choice([-1, -1, 0, 1, 1], 5).tolist():
        model += pulp.LpConstraint(pulp.lpDot(rng.standard_normal(5).tolist(), x), sense, rhs=rng.standard_normal())
    return model


def test_agrees_with_highs():
    seen = set()
    for seed in range(60):
        ours, theirs = random_model(seed), random_model(seed)
        assert ours.solve(Lagrangia(msg=False)) == theirs.solve(pulp.HiGHS(msg=False, presolve="off")), seed
        assert ours.sol_status == theirs.sol_status
        seen.add((ours.status, ours.sense))
        if ours.status != pulp.LpStatusOptimal:
            assert pulp.value(ours.objective) is None
            continue
        # PuLP hands HiGHS the negated objective of a maximization, and leaves the duals negated.
        for mine, other in zip(ours.variables(), theirs.variables(), strict=True):
            assert (mine.varValue, mine.dj) == pytest.approx((other.varValue, ours.sense * other.dj), abs=1e-6)
        for mine, other in zip(ours.constraints(), theirs.constraints(), strict=True):
            assert (mine.pi, abs(mine.slack)) == pytest.approx((ours.sense * other.pi, abs(other.slack)), abs=1e-6)
    assert len(seen) == 6


def small_model():
    model, x, y = pulp.LpProblem("small", pulp.LpMaximize), pulp.LpVariable("x", 0, 3), pulp.LpVariable("y", 0)
    model += 3 * x + 2 * y
    model += x + y <= 4, "room"
    model += x + 3 * y >= 2, "need"
    return model, x, y


def test_signs_are_those_of_the_default_solver():
    """CBC gives the gain per unit of the limit, and the right-hand side minus the activity."""
    model, x, _ = small_model()
    model.solve(Lagrangia(msg=False))
    room, need = model.constraints()
    assert (pulp.value(model.objective), room.pi, x.dj, need.slack) == pytest.approx((11, 2, 1, -4))


def test_an_assignment_comes_back_in_whole_numbers():
    model, x = pulp.LpProblem("ties"), pulp.LpVariable.matrix("x", (range(4), range(4)), 0)
    for k in range(4):
        model += pulp.lpSum(x[k]) == 1
        model += pulp.lpSum(row[k] for row in x) == 1
    assert model.solve(Lagrangia(msg=False)) == pulp.LpStatusOptimal and model.solverModel.vertex
    assert sorted(each.varValue for row in x for each in row) == pytest.approx([0] * 12 + [1] * 4, abs=1e-12)


def test_integers_are_refused_unless_relaxed_or_fixed():
    model, x, _ = small_model()
    x.cat = pulp.LpInteger
    with pytest.raises(pulp.PulpSolverError, match=r"x is integer.*mip=False"):
        model.solve(Lagrangia(msg=False))
    assert model.solve(Lagrangia(mip=False, msg=False)) == pulp.LpStatusOptimal
    x.bounds(2, 2)
    assert model.solve(Lagrangia(msg=False)) == pulp.LpStatusOptimal and pulp.value(model.objective) == pytest.approx(
        10
    )


def test_crossed_bounds_and_empty_rows_are_infeasible():
    model, x, _ = small_model()
    model.solve(Lagrangia(msg=False))
    x.lowBound = 3.5
    assert model.resolve() == pulp.LpStatusInfeasible and x.varValue is None
    model = pulp.LpProblem("empty")
    assert model.solve(Lagrangia(msg=False)) == pulp.LpStatusOptimal
    model += pulp.lpSum([]) >= 1
    assert model.solve(Lagrangia(msg=False)) == pulp.LpStatusInfeasible


def test_limits_log_and_options(capsys, tmp_path):
    model = random_model(0)
    assert (
        model.solve(Lagrangia(timeLimit=0, method="neapal", check_every=1, threads=2).copy()) == pulp.LpStatusNotSolved
    )
    assert model.solverModel.status == "time_limit" and "time_limit after" in capsys.readouterr().out
    model, x, y = small_model()
    x.setInitialValue(3), y.setInitialValue(1)
    assert model.solve(Lagrangia(msg=False, warmStart=True, logPath=tmp_path / "log")) == pulp.LpStatusOptimal
    assert "optimal after" in (tmp_path / "log").read_text() and capsys.readouterr().out == ""
    with pytest.raises(ValueError, match="unknown option 'eps'"):
        Lagrangia(eps=1)


@pytest.mark.parametrize(("excess", "status"), [(0, pulp.LpStatusOptimal), (1e-6, pulp.LpStatusInfeasible)])
def test_a_row_of_constants_may_miss_by_rounding(excess, status):
    model = pulp.LpProblem("balance")
    model += pulp.LpVariable("x", 1)
    model += pulp.lpSum([1000.1, 2000.2, -3000]) == 0.3 + excess
    assert model.solve(Lagrangia(msg=False)) == status


def test_a_direct_call_needs_no_objective():
    model, x = pulp.LpProblem("feasibility"), pulp.LpVariable("x")
    model += x == 2
    assert Lagrangia(msg=False).actualSolve(model) == pulp.LpStatusOptimal and x.value() == pytest.approx(2)


@pytest.mark.parametrize("options", [["max_iter=1"], ["max_iter 1"], [("max_iter", 1)], "max_iter=1 tol=1e-7"])
def test_listed_options_survive_a_json_file(tmp_path, options):
    solver = Lagrangia(options=options, method="neapal", threads=2, timeMode="elapsed", logPath=tmp_path / "log")
    solver.toJson(tmp_path / "solver.json")
    model = random_model(0)
    assert model.solve(pulp.getSolverFromJson(tmp_path / "solver.json")) == pulp.LpStatusNotSolved
    assert (model.solverModel.status, model.solverModel.iterations) == ("iteration_limit", 1)
    assert model.solve(pickle.loads(pickle.dumps(solver)), max_iter=10_000, method="auto") == pulp.LpStatusOptimal


def test_pulp_knows_the_solver_by_name():
    solver = Lagrangia(options=[], msg=False, timeLimit=30, gapRel=0.1, path=None)
    twin = pulp.getSolverFromDict(solver.toDict())
    assert isinstance(twin, Lagrangia) and vars(twin) == vars(solver)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"options": ["sec 10"]}, "option 'sec'"), ({"timeMode": "cpu"}, "by the clock"), ({"maxMemory": 9}, "maxMemory")],
)
def test_what_cannot_be_honoured_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Lagrangia(**settings)


def test_threads_share_a_solver_but_not_their_logs(tmp_path):
    solver, stderr, together = Lagrangia(), sys.stderr, threading.Barrier(3, timeout=60)

    def solve(k):
        model, waits, log = small_model()[0], [together.wait], tmp_path / str(k)
        model.solve(solver, tol=10.0 ** -(7 + k), logPath=log, callback=lambda _: waits and waits.pop()())
        return pulp.value(model.objective), re.findall(r"tolerance (\S+)", log.read_text())

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(solve, range(3))) == [(pytest.approx(11), [f"1e-0{7 + k}"]) for k in range(3)]
    assert sys.stderr is stderr
