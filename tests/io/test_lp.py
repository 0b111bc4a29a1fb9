"""The LP format: its traps, what other programs write, and what they make of ours."""

import re
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mps_samples import INF, SAMPLE, SAMPLE_PROGRAM, assert_same, program, read_mps, read_with_highs

import lagrangia as lg
from lagrangia._forms.program import Labels
from lagrangia._io.lp import parse_lp, write_lp
from lagrangia._io.named import default_labels

LP = """\\ The problem of the MPS sample.
Minimize
 cost: 1.5 x - 2 y + [ 2 x^2 + x * y + y ^ 2 ] / 2 + 7
Subject To
 cap: 7.5 <= 2 x + z <= 10
 need: -0.25 x >= -3
 link: 150 y - z = 4
Bounds
 x <= 4
 y free
 z >= -1
End
"""


def edited(old, new):
    assert old in LP
    return LP.replace(old, new)


def read_lp(path, **options):
    return read_mps(path, parse_lp, **options)


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        (tmp_path / "problem.lp").write_text(content, encoding="utf-8")
        return read_lp(tmp_path / "problem.lp", **options)

    return read_content


SAME_PROBLEM = {
    "as it is": LP,
    "a constant on the left": edited("150 y - z = 4", "150 y - 1 - z + 3 = 6"),
    "a variable twice": edited("2 x + z", "3 x + z - x"),
    "no blanks": re.sub(r"(?<!Subject) +(?!free)", "", LP),
    "a token on each line": re.sub(r"(?<!Subject) +", "\n", LP.partition("\n")[2]),
    "rows beside their keywords": LP.replace("Minimize\n", "MIN").replace("Subject To\n", "s.t.").replace("s\n", "s"),
    "other keywords": edited("Subject To", "such  that:").replace("Bounds", "BOUND").replace("Minimize", "minimise:"),
    "other relations": edited("7.5 <= 2 x + z <= 10", "10 => 2 x + z > 7.5").replace("= 4\nB", "== 4\nB"),
    "the limit first": edited("-0.25 x >= -3", "-3 =< -.25 * x"),
    "infinite bounds": edited("y free", "-inf <= y <= +inf").replace("z >= -1", "Infinity >= z >= -1"),
    "1e30": edited("y free", "y >= -1e30").replace("need: -0.25 x >= -3", "need: -3 <= -0.25 x <= 1e+20"),
    "bounds on one line": edited("x <= 4\n y free\n z >= -1", "x <= 4 y free -1 <= z z <= inf"),
    "signs in a row": edited("- 2 y + [ 2 x^2 + x * y + y ^ 2 ] / 2", "+ -2 y - [ -2 x * x - y * x - - - y^2 ]/2"),
    "two brackets": edited("[ 2 x^2 + x * y + y ^ 2 ] / 2", "[ x^2 ] + [ x * y + y ^ 2 ] / 2"),
    "exponents": edited("150 y", "1.5e+2y").replace("-0.25 x", "-25E-2 x"),
    "comments": LP.replace("\n", " \\ End <= 3\n"),
    "typeset": LP.replace("<=", "≤").replace(">=", "≥").replace("-", "\N{MINUS SIGN}"),
    "dashes": LP.replace("-", "\N{EN DASH}"),
    "empty sections": edited("End", "bin\ngen\nsemi-continuous\nsos\nEnd"),
}


@pytest.mark.parametrize("kind", SAME_PROBLEM)
@pytest.mark.filterwarnings("error")
def test_spellings_give_the_same_problem(read, kind):
    found, labels = read(SAME_PROBLEM[kind])
    assert_same(found, SAMPLE_PROGRAM)
    assert labels == Labels("", "cost", ["cap", "need", "link"], ["x", "y", "z"])


NAMES = "e1 E e inflow inf nan x(1,2) x[a-b,2] free end st gen bin bounds max subject a.b é $'{x}#!"


@pytest.mark.parametrize("name", NAMES.split())
def test_awkward_names(read, name):
    for old in "x", "y", "z", "need":
        found, labels = read(re.sub(rf"\b{old}\b", name, LP))
        assert_same(found, SAMPLE_PROGRAM, old)
        assert name in labels.columns + labels.rows


