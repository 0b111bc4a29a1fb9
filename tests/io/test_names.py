"""Results by the names that a file gave."""

import pickle

import pytest

import lagrangia as lg
from lagrangia._model.layout import Layout

ORDER = "Minimize\n 3 a + 5 b\nSubject To\n need: a + b >= 10\n {}: a <= 6\nEnd\n"


def read_order(tmp_path, row="most"):
    (tmp_path / "order.lp").write_text(ORDER.format(row))
    return lg.read(tmp_path / "order.lp")


@pytest.mark.parametrize("solve", [lg.solve, lambda problem: lg.Solver.from_problem(problem).solve()])
def test_a_column_gives_its_value_and_a_row_its_dual(tmp_path, solve):
    result = pickle.loads(pickle.dumps(solve(read_order(tmp_path))))
    assert [result[name] for name in ("a", "b", "need", "most")] == pytest.approx([6, 4, -5, 2], abs=1e-5)
    assert (result["row", "most"], result["column", "b"]) == (result.y[1], result.x[1])


def test_a_name_of_both_kinds_needs_its_kind(tmp_path):
    result = lg.solve(read_order(tmp_path, "a"))
    with pytest.raises(KeyError, match="a row and a column are both named 'a'"):
        result["a"]
    assert (result["column", "a"], result["row", "a"]) == pytest.approx((6, 2), abs=1e-5)


@pytest.mark.parametrize(
    ("key", "message"),
    [("c", "'c' is not a row or column"), (("row", "b"), "'b' is not a row of"), (0, "0 is not a variable")],
)
def test_unknown_names(tmp_path, key, message):
    with pytest.raises(KeyError, match=message):
        lg.solve(read_order(tmp_path))[key]


def test_a_repeated_name_gives_neither_row():
    layout = Layout((slice(0, 1), (1,)), columns=["x"], rows=["r", "s", "r"])
    assert layout.find("s") == ("row", 1)
    with pytest.raises(KeyError, match="several rows are named 'r'"):
        layout.find("r")
