"""Linear classifiers for two classes. The greater label is the positive one."""

from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._model.expressions import Expression, Variable
from lagrangia._model.problem import Problem
from lagrangia._types import Array
from lagrangia.functions import L1, ElasticNet, Function, Hinge, Logistic, SquaredHinge, SquaredL2
from lagrangia.models._data import design, prediction, weight, weights_for


def _signs(labels: Any, count: int) -> Array:
    given = np.ravel(labels)
    if len(given) != count:
        raise InputError(f"labels has {len(given)} entries, but X has {count} rows")
    if given.dtype.kind in "biuf":
        values = _checks.vector("labels", given)
        if (np.abs(values) == 1).all():
            return values
    try:
        classes, numbers = np.unique(given, return_inverse=True)
    except TypeError:
        raise InputError("labels must all be numbers or all be strings") from None
    if len(classes) != 2:
        raise InputError(f"labels must take two values, but they take {len(classes)}")
    return 2.0 * numbers - 1


def _margins(X: Any, labels: Any, intercept: bool, sample_weight: Any) -> tuple[Variable, Expression, Array | float]:
    operator = design("X", X)
    count = operator.shape[0]
    weights = 1.0 if sample_weight is None else weights_for("sample_weight", sample_weight, count)
    return *prediction(operator, _signs(labels, count), intercept), weights


def svm(
    X: Any,
    labels: Any,
    lam: float,
    *,
    intercept: bool = False,
    sample_weight: Any = None,
    squared: bool = False,
) -> Problem:
    """The sum of hinge losses, or of their squares, + lam |w|^2 / 2."""
    w, margins, weights = _margins(X, labels, intercept, sample_weight)
    return Problem((SquaredHinge if squared else Hinge)(weights)(margins) + SquaredL2(weight("lam", lam))(w), output=w)


def l1_svm(
    X: Any,
    labels: Any,
    lam: Any,
    *,
    intercept: bool = False,
    sample_weight: Any = None,
    squared: bool = False,
) -> Problem:
    """The sum of hinge losses, or of their squares, + lam |w|_1."""
    w, margins, weights = _margins(X, labels, intercept, sample_weight)
    return Problem(
        (SquaredHinge if squared else Hinge)(weights)(margins) + L1(weights_for("lam", lam, w.size))(w),
        output=w,
    )


def logistic_regression(
    X: Any,
    labels: Any,
    lam: Any = 0.0,
    ridge: float = 0.0,
    *,
    intercept: bool = False,
    sample_weight: Any = None,
) -> Problem:
    """The sum of logistic losses + lam |w|_1 + ridge |w|^2 / 2."""
    w, margins, weights = _margins(X, labels, intercept, sample_weight)
    l1, l2 = weights_for("lam", lam, w.size), weight("ridge", ridge)
    penalty: Function = SquaredL2(l2) if not np.any(l1) else ElasticNet(l1, l2) if l2 else L1(l1)
    return Problem(Logistic(weights)(margins) + penalty(w), output=w)