def test_defaults(read):
    found, labels = read("max\nst\n x + y <= 4\n c1: >= -1\n - x >= -2\n r: 0 <= 3\nbounds\n 1 <= only <= 2\nend")
    assert (labels.rows, labels.columns, labels.maximize) == (["c1_", "c1", "c3", "r"], ["x", "y", "only"], True)
    assert (found.l.tolist(), found.u.tolist()) == ([-INF, -1, -2, -INF], [4, INF, INF, 3])
    assert (found.lb.tolist(), found.ub.tolist()) == ([0, 0, 1], [INF, INF, 2])


def test_a_negative_upper_bound_leaves_the_lower_one(tmp_path):
    (tmp_path / "model").write_text("min\n x\nbounds\n x <= -1\nend")
    with pytest.warns(UserWarning) as notes:
        assert lg.solve(lg.read(tmp_path / "model")).status == "infeasible"
    assert "line 4: 'x' has a negative upper bound" in str(notes[0].message) and "infeasible" in str(notes[1].message)


def test_integers_need_the_relaxation(read):
    content = edited("End", "Generals\n gen\nBinaries\n y\n bin\nEnd")
    with pytest.raises(lg.FileFormatError, match=r"line 13: the column 'gen' is integer.*relax"):
        read(content)
    found, labels = read(content, relax=True)
    assert labels.columns == ["x", "y", "z", "gen", "bin"]
    assert (found.lb.tolist(), found.ub.tolist()) == ([0, 0, -1, 0, 0], [4, 1, INF, INF, 1])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (LP, "\\ nothing", "line 1: the file is empty"),
        (LP, "max: 3x + 2y;\nc1: x + y <= 4;", "line 1: .*lp_solve"),
        (LP, "min\n 3\nend", "line 1: the problem has no variables"),
        ("End", "", "line 11: the file ends here without End"),
        ("Subject To", "", "line 5: expected \\+, - or a section"),
        ("Bounds", "Maximize\n x\nBounds", "line 8: a file holds one objective"),
        ("Bounds", "", "line 10: expected \\+, -, <=, >= or =, but found 'free'"),
        ("End", "SOS\n s: S1:: x:1\nEnd", "line 12: the section SOS is not"),
        ("End", "Semi-Continuous\n x\nEnd", "line 12: the section Semi-Continuous is not"),
        ("Bounds", "Lazy Constraints\n x <= 1\nBounds", "line 8: the section Lazy Constraints"),
        ("= 4\nB", "= x\nB", "line 7: .*variables belong on the left"),
        ("= 4\nB", "= 4 x\nB", "line 7: 'x' follows the right-hand side"),
        ("= 4\nB", "= 4 + 1\nB", "line 7: '\\+' follows the right-hand side"),
        ("= 4\nB", "= 1 -> x <= 2\nB", "line 7: .*indicator"),
        ("= 4\nB", "= 4,5\nB", "line 7: '4,5' is not a number; write a decimal point"),
        ("150 y", "1 500 y", "line 7: expected .* but found '500'"),
        ("150 y", "1/2 y", "line 7: '1/2' is not a number"),
        ("150 y", "2(x + y)", "line 7: '2\\(x' is not a number"),
        ("150 y", "1e999 y", "line 7: the coefficient at 'y' is not finite"),
        ("150 y", "x * y", "line 7: .*outside square brackets"),
        ("150 y", "150 y +\n other: y", "line 8: expected a number or a variable"),
        ("<= 10", ">= 10", "line 5: '>=' does not continue"),
        ("x^2", "x^3", "line 3: expected terms like"),
        ("x^2", "x", "line 3: expected terms like"),
        (" ] / 2", "", "line 4: expected terms like"),
        ("/ 2", "/ 0", "line 3: expected a divisor"),
        ("x <= 4", "2 x <= 4", "line 9: expected a bound"),
        ("x <= 4", "x - 1 <= 4", "line 9: expected a bound"),
        ("x <= 4", "x <= y", "line 9: expected a bound"),
        ("y free", "y", "line 10: expected a bound"),
    ],
)
def test_errors_name_the_line_and_the_cause(read, old, new, message):
    with pytest.raises(lg.FileFormatError, match=message):
        read(edited(old, new))


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("End", "End\n x >= 1", "line 13: the text after End is ignored"),
        ("link", "cap", "line 7: 'cap' names a second row"),
        ("150 y", "y/2", "line 7: 'y/2' is read as the name of a variable"),
        ("150 y", "2 (x + y)", r"line 7: '\(x' is read as the name"),
    ],
)
def test_warnings(read, old, new, warning):
    with pytest.warns(UserWarning, match=warning):
        read(edited(old, new))


