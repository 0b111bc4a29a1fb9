"""The smaller public problems, read by our own reader, against their published optima."""

import csv

import pytest
from programs import proves_infeasible

import lagrangia as lg
from lagrangia._model.problem import form_of

pytestmark = pytest.mark.filterwarnings("ignore")


def small(folder):
    return [path for path in sorted(folder.glob("*.?ps*")) if path.stat().st_size < 60_000]


@pytest.mark.parametrize("folder", ["netlib", "maros-qps"])
def test_optima(folder, data_folder):
    optima = {}
    for table in data_folder.rglob("optima.csv"):
        with table.open() as stream:
            optima |= {row[0].lower(): row[1] for row in csv.reader(stream)}
    paths, missed = small(data_folder / folder), []
    for path in paths:
        result, best = lg.solve(lg.read(path), tol=1e-8, max_iter=2000), float(optima[path.name.split(".")[0].lower()])
        if result.status != "optimal" or abs(result.objective - best) > 1e-5 * (1 + abs(best)):
            missed.append(path.name)
    assert len(paths) > 20 and len(missed) <= 0.05 * len(paths), missed


def test_infeasibility(data_folder):
    missed = []
    for path in small(data_folder / "netlib-infeasible"):
        problem = lg.read(path)
        result, (P, q, A, *limits, _) = lg.solve(problem, max_iter=2000), form_of(problem).program
        if result.status != "infeasible" or not proves_infeasible((P, q, A.to_scipy(), *limits), result.certificate):
            missed.append(path.name)
    assert len([name for name in missed if not name.startswith("cplex2")]) <= 1, missed
