"""Every name, with its defaults, on the problems of its class whose columns are in units from 0.01 to 100.

`python tests/uneven.py SEED` prints the iterations for more problems and any seed.
"""

import functools

import numpy as np
import pytest
from uneven import PROBLEMS

import lagrangia as lg
from lagrangia.methods._names import NAMED

SMOOTH, PROGRAMS = ["logistic"], ["qp, A alone", "definite qp", "lp"]
LOSSES = [*SMOOTH, "sqrt ridge", "svm", "l1 svm"]
CLASSES = dict.fromkeys(NAMED, LOSSES + PROGRAMS) | {
    "neapal-strong": ["sqrt ridge", "svm", "svm with intercept", "definite qp"],
    "acg": [*SMOOTH, "lasso"],
    "restarted-acg": [*SMOOTH, "lasso"],
    "proximal-gradient": [*SMOOTH, "lasso"],
    "proximal-bundle": [*LOSSES, "svm with intercept"],
    "lu-zhou": PROGRAMS,
}
MOST_ITERATIONS = 20_000


@functools.cache
def problem_and_optimum(kind):
    problem = PROBLEMS[kind](np.random.default_rng(0))
    reference = lg.solve(problem, tol=1e-8)
    assert reference.status == "optimal"
    return problem, reference.objective


@pytest.mark.parametrize(("name", "kind"), [(name, kind) for name, kinds in CLASSES.items() for kind in kinds])
def test_reaches_four_digits(name, kind):
    problem, optimum = problem_and_optimum(kind)
    result = lg.solve(problem, name, tol=1e-4, max_iter=MOST_ITERATIONS)
    assert (result.status, result.method) == ("optimal", name)
    assert result.objective == pytest.approx(optimum, rel=2e-4)


def test_the_preconditioned_admm_reaches_five_digits_on_a_square_root_lasso():
    problem, optimum = problem_and_optimum("sqrt lasso")
    result = lg.solve(problem, "meg-padmm", tol=1e-5, max_iter=MOST_ITERATIONS)
    assert result.status == "optimal" and result.objective == pytest.approx(optimum, rel=2e-5)


@pytest.mark.parametrize("least", [0.0, 1e-4, 0.5])
def test_the_least_eigenvalue_is_found_from_below(least):
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((30, 30)))[0]
    P = Q * np.linspace(least, 3, 30) @ Q.T
    assert 0.97 * least <= lg.functions.Quadratic((P + P.T) / 2).least_eigenvalue <= least
