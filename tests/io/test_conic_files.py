"""CBF and SDPA files. What was read is solved by Clarabel and compared with a closed form."""

import bz2
import gzip
import lzma
import random
import re

import numpy as np
import pytest
import scipy.sparse as sp

import lagrangia as lg
from lagrangia._errors import FileFormatError
from lagrangia._io.cbf import parse_cbf
from lagrangia._io.formats import text_of
from lagrangia._io.sdpa import parse_sdpa

# min x1 + 2 x2 with [[x1, 1], [1, x2]] semidefinite and x2 >= 1
SDPA = """"two blocks
* and two comments
2 = mDIM
2 nBLOCK
(2, -1) = bLOCKsTRUCT
{+1.0, 2e0}
0 1 1 2 -1
0 2 1 1 1
1 1 1 1 1
2 1 2 2 1
2 2 1 1 1.0
"""

# The least eigenvalue of [[2, 1], [1, 2]] as a matrix variable, plus the largest as a matrix inequality, plus 10
MATRICES = """# a comment
VER
3

OBJSENSE
MIN

PSDVAR
1
2

VAR
1 1
F 1

PSDCON
1
2

CON
1 1
L= 1

OBJFCOORD
3
0 0 0 2
0 1 0 1
0 1 1 2

OBJACOORD
1
0 1

OBJBCOORD
10

FCOORD
2
0 0 0 0 1
0 0 1 1 1

BCOORD
1
0 -1

HCOORD
2
0 0 0 0 1
0 0 1 1 1

DCOORD
3
0 0 0 -2
0 0 1 -1  # the other triangle
0 1 1 -2
"""


@pytest.fixture
def read(tmp_path):
    def read_content(reader, content, **options):
        path = tmp_path / "problem"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return reader(text_of(path), **options)

    return read_content


def optimum(conic, labels):
    clarabel = pytest.importorskip("clarabel")
    p, k = conic
    assert len(set(labels.rows)) == len(labels.rows) == len(p.u) and len(set(labels.columns)) == len(p.q)
    A, first = p.A.to_scipy().toarray(), k.first_row
    linear = np.vstack([A[:first], np.eye(len(p.q))])
    limits = np.r_[p.u[:first], p.ub, -p.l[:first], -p.lb]
    finite = np.isfinite(limits)
    cones = [clarabel.NonnegativeConeT(finite.sum()), *map(clarabel.SecondOrderConeT, k.second_order)]
    assert (k.semidefinite <= 2).all()  # up to there, both triangles have the same order
    cones += [*map(clarabel.PSDTriangleConeT, k.semidefinite), *[clarabel.ExponentialConeT()] * k.exponential]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    rows, b = (
        sp.csc_matrix(np.vstack([np.vstack([linear, -linear])[finite], A[first:]])),
        np.r_[limits[finite], p.u[first:]],
    )
    cones += map(clarabel.PowerConeT, k.power)
    found = clarabel.DefaultSolver(sp.csc_matrix(p.P.to_scipy()), p.q, rows, b, cones, settings).solve()
    assert "Solved" in str(found.status)
    return (found.obj_val + p.constant) * (-1 if labels.maximize else 1)


def one_cone(cone, point, sense, weights, among_variables):
    """Optimize the entry of `point` that is None, with the others fixed."""
    n, free, fixed = len(point), point.index(None), [(i, v) for i, v in enumerate(point) if v is not None]
    keyword = "POW*CONES" if "*" in cone else "POWCONES"
    text = ["VER", 3, *([keyword, f"2 {len(weights) + 1}", 1, 7, len(weights), *weights] if weights else [])]
    text += ["OBJSENSE", sense, "VAR"]
    if among_variables:
        text += [f"{n + 1} 2", "L= 1", f"{cone} {n}", "OBJACOORD", 1, f"{free + 1} 1"]
        text += ["CON", f"{n} 2", "F 1", f"L= {n - 1}"] if fixed else []
        text += ["ACOORD", n - 1, *(f"{k + 1} {i + 1} 1" for k, (i, _) in enumerate(fixed))]
        text += ["BCOORD", n - 1, *(f"{k + 1} {-v}" for k, (_, v) in enumerate(fixed))]
    else:
        text += ["1 1", "F 1", "CON", f"{n} 1", f"{cone} {n}", "OBJACOORD", 1, "0 1", "ACOORD", 1, f"{free} 0 1"]
        text += ["BCOORD", n - 1, *(f"{i} {v}" for i, v in fixed)]
    return "\n".join(map(str, text))


