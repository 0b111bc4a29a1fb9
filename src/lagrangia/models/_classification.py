"""Linear classifiers for two classes. The greater label is the positive one."""

from typing import Any

import numpy as np

from lagrangia._forms.fit import HINGE, LOGISTIC, SQUARED_HINGE
from lagrangia._model.problem import Problem
from lagrangia.models._data import weight, weights_for
from lagrangia.models._fit import separable_fit
from lagrangia.models._observations import observed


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
    data = observed("X", X, labels, SQUARED_HINGE if squared else HINGE, intercept, sample_weight)
    return separable_fit(data, None, weight("lam", lam))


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
    data = observed("X", X, labels, SQUARED_HINGE if squared else HINGE, intercept, sample_weight)
    return separable_fit(data, weights_for("lam", lam, data.X.shape[1]), 0.0)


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
    data = observed("X", X, labels, LOGISTIC, intercept, sample_weight)
    l1 = weights_for("lam", lam, data.X.shape[1])
    return separable_fit(data, l1 if np.any(l1) else None, weight("ridge", ridge))
