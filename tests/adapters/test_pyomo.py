"""Pyomo models, solved beside HiGHS."""

import pickle
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common import factory, util
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

import lagrangia.pyomo  # noqa: F401


def with_suffixes(model):
    model.dual, model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def random_model(seed):
    rng, m = np.random.default_rng(seed), with_suffixes(pyo.ConcreteModel())
    kinds = [(0, None), (None, None), (-1, 2), (None, 3), (-1, 2)]
    m.x = pyo.Var(range(5), bounds=lambda _, j: kinds[rng.integers(5)])

    def row():
        return sum(float(a) * x for a, x in zip(rng.standard_normal(5), m.x.values(), strict=True)) + 0.5

    sign, curvature = (-1) ** seed, sum(row() ** 2 for _ in range(6)) if seed % 3 == 0 else 0
    m.goal = pyo.Objective(expr=row() + sign * curvature, sense=sign)
    m.rows = pyo.ConstraintList()
    for kind in rng.integers(4, size=4):
        m.rows.add([row() <= 0, row() >= 1, row() == 2, (-1, row(), 1)][kind])
    return m


def test_agrees_with_highs():
    seen = set()
    for seed in range(45):
        ours, theirs = random_model(seed), random_model(seed)
        mine = pyo.SolverFactory("lagrangia").solve(ours)
        other = pyo.SolverFactory("highs").solve(theirs, load_solutions=False, options={"presolve": "off"})
        assert mine.solver.termination_condition == other.solver.termination_condition, seed
        seen.add(str(mine.solver.termination_condition))
        if not pyo.check_optimal_termination(mine):
            assert ours.x[0].value is None
            continue
        theirs.solutions.load_from(other)
        assert mine.problem.upper_bound == pytest.approx(pyo.value(theirs.goal), rel=1e-6)
        for x, y in zip(ours.x.values(), theirs.x.values(), strict=True):
            assert (x.value, ours.rc[x]) == pytest.approx((y.value, theirs.rc[y]), rel=1e-4, abs=1e-4), seed
        duals = [[model.dual[row] for row in model.rows.values()] for model in (ours, theirs)]
        assert duals[0] == pytest.approx(duals[1], rel=1e-4, abs=1e-4), seed
    assert seen == {"optimal", "infeasible", "unbounded"}


def small_model():
    m = with_suffixes(pyo.ConcreteModel())
    m.x, m.y, m.unused = pyo.Var(bounds=(0, 3)), pyo.Var(within=pyo.NonNegativeReals), pyo.Var(within=pyo.Binary)
    m.size = pyo.Param(initialize=4, mutable=True)
    m.gain = pyo.Objective(expr=3 * m.x + 2 * m.y, sense=pyo.maximize)
    m.block = pyo.Block()
    m.block.room = pyo.Constraint(expr=m.x + m.y <= m.size)
    return m


def test_a_model_may_change_between_solves():
    m, solver = small_model(), pyo.SolverFactory("lagrangia")
    assert solver.available() and pickle.dumps(solver.solve(m))
    assert (m.gain(), m.dual[m.block.room], m.rc[m.x], m.unused.value) == pytest.approx((11, 2, 1, None))
    m.size = 6
    m.y.domain = pyo.Integers
    m.y.fix(5)
    m.solutions.load_from(solver.solve(m, load_solutions=False))
    assert (m.x.value, m.dual[m.block.room]) == pytest.approx((1, 3))
    m.x.fix(2)
    assert solver.solve(m).solver.termination_condition == "infeasible"
    m.block.deactivate()
    assert solver.solve(m).problem.lower_bound == 16
    m.x.free(), m.x.setlb(4)
    assert solver.solve(m).solver.termination_condition == "infeasible"


def test_an_assignment_comes_back_in_whole_numbers():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), range(4), within=pyo.NonNegativeReals)
    m.agents = pyo.Constraint(range(4), rule=lambda m, k: sum(m.x[k, :]) == 1)
    m.tasks = pyo.Constraint(range(4), rule=lambda m, k: sum(m.x[:, k]) == 1)
    pyo.SolverFactory("lagrangia").solve(m)
    assert sorted(m.x[:, :].value) == pytest.approx([0] * 12 + [1] * 4, abs=1e-12)


@pytest.mark.parametrize(
    ("component", "message"),
    [
        (lambda m: pyo.Constraint(expr=m.unused + m.x <= 1), "unused is integer.*relax_integer_vars"),
        (lambda m: pyo.Constraint(expr=m.x * m.y <= 1), "the quadratic constraint more is not convex"),
        (lambda m: pyo.Constraint(expr=m.x**3 <= 1), "the constraint more is neither linear nor quadratic"),
        (lambda m: pyo.Objective(expr=m.x), "several: gain, more"),
        (lambda m: m.gain.deactivate() or pyo.Objective(expr=pyo.exp(m.x)), "neither linear nor quadratic"),
        (lambda m: m.gain.deactivate() or pyo.Objective(expr=m.x**2, sense=pyo.maximize), "a concave objective"),
        (lambda m: pyo.SOSConstraint(rule=lambda m: [m.x, m.y], sos=1), "SOSConstraint more"),
    ],
)
def test_refusals_name_the_component(component, message):
    m = small_model()
    m.more = component(m)
    with pytest.raises(util.IncompatibleModelError, match=message):
        pyo.SolverFactory("lagrangia").solve(m)