def test_a_file_cut_anywhere_is_refused(read):
    for size in range(len(LP.rstrip())):
        with pytest.raises(lg.FileFormatError, match=r"line \d+"):
            read(LP[:size])


NUMBERS = st.floats(-1e19, 1e19) | st.sampled_from([0.0, 1.0, -1.0])


@st.composite
def programs(draw):
    m, n = draw(st.integers(0, 3)), draw(st.integers(1, 9))

    def array(*shape):
        return np.reshape(draw(st.lists(NUMBERS, min_size=int(np.prod(shape)), max_size=int(np.prod(shape)))), shape)

    def limits(size):
        lower, upper = np.sort(array(2, size), axis=0)
        kinds = np.array(draw(st.lists(st.integers(0, 3), min_size=size, max_size=size)), int)
        return np.where(kinds & 1, -INF, lower), np.where(kinds & 2, INF, upper)

    P = np.tril(array(n, n)) if n < 4 else np.zeros((n, n))
    return program(P + P.T, array(n), array(m, n), *limits(m), *limits(n), draw(NUMBERS))


@given(programs(), st.booleans())
def test_writing_keeps_every_bit(tmp_path_factory, original, maximize):
    path, names = tmp_path_factory.getbasetemp() / "copy.lp", default_labels(*original.A.shape)
    labels = Labels("two words", "gain", names.rows, names.columns, maximize)
    write_lp(original, labels, path)
    again, same_labels = read_lp(path)
    assert_same(again, original)
    assert same_labels == labels


def test_highs_reads_what_we_write_whatever_the_names(tmp_path):
    pytest.importorskip("highspy")
    linear = SAMPLE_PROGRAM._replace(l=np.array([-INF, -3, 4]), constant=0.0)
    with pytest.warns(UserWarning, match="is written as") as notes:
        write_lp(linear, Labels("", "end", ["1st", "a b", "a_b"], ["inflow", "x[1]", "free"]), tmp_path / "ours.lp")
    assert len(notes) == 2
    assert_same(read_with_highs(tmp_path / "ours.lp"), linear)
    assert read_lp(tmp_path / "ours.lp")[1].columns == ["_inflow", "x(1)", "_free"]


@pytest.mark.parametrize("names", ["x y z", "5C0ST 1E2x end", "7 2.5 1e3"])
def test_what_highs_writes(tmp_path, names):
    highs = pytest.importorskip("highspy").Highs()
    highs.setOptionValue("output_flag", False)
    renamed = dict(zip("xyz", names.split(), strict=True))
    (tmp_path / "ours.mps").write_text(re.sub(r"\b[xyz]\b", lambda old: renamed[old[0]], SAMPLE.replace("2.5", "1e30")))
    highs.readModel(str(tmp_path / "ours.mps"))
    highs.writeModel(str(tmp_path / "highs.lp"))
    found, labels = read_lp(tmp_path / "highs.lp")
    assert_same(found, SAMPLE_PROGRAM._replace(l=np.array([-INF, -3, 4])))
    assert labels.columns == names.split()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_what_pulp_writes(tmp_path):
    pulp = pytest.importorskip("pulp")
    model = pulp.LpProblem("shifts", pulp.LpMaximize)
    names = ["3am", "7", "end", "free", "gen", "t_00:30"]
    x = [pulp.LpVariable(name, None if name == "free" else 0, 5, "Integer") for name in names]
    model += pulp.lpSum((k + 1) * each for k, each in enumerate(x))
    model += pulp.lpSum(x) <= 9, "st"
    model.writeLP(str(tmp_path / "pulp.lp"))
    found, labels = read_lp(tmp_path / "pulp.lp", relax=True)
    assert labels == Labels("shifts", "OBJ", ["st"], names, True)
    assert_same(
        found, program(np.zeros((6, 6)), -np.arange(1, 7), [[1] * 6], [-INF], [9], [0, 0, 0, -INF, 0, 0], [5] * 6, 0.0)
    )


