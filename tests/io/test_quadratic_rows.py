"""Quadratic constraints in LP and MPS files, against closed forms, the optimality conditions and Clarabel."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from mps_samples import assert_same

import lagrangia as lg
from lagrangia._io.named import products_of, program_of
from lagrangia._linalg.square_roots import signed_squares

pytestmark = pytest.mark.filterwarnings("error")

DISC = """\
NAME disc
OBJSENSE
    MAX
ROWS
 N  gain
 L  disc
 L  cap
 G  bowl
COLUMNS
    x  gain  3  cap  1
    y  gain  4
    t  gain  -1  bowl  1
RHS
    RHS  disc  25  cap  9
BOUNDS
 FR B  t
QCMATRIX   disc
    x  x  1
    y  y  1
QCMATRIX   bowl
    x  x  -16
    x  y  12
    y  x  12
    y  y  -9
ENDATA
"""


@pytest.fixture
def read(tmp_path):
    def read_content(content):
        (tmp_path / "model").write_text(content)
        return lg.read(tmp_path / "model")

    return read_content


def lp(objective, rows, bounds="x free y free"):
    return f"{objective}\nst\n {rows}\nbounds\n {bounds}\nend"


# The optimum, and the multiplier of q: minus the optimum's change per unit rise of the limit.
CLOSED_FORMS = {
    "disc": (lp("max 3 x + 4 y", "q: [ x^2 + y^2 ] <= 25"), 25, -0.5),
    "turned round": (lp("min 3 x + 4 y", "q: - [ x^2 + y^2 ] >= -25"), -25, -0.5),
    "far disc": (lp("min x", "q: - 2000 x + [ x^2 + y^2 ] <= -999996"), 998, 0.25),
    "very far disc": (lp("max y", "q: - 2e6 x + [ x^2 + y^2 ] <= -999999999999"), 1, -0.5),
    "disc through zero": (lp("max x", "q: - 20 x + [ x^2 + y^2 ] <= 0"), 20, -0.05),
    "nearly linear": (lp("max x", "q: x + [ 1e-9 x^2 ] <= 1"), 1, -1),
    "parabola": (lp("min y - 4 x", "q: - y + [ x^2 ] <= 1"), -5, 1),
    "singular": (lp("max x + y", "q: [ x^2 + 2 x * y + y^2 ] <= 4"), 2, -0.25),
    "idle": (lp("min [ 2 x^2 ] / 2 - 2 x", "q: [ x^2 ] <= 9"), -1, 0),
    "cone": (lp("min t", "q: [ x^2 + y^2 - t^2 ] <= 0", "x >= 3 y = 4"), 5, 0.1),
    "cone below": (lp("max t", "q: [ t^2 - x^2 - y^2 ] >= 0", "x >= 3 y = 4 -inf <= t <= 0"), -5, 0.1),
    "sign in a row": (lp("min t", "s: -2 t <= 0\n q: [ x^2 - t^2 ] <= -16", "x >= 3 t free"), 5, 0.1),
    "shifted cone": (lp("min t", "q: - 2 x - 4 t + [ x^2 - t^2 ] <= 3", "x >= 6 t >= -2"), 3, 0.1),
    "rotated": (lp("min y + 4 z", "q: [ x^2 - y * z ] <= 0", "x >= 3"), 12, 2 / 3),
    "hyperbola": (lp("min y + 4 z", "q: [ y * z ] >= 9", ""), 12, -2 / 3),
    "a lone square": (lp("min t", "q: [ t^2 ] >= 4", ""), 2, -0.25),
    "cancelled": (lp("min x", "q: x + [ x * y - y * x ] = 2"), 2, -1),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(read, name):
    content, optimum, multiplier = CLOSED_FORMS[name]
    problem = read(content)
    result = pickle.loads(pickle.dumps(lg.solve(problem, tol=1e-8)))
    assert (result.status, len(result.y)) == ("optimal", len(problem.row_names))
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    assert result["q"] == pytest.approx(multiplier, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize(
    ("row", "bounds"),
    [
        ("[ x^2 + y^2 ] >= 1", ""),
        ("[ x^2 ] = 1", ""),
        ("3 <= [ x^2 ] <= 2", ""),
        ("[ x * y ] <= 1", ""),
        ("[ x^2 - y^2 ] <= 0", "y >= -1"),
        ("[ x^2 - y * z ] <= 0", "z free"),
        ("[ x^2 - y^2 ] <= 1", ""),
        ("z + [ - y^2 ] <= 0", ""),
        ("[ 1e8 x^2 + x * y ] <= 1", ""),
        ("[ x^2 - 1e-12 y^2 ] <= 1", ""),
    ],
)
def test_a_row_that_is_not_convex_is_refused_by_name(read, row, bounds):
    with pytest.raises(lg.FileFormatError, match="the quadratic constraint 'bad' is not convex"):
        read(lp("min x", f"good: [ x^2 ] <= 9\n bad: {row}", bounds))


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_solution_files_hold_the_stated_rows(read, tmp_path, suffix):
    problem = read(DISC)
    lg.write_solution(problem, lg.solve(problem, tol=1e-9), tmp_path / f"plan.{suffix}")
    plan = lg.read_solution(tmp_path / f"plan.{suffix}")
    assert plan.activity == pytest.approx({"disc": 25, "cap": 3, "bowl": 0}, abs=1e-3)
    assert plan.y == pytest.approx({"disc": -0.5, "cap": 0, "bowl": 1}, abs=1e-3)
    seen = []
    again = lg.solve(problem, tol=1e-3, warm_start=plan.start_for(problem), callback=lambda it: seen.append(it.y))
    assert (again.status, again.iterations, len(seen[0])) == ("optimal", 0, 3)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_writing_keeps_the_rows(read, tmp_path, suffix):
    problem = read(lp("max x + 7", "1 <= x + y <= 2\n q: x + [ 0.3 x^2 - 0.1 y * x + y^2 ] <= 3\n [ y * z ] >= 1", ""))
    lg.write(problem, tmp_path / f"copy.{suffix}")
    again = lg.read(tmp_path / f"copy.{suffix}")
    assert_same(program_of(again)[0], program_of(problem)[0])
    assert np.array(products_of(again)).T.tolist() == [[1, 0, 0, 0.3], [1, 0, 1, -0.1], [1, 1, 1, 1], [2, 1, 2, 1]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("QCMATRIX   bowl", "QCMATRIX   bowel", "line 20: the row 'bowel' is not declared"),
        ("QCMATRIX   bowl", "QCMATRIX   disc", "line 20: the row 'disc' has a second QCMATRIX"),
        ("QCMATRIX   bowl", "QCMATRIX   gain", "line 20: 'gain' is of type N"),
        ("QCMATRIX   bowl", "QCMATRIX", "line 20: expected QCMATRIX and the name of a row"),
        ("y  y  1", "y  w  1", "line 19: the column 'w' is not declared"),
        ("y  y  1", "y  y", "line 19: expected a column and"),
        (" L  disc", " E  disc", "'disc' is not convex, since it has two limits"),
    ],
)
def test_faults_in_qcmatrix(read, old, new, message):
    with pytest.raises(lg.FileFormatError, match=message):
        read(DISC.replace(old, new))


def test_one_triangle_counts_once(read):
    with pytest.warns(UserWarning, match="line 20: this QCMATRIX is not symmetric"):
        problem = read(DISC.replace("x  y  12\n    y  x  12", "x  y  24"))
    assert lg.solve(problem).objective == pytest.approx(25, rel=1e-5)


def test_a_certificate_weights_the_stated_rows(read):
    result = lg.solve(read(lp("min x", "disc: [ x^2 + y^2 ] <= 1\n bowl: y + [ - x^2 ] >= 2")))
    disc, bowl = result.certificate
    assert result.status == "infeasible" and disc > 0 > bowl
    assert -disc - 2 * bowl - bowl**2 / (4 * disc) > 0  # the least value of the weighted sum
    assert lg.solve(read(lp("min x", "q: [ x^2 ] <= -1"))).status == "infeasible"
    assert lg.solve(read(lp("min x + y", "q: [ x^2 - 2 x * y + y^2 ] <= 1"))).status == "unbounded"


def spelled(Q, a):
    linear = " ".join(f"{value:+} x{j}" for j, value in enumerate(a))
    return f"{linear} + [ {' '.join(f'{Q[i, j]:+} x{i} * x{j}' for i, j in zip(*Q.nonzero(), strict=True))} ]"


@pytest.mark.parametrize("seed", range(8))
def test_random_programs_agree_with_clarabel(read, seed):
    cp, random, n = pytest.importorskip("cvxpy"), np.random.default_rng(seed), 6
    roots = [random.normal(size=(rank, n)) * (random.random(n) < 0.8 + 0.2 * (rank > n)) for rank in (8, 2, 3)]
    slopes, q, limits = random.normal(size=(3, n)), random.normal(size=n), random.random(3) * (seed > 0)
    units = 10.0 ** random.integers(-6, 7, 3) * random.choice([-1, 1], 3)
    rows = "\n".join(
        f"q{i}: {spelled(unit * F.T @ F, unit * a)} {'<=' if unit > 0 else '>='} {unit * b}"
        for i, (F, a, b, unit) in enumerate(zip(roots, slopes, limits, units, strict=True))
    )
    free = " ".join(f"x{j} free" for j in range(n))
    ours = lg.solve(read(lp("min " + " ".join(f"{c:+} x{j}" for j, c in enumerate(q)), rows, free)), tol=1e-8)
    x = cp.Variable(n)
    stated = [cp.sum_squares(F @ x) + a @ x <= b for F, a, b in zip(roots, slopes, limits, strict=True)]
    assert ours.objective == pytest.approx(cp.Problem(cp.Minimize(q @ x), stated).solve("CLARABEL"), rel=1e-6)
    assert ours.y * units == pytest.approx(np.ravel([row.dual_value for row in stated]), rel=2e-3, abs=1e-4)


@pytest.mark.parametrize(("shift", "counts"), [(1.0, (200, 0)), (0.0, (199, 0)), (-1e-4, (199, 1))])
def test_a_sparse_matrix_keeps_a_sparse_root(shift, counts):
    steps = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(199, 200))
    Q = sp.csr_array(steps.T @ steps + shift * sp.eye_array(200))
    W, signs, _ = signed_squares(Q)
    assert ((signs > 0).sum(), (signs < 0).sum()) == counts and (W.nnz < 600) == (shift >= 0)
    assert abs(W.T @ sp.diags_array(signs) @ W - Q).max() < 1e-10
