"""Models with a nuclear norm. `result.x` is the matrix of low rank."""

from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._model.expressions import Variable
from lagrangia._model.problem import Problem
from lagrangia.functions import L1, L2, Nuclear, SquaredL2
from lagrangia.models._data import design, measurements, weight
from lagrangia.operators import Mask


def robust_pca(M: Any, lam: float | None = None) -> Problem:
    """|L|_* + lam |M - L|_1. By default lam is one over the square root of the longer side."""
    M = _checks.dense_matrix("M", M, copy=False)
    L = Variable(M.shape, "L")
    return Problem(Nuclear()(L) + L1(max(M.shape) ** -0.5 if lam is None else weight("lam", lam))(L - M))


def low_rank_recovery(A: Any, b: Any, shape: tuple[int, int], lam: float) -> Problem:
    """|A X - b| + lam |X|_*, where A acts on the entries of X in C order."""
    operator, X = design("A", A), Variable(shape, "X")
    if len(X.shape) != 2 or X.size != operator.shape[1]:
        raise InputError(f"shape must be that of a matrix with {operator.shape[1]} entries, not {X.shape}")
    return Problem(L2()(operator @ X - measurements(b, operator)) + Nuclear(weight("lam", lam))(X))


def matrix_completion(M: Any, observed: Any = None, lam: float = 0.0) -> Problem:
    """|X|_* subject to X = M where `observed`, which by default is where M is not NaN.

    With lam > 0: half the squared error on those entries + lam |X|_*.
    """
    try:
        given = np.asarray(M, float)
    except (TypeError, ValueError):
        raise InputError("M must be a dense matrix of real numbers") from None
    observed = ~np.isnan(given) if observed is None else np.asarray(observed)
    if observed.shape != given.shape or observed.dtype != bool or not observed.any():
        raise InputError("observed must be booleans in the shape of M, and at least one must be true")
    known = _checks.dense_matrix("M", np.where(observed, given, 0.0))[observed]
    X = Variable(given.shape, "X")
    error = Mask(observed) @ X - known
    if weight("lam", lam):
        return Problem(SquaredL2()(error) + Nuclear(lam)(X))
    return Problem(Nuclear()(X), [error == 0])