def test_what_pyomo_writes(tmp_path):
    pyomo = pytest.importorskip("pyomo.environ")
    m = pyomo.ConcreteModel()
    m.x = pyomo.Var([(1, "a b"), (2, "c")], bounds=(None, 3))
    x, y = m.x.values()
    m.gain = pyomo.Objective(expr=6 * x + 4 * y - x**2 - x * y - y**2 + 1, sense=pyomo.maximize)
    m.band = pyomo.Constraint(expr=(1, x + y, 2))
    m.write(str(tmp_path / "pyomo.lp"), io_options={"symbolic_solver_labels": True})
    assert lg.solve(lg.read(tmp_path / "pyomo.lp")).objective == pytest.approx(9, rel=1e-6)  # at (2, 0)


GLPK = """\\* Problem: t *\\

Minimize
 obj: + x(1) + 0 lone
\\* constant term = 4 *\\

Subject To
 empty: 0 x(1) = 0
 end: + 3 x(1) + inf - ~r_3 = 1

Bounds
 0 <= ~r_3 <= 3
 x(1) free
 0 <= inf <= 7

End
"""


def test_what_glpk_writes(tmp_path):
    (tmp_path / "glpk.lp").write_text(GLPK)
    with pytest.warns(UserWarning, match="line 5: the constant 4 in GLPK's comment is counted"):
        assert lg.solve(lg.read(tmp_path / "glpk.lp")).objective == pytest.approx(4 - 2, rel=1e-6)


@pytest.mark.skipif(shutil.which("glpsol") is None, reason="needs GLPK")
def test_through_glpk_and_back(tmp_path):
    with warnings.catch_warnings(action="error"):
        lg.write(lg.read(Path("examples/bakery.lp")), tmp_path / "ours.lp")
    subprocess.run(["glpsol", "--lp", "ours.lp", "--check", "--wlp", "glpk.lp"], cwd=tmp_path, check=True)
    assert lg.solve(lg.read(tmp_path / "glpk.lp")).objective == pytest.approx(792.75, rel=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("+ 7\n", "+ 7 + y;\n", "line 3: 'y;' is read as a variable of its own, not as 'y'"),
        ("x <= 4", "x,y <= 4", "line 9: 'x,y' is read as a variable of its own"),
        ("150 y", "150\N{MULTIPLICATION SIGN}y", "line 7: .* is read as a variable of its own, not as 'y'"),
        ("150 y", "150\N{IDEOGRAPHIC SPACE}y", "line 7: .* is read as a variable of its own, not as 'y'"),
        ("+ 7\n", "+ z\N{SUPERSCRIPT TWO}\n", "line 3: .* is read as a variable of its own, not as 'z'"),
        ("y - z", "y\N{NON-BREAKING HYPHEN}z", "line 7: .* is read as a variable of its own"),
        ("y - z", "y\N{EN DASH}z", "line 7: a dash between two letters is read as a minus sign"),
        ("need: -0.25", "#need\n -0.25", "line 6: '#need' is read as a variable; a comment begins"),
        ("+ 7\n", "\\* fixed cost *\\ + 7\n", "line 3: a comment runs to the end of its line"),
    ],
)
def test_a_slip_that_still_parses_gets_a_warning(tmp_path, old, new, message):
    (tmp_path / "slip.lp").write_text(edited(old, new), encoding="utf-8")
    with pytest.warns(UserWarning, match=message):
        lg.read(tmp_path / "slip.lp")


@pytest.mark.parametrize("blank", ["\N{THIN SPACE}", "\N{NARROW NO-BREAK SPACE}", "\N{ZERO WIDTH SPACE} "])
def test_typeset_blanks_are_no_part_of_a_name(read, blank):
    found, labels = read(LP.replace(" ", blank))
    assert_same(found, SAMPLE_PROGRAM)
    assert labels.columns == ["x", "y", "z"]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_pulp_keeps_typeset_signs_in_names(tmp_path):
    pulp = pytest.importorskip("pulp")
    names = ["Paris\N{EN DASH}Lyon", "age\N{GREATER-THAN OR EQUAL TO}65"]
    model, (x, y) = pulp.LpProblem("routes", pulp.LpMaximize), (pulp.LpVariable(name, 0) for name in names)
    model += 3 * x + y
    model += x + y <= 4
    model += x - y <= 2
    model.writeLP(tmp_path / "routes.lp")
    assert read_lp(tmp_path / "routes.lp")[1].columns == names
    assert lg.solve(lg.read(tmp_path / "routes.lp")).objective == pytest.approx(10)
