"""Small LPs, and what HiGHS says of them."""

import highspy
import numpy as np
import scipy.sparse as sp
from transforms.presolve.planted import INF, Dense, dense


def boxed(seed=0, m=80, n=300, in_row=15):
    """Equations on a box, whose optimum is not degenerate."""
    rng = np.random.default_rng(seed)
    A = sp.random_array((m, n), density=in_row / n, rng=rng).toarray()
    b = A @ rng.random(n)
    return dense(rng.standard_normal(n), A, b, b, 0, 1)


def mixed(seed, m=12, n=18):
    """Rows and columns with limits of every kind, around a feasible point. The optimum is not degenerate."""
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((m, n)) * (rng.random((m, n)) < 0.5), rng.standard_normal(n)
    kinds = np.append(rng.integers(4, size=m), rng.choice([0, 1, 2, 2, 2], n))  # upper, lower, both, equal
    below, above = rng.uniform(0.1, 2, (2, m + n)) * (kinds < 3)
    values = np.append(A @ x, x)
    low, high = np.where(kinds == 0, -INF, values - below), np.where(kinds == 1, INF, values + above)
    push = rng.random(m + n) * np.where(kinds < 2, 1 - 2 * kinds, rng.choice([-1, 1], m + n))
    return Dense(np.zeros((n, n)), -(push[:m] @ A + push[m:]), A, low[:m], high[:m], low[m:], high[m:])


def highs_on(p):
    highs, lp, A = highspy.Highs(), highspy.HighsLp(), sp.csc_array(p.A)
    highs.silent()
    highs.setOptionValue("presolve", "off")
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_ = p.q, p.lb, p.ub, p.l, p.u
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    highs.passModel(lp)
    highs.run()
    return highs


def reference(p):
    """The status and the objective."""
    if not len(p.q):
        return "optimal" if (p.l <= 0).all() and (p.u >= 0).all() else "infeasible", 0.0
    if highs_on(p._replace(q=0 * p.q)).getModelStatus().name == "kInfeasible":
        return "infeasible", INF
    highs = highs_on(p)
    return "optimal" if highs.getModelStatus().name == "kOptimal" else "unbounded", highs.getObjectiveValue()
