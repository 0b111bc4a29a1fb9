"""What the estimators share."""

import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

import lagrangia as lg
from lagrangia import _checks
from lagrangia._types import Array


def solved(estimator: Any, problem: lg.Problem, **options: Any) -> lg.Result:
    result = lg.solve(problem, tol=estimator.tol, max_iter=estimator.max_iter, **options)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    if result.status != "optimal":
        message = f"{type(estimator).__name__} did not converge ({result.status}): {result.message}"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return result


def sample_weights(given: Any, count: int) -> Array:
    if given is None:
        return np.ones(count)
    values = _checks.array("sample_weight", given)
    if values.ndim > 1:
        raise lg.InputError(f"sample_weight must be a vector, but its shape is {values.shape}")
    weights = _checks.vector("sample_weight", _checks.weights("sample_weight", values), count)
    if not weights.any():
        raise lg.InputError("sample_weight is all zero; at least one weight must be positive")
    return weights