def test_an_abstract_model_is_refused():
    with pytest.raises(util.IncompatibleModelError, match="create_instance"):
        pyo.SolverFactory("lagrangia").solve(pyo.AbstractModel())


def test_limits_log_and_options_count_for_one_call(capsys, tmp_path):
    m, solver = random_model(0), pyo.SolverFactory("lagrangia")
    solver.options.update({"method": "neapal", "tol": 1e-6})
    assert solver.solve(m, timelimit=0, tee=True).solver.termination_condition == "maxTimeLimit"
    assert "time_limit after" in capsys.readouterr().out
    stopped = solver.solve(m, options={"max_iter": 1}, logfile=tmp_path / "log")
    assert (stopped.solver.termination_condition, stopped.solver.status) == ("maxIterations", "aborted")
    assert "1 iterations of neapal" in (tmp_path / "log").read_text()
    assert pyo.check_optimal_termination(solver.solve(m, warmstart=True)) and "after" not in capsys.readouterr().out
    with pytest.raises(ValueError, match="unknown option 'eps'"):
        solver.solve(m, options={"eps": 1})


def test_the_new_interface():
    m, solver = small_model(), factory.SolverFactory("lagrangia")
    results = solver.solve(m, solver_options={"tol": 1e-8})
    assert (results.solution_status, results.incumbent_objective) == (SolutionStatus.optimal, pytest.approx(11))
    assert results.solution_loader.get_duals([m.block.room]) == {m.block.room: pytest.approx(2)}
    m.size = -1
    with pytest.raises(util.NoOptimalSolutionError):
        solver.solve(m)
    with pytest.raises(util.NoFeasibleSolutionError):
        solver.solve(m, raise_exception_on_nonoptimal_result=False)
    results = solver.solve(m, raise_exception_on_nonoptimal_result=False, load_solutions=False)
    assert results.termination_condition == TerminationCondition.provenInfeasible


@pytest.mark.parametrize("scale", [1, 1e3, 1e8])
def test_variables_fixed_at_a_solution_stay_feasible(scale):
    for seed in range(8):
        rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
        m.x, m.y, m.rows = pyo.Var(range(8), bounds=(0, None)), pyo.Var(bounds=(0, None)), pyo.ConstraintList()
        A = rng.random((5, 8))
        for i, side in enumerate(A @ rng.random(8) * scale):
            activity = pyo.sum_product(A[i], m.x, index=range(8))
            m.rows.add(activity == side if i < 3 else activity + m.y <= side)
        m.cost = pyo.Objective(expr=pyo.sum_product(rng.standard_normal(8), m.x, index=range(8)) + m.y)
        solver = pyo.SolverFactory("lagrangia")
        best = solver.solve(m).problem.upper_bound
        m.x.fix()
        again = solver.solve(m, warmstart=seed % 2, timelimit=10)
        assert pyo.check_optimal_termination(again) and again.problem.upper_bound == pytest.approx(best), seed


def test_a_fixed_variable_may_make_a_row_linear():
    m = small_model()
    m.share = pyo.Var(initialize=2)
    m.share.fix()
    m.product = pyo.Constraint(expr=m.share * m.y + m.x / m.share <= 2.5)
    pyo.SolverFactory("lagrangia").solve(m)
    assert (m.x.value, m.y.value, m.dual[m.product]) == pytest.approx((3, 0.5, 1))


def test_a_variable_whose_coefficients_are_zero_gets_a_value():
    m = small_model()
    m.spare, m.price = pyo.Var(range(2), bounds=(1, 2)), pyo.Param(initialize=0, mutable=True)
    m.gain.expr += m.price * (m.spare[1] + m.unused)
    m.unused.value = 0
    solver = pyo.SolverFactory("lagrangia")
    solver.solve(m)
    assert m.gain() == pytest.approx(11) and 1 <= m.spare[1].value <= 2 and m.spare[0].value is None
    m.spare[1].setlb(3)
    assert solver.solve(m).solver.termination_condition == "infeasible"


@pytest.mark.parametrize(("excess", "condition"), [(0, "optimal"), (1e-6, "infeasible")])
def test_a_row_of_parameters_may_miss_by_rounding(excess, condition):
    m = small_model()
    m.parts = pyo.Param(range(2), initialize=[1000.1, 2000.2], mutable=True)
    m.whole = pyo.Constraint(expr=m.parts[0] + m.parts[1] - 3000 == 0.3 + excess)
    assert pyo.SolverFactory("lagrangia").solve(m).solver.termination_condition == condition


