"""Small MPS files and independent readings of them, shared by the tests of files and the command line."""

import warnings
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from lagrangia._forms.crossed import uncrossed
from lagrangia._forms.program import Program
from lagrangia._io.formats import text_of, with_crossed_rows
from lagrangia._io.mps import parse_mps
from lagrangia._kernels.csc import Csc

EXAMPLES = Path(__file__).parents[1] / "examples"
INF = np.inf

SAMPLE = """\
* Every section and row type.
NAME          SAMPLE
ROWS
 N  cost
 L  cap
 G  need
 E  link
 N  spare
COLUMNS
    x         cost               1.5   cap                  2
    x         need             -0.25   spare                9
    y         cost                -2   link             1.5E2
    z         cap                  1   link                -1
RHS
    rhs       cost                -7   cap                 10
    rhs       need                -3   link                 4
RANGES
    rng       cap                2.5
BOUNDS
 UP bnd       x                    4
 MI bnd       y
 LO bnd       z                   -1
QUADOBJ
    x         x                    2
    x         y                  0.5
    y         y                    1
ENDATA
"""


def program(P, q, A, l, u, lb, ub, constant=0.0):
    P, A = (Csc.from_scipy(sp.csc_array(matrix, dtype=float)) for matrix in (P, A))
    q, l, u, lb, ub = (np.array(vector, float) for vector in (q, l, u, lb, ub))
    return Program(P, q, A, l, u, lb, ub, constant)


SAMPLE_PROGRAM = program(
    P=[[2, 0.5, 0], [0.5, 1, 0], [0, 0, 0]],
    q=[1.5, -2, 0],
    A=[[2, 0, 1], [-0.25, 0, 0], [0, 150, -1]],
    l=[7.5, -3, 4],
    u=[10, INF, 4],
    lb=[0, -INF, -1],
    ub=[4, INF, INF],
    constant=7.0,
)


def read_mps(path, parse=parse_mps, **options):
    """The program and its names, without the test of convexity."""
    notes = []
    stated, labels, _ = parse(text_of(path), notes, **options)
    sound, crossed = uncrossed(stated)
    labels = with_crossed_rows(labels, crossed, str(path), notes)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return sound, labels


def assert_same(ours, theirs, context=""):
    for name, mine, other in zip(Program._fields, ours, theirs, strict=True):
        for part, expected in zip(mine, other, strict=True) if isinstance(mine, Csc) else [(mine, other)]:
            np.testing.assert_array_equal(part, expected, f"{context} {name}", strict=True)


def read_with_highs(path):
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    model = highs.getModel()
    lp, hessian, n = model.lp_, model.hessian_, model.lp_.num_col_
    A = sp.csc_array((lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), shape=(lp.num_row_, n))
    P = sp.csc_array((n, n))
    if hessian.dim_:
        P = sp.csc_array((hessian.value_, hessian.index_, hessian.start_), shape=(n, n))
        P = P + sp.tril(P, -1).T
    sign = -1.0 if lp.sense_ == highspy.ObjSense.kMaximize else 1.0
    limits = lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_
    return program(sign * P, sign * np.array(lp.col_cost_), A, *limits, sign * lp.offset_)
