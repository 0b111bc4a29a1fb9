import inspect
from collections import Counter

import numpy as np
import pytest
import scipy.optimize

from lagrangia.scipy import linprog


def random_lp(seed):
    rng = np.random.default_rng(seed)
    n, inequalities, equalities = rng.integers(2, 9), rng.integers(1, 8), rng.integers(0, 3)
    kinds = [(0, None), (None, None), (-1, 2), (None, 3)]
    return {
        "c": rng.standard_normal(n),
        "A_ub": rng.standard_normal((inequalities, n)),
        "b_ub": rng.standard_normal(inequalities),
        "A_eq": rng.standard_normal((equalities, n)),
        "b_eq": rng.standard_normal(equalities),
        "bounds": [kinds[k] for k in rng.integers(4, size=n)],
    }


def test_agrees_with_scipy():
    seen = Counter()
    for seed in range(150):
        mine, theirs = (
            linprog(**random_lp(seed)),
            scipy.optimize.linprog(**random_lp(seed), options={"presolve": False}),
        )
        assert (mine.status, mine.success) == (theirs.status, theirs.success), seed
        assert set(theirs) <= set(mine)
        seen[mine.status] += 1
        if theirs.success:
            for field in "x", "fun", "slack", "con":
                assert mine[field] == pytest.approx(theirs[field], rel=1e-5, abs=1e-5), seed
            for field in "ineqlin", "eqlin", "lower", "upper":
                assert mine[field].marginals == pytest.approx(theirs[field].marginals, rel=1e-5, abs=1e-5), seed
        else:
            assert mine.x is None
    assert min(seen[0], seen[2], seen[3]) > 15


def test_signature_and_defaults():
    def parameters(function):
        return [(name, each.default) for name, each in inspect.signature(function).parameters.items()]

    assert parameters(linprog) == parameters(scipy.optimize.linprog)


def test_marginals_have_the_opposite_sign():
    result = linprog([1, 3], A_eq=[[1, 1]], b_eq=[2], bounds=[(0, 1.5), (0, None)])
    assert [*result.x, *result.eqlin.marginals, *result.upper.marginals] == pytest.approx(
        [1.5, 0.5, 3, -2, 0], abs=1e-7
    )


def test_limits_crossed_bounds_and_bad_input():
    assert linprog([1, 3], A_eq=[[1, 2]], b_eq=[2], options={"maxiter": 1}).status == 1
    assert linprog([1], bounds=(2, 1)).status == 2
    assert linprog([1], A_ub=[[1], [-1]], b_ub=[1, -1 - 2e-5]).status == 2
    with pytest.raises(ValueError, match="integrality"):
        linprog([1], integrality=1)
    with pytest.raises(ValueError, match=r"b_ub\[0\] is nan"):
        linprog([1], [[1]], [np.nan])
    with pytest.warns(scipy.optimize.OptimizeWarning, match="pivot"):
        linprog([1], options={"pivot": "bland"})


@pytest.mark.parametrize(
    "huge",
    [
        {"A_ub": [[1, 1]], "b_ub": [-1e30]},
        {"A_ub": [[1, 1]], "b_ub": [1e30]},
        {"A_eq": [[1, 1]], "b_eq": [1e20]},
        {"bounds": (1e30, None)},
        {"bounds": (-1e30, 1e30)},
    ],
)
def test_huge_limits_give_the_status_of_scipy(huge):
    assert linprog([1, 2], **huge).status == scipy.optimize.linprog([1, 2], **huge).status


def test_an_assignment_with_ties_comes_back_in_whole_numbers():
    A = np.vstack([np.kron(np.eye(4), np.ones(4)), np.kron(np.ones(4), np.eye(4))])
    result = linprog(np.ones(16), A_eq=A, b_eq=np.ones(8))
    assert result.vertex and sorted(result.x) == pytest.approx([0] * 12 + [1] * 4, abs=1e-12)
    inner = linprog(np.ones(16), A_eq=A, b_eq=np.ones(8), options={"vertex": False})
    assert inner.fun == pytest.approx(4) and not inner.vertex


def test_scipys_own_callback_and_options_are_taken(capsys):
    result = linprog(
        [-1, -2],
        [[1, 1], [1, 3]],
        [4, 6],
        callback=scipy.optimize.linprog_verbose_callback,
        options={"mip_max_nodes": 1},
    )
    assert result.fun == pytest.approx(-5) and "Iteration" in capsys.readouterr().out