@pytest.mark.parametrize("way", ["classic", "later", "new"])
def test_slacks_are_the_limit_minus_the_activity(way):
    m = small_model()
    m.slack, m.y.value = pyo.Suffix(direction=pyo.Suffix.IMPORT), 0
    m.rows = pyo.ConstraintList()
    for row in m.x + 1 <= 9, m.x + m.y >= 1, (0, m.y, 10), (-8, m.y, 2), m.x == 3:
        m.rows.add(row)
    solver = (factory if way == "new" else pyo).SolverFactory("lagrangia")
    results = solver.solve(m, load_solutions=way != "later")
    if way == "later":
        m.solutions.load_from(results)
    assert [m.slack[row] for row in (m.block.room, *m.rows.values())] == pytest.approx([0, 5, -3, 9, -9, 0])


def test_suffixes_by_argument_and_unknown_ones(caplog):
    m = small_model()
    m.del_component(m.dual)
    m.iis = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = pyo.SolverFactory("lagrangia").solve(m, load_solutions=False, suffixes=["dual", "slack"])
    assert list(results.solution(0).constraint.values()) == [pytest.approx({"Dual": 2, "Slack": 0})]
    assert "the suffix iis stays empty" in caplog.text


def test_the_classic_ways_to_give_options():
    m, solver = random_model(0), pyo.SolverFactory("lagrangia", solver_io="python", options={"method": "neapal"})
    solver.options["threads"] = 2
    solver.set_options("max_iter=1 tol=1e-4")
    solver.options.check_every = "1"
    assert solver.solve(m, keepfiles=True, symbolic_solver_labels=True).solver.termination_condition == "maxIterations"
    assert pyo.check_optimal_termination(solver.solve(m, options_string="max_iter=100000 method=auto"))
    assert dict(solver.options) == {"method": "neapal", "threads": 2, "max_iter": 1, "tol": 1e-4, "check_every": "1"}
    assert solver.has_capability("linear") and not solver.has_capability("integer")
    for settings, message in ({"options_string": "tol"}, "written like"), ({"tol": 1e-8}, "no argument 'tol'"):
        with pytest.raises(ValueError, match=message):
            solver.solve(m, **settings)
    with pytest.raises(ApplicationError, match="no named callbacks"):
        solver.set_callback("cut-callback", print)


@pytest.mark.parametrize("maker", [pyo, factory])
def test_a_solver_can_be_pickled(maker, capsys):
    solver = maker.SolverFactory("lagrangia", solver_options={"tol": 1e-7}, tee=True, threads=2)
    twin, m = pickle.loads(pickle.dumps(solver)), small_model()
    twin.solve(m)
    assert type(twin) is type(solver) and m.gain() == pytest.approx(11)
    assert "tolerance 1e-07" in capsys.readouterr().out


def test_threads_share_a_solver_but_not_their_arguments(tmp_path):
    solver, stderr, together = pyo.SolverFactory("lagrangia"), sys.stderr, threading.Barrier(3, timeout=60)
    models = [small_model() for _ in range(3)]

    def solve(k):
        models[k].size, waits = 4 + k, [together.wait]
        options = {"tol": 10.0 ** -(7 + k), "callback": lambda _: waits and waits.pop()()}
        solver.solve(models[k], options=options, logfile=tmp_path / str(k))
        return models[k].gain(), re.findall(r"tolerance (\S+)", (tmp_path / str(k)).read_text())

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(solve, range(3))) == [(pytest.approx(11 + 2 * k), [f"1e-0{7 + k}"]) for k in range(3)]
    assert sys.stderr is stderr and not solver.options and not solver.config.tee


@pytest.mark.parametrize(
    ("row", "optimum", "dual"),
    [
        (lambda m: (m.x - 1) ** 2 + m.y**2 <= m.size**2, 3 + 4 * 13**0.5, 13**0.5 / 8),
        (lambda m: -(m.x**2) - m.y**2 >= -13, 13, -0.5),
        (lambda m: m.x**2 + m.y**2 <= m.t**2, 13, 0.5),
        (lambda m: m.t * m.x**2 + m.t * m.y**2 <= 13**1.5, 13, 0.5 / 13**0.5),
    ],
    ids=["disc", "turned round", "cone", "with a fixed factor"],
)
def test_quadratic_constraints(row, optimum, dual, request):
    m = small_model()
    m.t, m.slack = pyo.Var(bounds=(0, 13**0.5)), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    if "fixed" in request.node.name:
        m.t.fix(13**0.5)
    m.x.setub(None), m.block.deactivate()
    m.round, m.idle = pyo.Constraint(expr=row(m)), pyo.Constraint(expr=m.y**2 <= 100)
    assert pyo.check_optimal_termination(pyo.SolverFactory("lagrangia").solve(m))
    assert (m.gain(), m.slack[m.round]) == pytest.approx((optimum, 0), abs=1e-6)
    assert (m.dual[m.round], m.dual[m.idle]) == pytest.approx((dual, 0), abs=1e-4)
    assert m.slack[m.idle] == pytest.approx(100 - m.y.value**2)
