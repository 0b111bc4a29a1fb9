"""PuLP models, solved beside HiGHS."""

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
