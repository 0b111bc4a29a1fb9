"""Gurobi's dialect of LP, and what other solvers need of our files. benchmarks/round_trip.py asks them all."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from mps_samples import INF, assert_same, program

import lagrangia as lg
from lagrangia._forms.program import Labels
from lagrangia._io.named import program_of
from lagrangia._model.problem import program_problem

pytestmark = pytest.mark.filterwarnings("error")

COMMENTS = "\\ Model the order\n\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
ORDER = "Minimize\n  3 {a} + 5 {b}\nSubject To\n need: {a} + {b} >= 10\nBounds\n {a} <= 6\nEnd\n"
PAIRS = [
    ("buy_2030-01-01", "buy_2030-01-02"),
    ("t-1", "t-2"),
    ("x_-1", "wind+pv"),
    ("2030_coal", "co2-cap"),
    ("Na+", "Cl-"),
    ("A->B", "a=b"),
    ("7", "0"),
    ("a*b", "a]"),
    ("2030-01", "a\\b"),
]


@pytest.fixture
def read(tmp_path):
    def read_content(content, name="model.lp"):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return lg.read(tmp_path / name)

    return read_content


@pytest.mark.parametrize(("a", "b"), PAIRS)
def test_gurobi_ends_a_name_only_at_a_blank(read, a, b):
    problem = read(COMMENTS + ORDER.format(a=a, b=b))
    assert problem.column_names == [a, b]
    assert lg.solve(problem).objective == pytest.approx(38)


@pytest.mark.parametrize("name", ["t-1", "buy_2030-01-01", "x_-1", "wind+pv", "co2-cap", "Cl-", "2030_coal"])
def test_without_its_comment_such_a_name_has_two_readings(read, name):
    with pytest.warns(UserWarning, match=f"line 4: '{re.escape(name)}' is read as arithmetic"):
        read(f"Minimize\n 3 a + 5 b\nSubject To\n need: a + {name} + b >= 10\nEnd\n")


@pytest.mark.parametrize("rows", ["a+b >= 10\n a <= 6", "2a+2b >= 20\n a <= 6", "a+b-1>=9\n a<=6"])
@pytest.mark.parametrize("cost", ["3 a + 5 b", "3a+5b"])
def test_plain_arithmetic_gets_no_warning(read, cost, rows):
    assert lg.solve(read(f"min\n {cost}\nst\n {rows}\nend")).objective == pytest.approx(38)


def test_gurobis_constant_and_squares(read):
    goal = "Maximize\n  4 t-1 - 100 Constant + 0 7 + [ - 2 t-1 ^2 - 7 ^2 ] / 2\n"
    problem = read(f"{COMMENTS}{goal}Subject To\n R0: = 0\nBounds\n 7 >= 2\n Constant = 1\nEnd\n")
    assert (problem.column_names, program_of(problem)[1].name) == (["t-1", "7"], "the order")
    assert lg.solve(problem).objective == pytest.approx(4 - 100 - 2)


def test_rows_of_one_name_are_told_apart(read):
    rows = " c: a + b >= 10\n c: a <= 6\n c_2: b <= 9\n c: b <= 8\n"
    with pytest.warns(UserWarning, match="line 7: 'c' names a second row"):
        problem = read(f"{COMMENTS}Minimize\n  3 a + 5 b\nSubject To\n{rows}End\n")
    assert problem.row_names == ["c", "c_2_", "c_2", "c_4"]
    assert lg.solve(problem)["c_2_"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (ORDER.format(a="x", b="x"), "line 4: 'x' stands twice in a row"),
        (ORDER.format(a="a", b="b").replace("5 b", "5 b + 100"), "line 4: '100' is read as a name, as in Gurobi"),
    ],
)
def test_what_gurobi_leaves_open(read, content, warning):
    with pytest.warns(UserWarning, match=warning):
        read(COMMENTS + content)


def test_highs_may_name_a_column_only_in_its_squares(read):
    content = "NAME\nROWS\n N obj\nCOLUMNS\n x obj 1\nBOUNDS\n LO B y 3\nQUADOBJ\n y y 2\nENDATA\n"
    with pytest.warns(UserWarning, match="line 9: the column 'y' is not in COLUMNS"):
        assert lg.solve(read(content, "model.mps")).objective == pytest.approx(9)


def order(columns=("a", "b"), rows=("need", "idle"), least=10):
    """With a constant of 100 and a row without limits."""
    stated = program(np.zeros((2, 2)), [3, 5], [[1, 1], [1, -1]], [least, -INF], [INF] * 2, [0, 0], [6, INF], 100.0)
    return program_problem(stated, Labels("", "cost", list(rows), list(columns)))


def optimum_in_highs(path):
    highs = pytest.importorskip("highspy").Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue()


def optimum_in_glpk(path):
    if shutil.which("glpsol") is None:
        pytest.skip("needs GLPK")
    form = "--lp" if path.suffix == ".lp" else "--freemps"
    subprocess.run(["glpsol", form, path, "-w", path.with_suffix(".sol")], check=True)
    return float(re.search(r"^s .* (\S+)$", path.with_suffix(".sol").read_text(), re.MULTILINE)[1])


@pytest.mark.parametrize("optimum_in", [optimum_in_highs, optimum_in_glpk])
@pytest.mark.parametrize("name", ["ours.lp", "ours.mps"])
@pytest.mark.parametrize(
    ("options", "optimum"),
    [({}, 138), ({"least": -INF}, 100), ({"columns": ["Constant", "b"], "rows": ["RHS", "RANGE"]}, 138)],
)
def test_constants_and_free_rows_suit_others_and_come_back(tmp_path, optimum_in, name, options, optimum):
    lg.write(problem := order(**options), tmp_path / name)
    (again, labels), (stated, stated_labels) = program_of(lg.read(tmp_path / name)), program_of(problem)
    assert_same(again, stated)
    assert labels == stated_labels
    assert optimum_in(tmp_path / name) == pytest.approx(optimum)


def test_the_constant_is_written_as_gurobi_does(tmp_path):
    lg.write(order(), tmp_path / "ours.lp")
    assert re.search(r"\+ 100 Constant\n.*\n Constant = 1\n", (tmp_path / "ours.lp").read_text(), re.DOTALL)


@pytest.mark.parametrize(
    ("suffix", "stated", "written"),
    [
        ("lp", ["e1", "E"], ["_e1", "_E"]),
        ("lp", ["a|b", "a_b"], ["a_b_0", "a_b"]),
        ("lp", ["scenario", "energy"], ["_scenario", "energy"]),
        ("mps", ["a b", "a\tb"], ["a_b", "a_b_1"]),
        ("mps", ["$x", "Name"], ["_$x", "_Name"]),
        ("mps", ["'MARKER'", "é" * 200], ["_'MARKER'", "é" * 120]),
    ],
)
def test_names_that_others_would_misread_are_changed(tmp_path, suffix, stated, written):
    with pytest.warns(UserWarning, match=f"the column {re.escape(repr(stated[0]))} is written as"):
        lg.write(order(stated), tmp_path / f"ours.{suffix}")
    assert lg.read(tmp_path / f"ours.{suffix}").column_names == written
    assert optimum_in_highs(tmp_path / f"ours.{suffix}") == pytest.approx(138)