@pytest.mark.parametrize("among_variables", [False, True])
@pytest.mark.parametrize(
    ("cone", "point", "sense", "weights", "value"),
    [
        ("L+", [None], "MIN", [], 0),
        ("L-", [None], "MAX", [], 0),
        ("Q", [None, 3, 4], "MIN", [], 5),
        ("QR", [None, 2, 3, 1], "MIN", [], 2.5),
        ("EXP", [None, 2, 3], "MIN", [], 2 * np.exp(1.5)),
        ("EXP*", [None, 3, -2], "MIN", [], 2 * np.exp(-2.5)),
        ("@1:POW", [16, 81, None], "MAX", [1, 3], 54),
        ("@1:POW*", [4, 60.75, None], "MAX", [1, 3], 54),
        ("@1:POW", [16, 81, 25, None], "MAX", [1, 1, 2], 30),
        ("@1:POW", [16, 81, 25, 18, None], "MAX", [1, 1, 2], 24),
        ("@1:POW*", [4, 20.25, 12.5, 18, None], "MIN", [1, 1, 2], -24),
        ("@1:POW", [4, 25, None, 6], "MAX", [2, 2], 8),
        ("@1:POW", [5, 3, None], "MAX", [9], 4),
        ("@1:POW", [5, None], "MIN", [1, 2], 0),
    ],
)
def test_each_cone(read, cone, point, sense, weights, value, among_variables):
    text = one_cone(cone, point, sense, weights, among_variables)
    assert optimum(*read(parse_cbf, text)) == pytest.approx(value, abs=1e-5)


def test_matrices_in_cbf(read):
    conic, labels = read(parse_cbf, MATRICES)
    assert optimum(conic, labels) == pytest.approx(14)
    assert labels.columns == ["x0", "X0[0,0]", "X0[1,0]", "X0[1,1]"] and labels.rows[-2] == "H0[1,0]"
    assert optimum(*read(parse_cbf, MATRICES.replace("MIN", "MAX").replace("1\n0 1\n", "1\n0 -1\n"))) == pytest.approx(
        10
    )


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_sdpa(read, pack):
    conic, labels = read(parse_sdpa, pack(SDPA.replace("\n", "\r\n").encode()))
    assert optimum(conic, labels) == pytest.approx(3)
    assert labels.rows == ["B2[1,1]", "B1[1,1]", "B1[2,1]", "B1[2,2]"]


@pytest.mark.parametrize(("name", "value"), [("pentagon.dat-s", 5**0.5), ("correlation.cbf", 0.96)])
def test_the_examples(name, value):
    result = lg.solve(lg.read(f"examples/{name}"))
    assert (result.status, result.engine) == ("optimal", "interior-point")
    assert result.objective == pytest.approx(value, rel=1e-5)


def test_triangles_go_by_columns(read):
    entries = [f"1 1 {i} {j} {10 * i + j}" for i, j in [(1, 1), (1, 2), (3, 1), (2, 2), (2, 3), (3, 3)]]
    A = read(parse_sdpa, "\n".join(["1\n1\n3\n1", *entries]))[0].program.A
    assert -A.data == pytest.approx([11, 12 * 2**0.5, 31 * 2**0.5, 22, 23 * 2**0.5, 33])


def test_a_long_objective_on_one_line_or_many(read):
    for separator in " \n":
        text = f"30000\n1\n1\n{separator.join(['1.5'] * 30000)}\n30000 1 1 1 1"
        assert read(parse_sdpa, text)[0].program.q.sum() == 45000


@pytest.mark.parametrize(
    ("reader", "text", "value"), [(parse_cbf, MATRICES + "INT\n1\n0\n", 14), (parse_sdpa, SDPA + "*INTEGER\n*1\n", 3)]
)
def test_integers_need_relax(read, reader, text, value):
    with pytest.raises(FileFormatError, match=r"line \d+: .* integer; .*--relax"):
        read(reader, text)
    assert optimum(*read(reader, text, relax=True)) == pytest.approx(value)


def test_a_huge_constant_lifts_a_limit(read):
    p = read(parse_cbf, MATRICES.replace("L= 1", "L+ 1").replace("\n0 -1\n", "\n0 1e30\n"))[0].program
    assert (p.l[0], p.u[0]) == (-np.inf, np.inf)


def test_sdpa_without_its_last_matrix_warns(read):
    with pytest.warns(UserWarning, match="line 9: .*cut short"):
        read(parse_sdpa, SDPA[: SDPA.index("2 1 2 2")])


