"""Files as PuLP, Pyomo and HiGHS write them."""

import numpy as np
import pytest
from mps_samples import INF, SAMPLE, SAMPLE_PROGRAM, assert_same, read_mps


def assert_is_the_shared_model(path):
    """max 3 apples - 2 pears + boxes, with apples + 2 pears <= 9 and pears - boxes = -1.5."""
    program, labels = read_mps(path, relax=True)
    order = np.argsort(labels.columns)[:3]
    assert [labels.columns[j] for j in order] == ["apples", "boxes", "pears"]
    assert labels.maximize
    assert program.q[order].tolist() == [-3, -1, 2]
    assert program.A.to_scipy().toarray()[:2, order].tolist() == [[1, 0, 2], [0, -1, 1]]
    assert (program.l[:2].tolist(), program.u[:2].tolist()) == ([-INF, -1.5], [9, -1.5])
    assert (program.lb[order].tolist(), program.ub[order].tolist()) == ([-INF, 0, -INF], [-2, INF, INF])
    return program.P.to_scipy().toarray()[order][:, order]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("with_objsense", [False, True])
def test_pulp(tmp_path, with_objsense):
    pulp = pytest.importorskip("pulp")
    model = pulp.LpProblem("fruit", pulp.LpMaximize)
    apples, pears = pulp.LpVariable("apples", upBound=-2), pulp.LpVariable("pears")
    boxes = pulp.LpVariable("boxes", lowBound=0, cat="Integer")
    model += 3 * apples - 2 * pears + boxes
    model += apples + 2 * pears <= 9, "a_rather_long_name"
    model += pears - boxes == -1.5
    model.writeMPS(str(tmp_path / "pulp.mps"), with_objsense=with_objsense)
    assert not assert_is_the_shared_model(tmp_path / "pulp.mps").any()


def test_pyomo(tmp_path):
    pyomo = pytest.importorskip("pyomo.environ")
    m = pyomo.ConcreteModel()
    m.apples, m.pears = pyomo.Var(bounds=(None, -2)), pyomo.Var()
    m.boxes = pyomo.Var(within=pyomo.NonNegativeIntegers)
    loss = m.apples**2 + m.apples * m.pears + 2 * m.pears**2
    m.gain = pyomo.Objective(expr=3 * m.apples - 2 * m.pears + m.boxes - loss, sense=pyomo.maximize)
    m.room = pyomo.Constraint(expr=m.apples + 2 * m.pears <= 9)
    m.balance = pyomo.Constraint(expr=m.pears - m.boxes == -1.5)
    m.write(str(tmp_path / "pyomo.mps"), io_options={"symbolic_solver_labels": True})
    assert assert_is_the_shared_model(tmp_path / "pyomo.mps").tolist() == [[2, 0, 1], [0, 0, 0], [1, 0, 4]]


def test_highs(tmp_path):
    highs = pytest.importorskip("highspy").Highs()
    highs.setOptionValue("output_flag", False)
    (tmp_path / "ours.mps").write_text(SAMPLE)
    highs.readModel(str(tmp_path / "ours.mps"))
    highs.writeModel(str(tmp_path / "highs.mps"))
    assert_same(read_mps(tmp_path / "highs.mps")[0], SAMPLE_PROGRAM)