@pytest.mark.parametrize(
    ("reader", "old", "new", "message"),
    [
        (parse_sdpa, "2 1 2 2 1", "2 1 3 2 1", "line 10: the row '3' is out of range"),
        (parse_sdpa, "2 1 2 2 1", "3 1 2 2 1", "line 10: the matrix '3' is out of range"),
        (parse_sdpa, "2 1 2 2 1", "2 1 2 1.5 1", "line 10: .* not a whole number"),
        (parse_sdpa, "2 1 2 2 1", "0 1 2 1 -1", "line 10: .* also given on line 7"),
        (parse_sdpa, "2 1 2 2 1", "2 1 2 2 1,5", "line 10: expected a matrix"),
        (parse_sdpa, "2 1 2 2 1", "2 1 2 2 2*3", "line 10: '\\*' cannot stand"),
        (parse_sdpa, "2 1 2 2 1", "2 1 2 2 nan", "line 10: 'nan' is not a number"),
        (parse_sdpa, "(2, -1)", "-2 -1", "line 7: .* off the diagonal"),
        (parse_sdpa, "(2, -1)", "2 0", "line 5: .* size '0'"),
        (parse_sdpa, "(2, -1)", "2 -1 4", "line 5: expected 2 numbers"),
        (parse_sdpa, "(2, -1)", "2000000000 -1", "line 5: .* exceeds 2,147,483,646"),
        (parse_sdpa, "{+1.0, 2e0}", "1", "line 7: expected 2 numbers for the costs, which begin on line 6"),
        (parse_sdpa, "2 = mDIM", "2000000000", "line 11: the file ends within the costs"),
        (parse_sdpa, "* and two comments", "*RANK1", "line 2: .* not convex"),
        (parse_cbf, "VER\n3", "VER\n9", "line 3: the version '9'"),
        (parse_cbf, "VER\n3", "", "expected VER"),
        (parse_cbf, "OBJSENSE\nMIN", "", "line 3: no OBJSENSE"),
        (parse_cbf, "F 1", "ONENORM 1", "line 14: the cone 'ONENORM' is not one of"),
        (parse_cbf, "F 1", "@0:POW 1", "line 14: .* not declared in POWCONES"),
        (parse_cbf, "F 1", "EXP 1", "line 14: .* size 3"),
        (parse_cbf, "F 1", "QR 1", "line 14: .* too small"),
        (parse_cbf, "F 1", "F 2", "line 13: .* add up to 2"),
        (parse_cbf, "OBJBCOORD\n10", "CHANGE", "line 34: CHANGE"),
        (parse_cbf, "OBJBCOORD", "QCOORD", "line 34: expected a keyword.*'QCOORD'"),
        (parse_cbf, "OBJBCOORD\n10", "BCOORD\n0", "line 42: BCOORD appears a second time"),
        (parse_cbf, "0 1 1 -2\n", "", "line 52: DCOORD announces 3 lines, but has only 2"),
        (parse_cbf, "0 1 1 -2\n", "0 1 0 -1\n", "line 55: .* also given on line 54"),
        (parse_cbf, "0 1 1 -2\n", "0 1 1 -2 $ 5\n", "line 55: .* no meaning"),
        (parse_cbf, "0 1 1 -2\n", "1 1 1 -2\n", "line 55: the matrix constraint '1' is out of range"),
        (parse_cbf, "\n0 -1\n", "\n0 1e30\n", "line 44: .* not finite"),
        (parse_cbf, "PSDVAR\n1\n2", "PSDVAR\n1\n40000", "line 10: .* does not fit in memory"),
    ],
)
def test_errors_name_the_line(read, reader, old, new, message):
    text = SDPA if reader is parse_sdpa else MATRICES
    assert old in text
    with pytest.raises(FileFormatError, match=message):
        read(reader, text.replace(old, new, 1))


PIECES = ["\n", " ", ",", "-", "1e999", "1e-320", "nan", "é", "\0", "*", "#", "0", "7", "9" * 30, "{", ".", "CON", "@"]


@pytest.mark.filterwarnings("ignore:.*cut short")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("reader", "sample"),
    [
        (parse_sdpa, SDPA),
        (parse_cbf, MATRICES),
        (parse_cbf, one_cone("@1:POW", [1, 2, 3, 4, None], "MAX", [1, 1, 2], True)),
    ],
    ids=["sdpa", "matrices", "powers"],
)
def test_mutations(read, reader, sample):
    rng, errors = random.Random(0), []
    for _ in range(300):
        text = sample
        for _ in range(rng.randint(1, 2)):
            i, j = sorted(rng.randrange(len(text) + 1) for _ in range(2))
            edits = [
                text[:i] + rng.choice(PIECES) + text[i + rng.randint(0, 2) :],
                text[:i] + text[j:],
                text[:j] + text[i:],
            ]
            text = rng.choices(edits, [6, 1, 1])[0]
        try:
            (p, _), labels = read(reader, text)
        except FileFormatError as error:
            errors.append(str(error))
        else:
            assert p.A.shape == (len(labels.rows), len(labels.columns)) and np.isfinite(p.A.data).all()
    assert [error for error in errors if not re.search(r"line \d+", error)] == [] and 50 < len(errors) < 300
