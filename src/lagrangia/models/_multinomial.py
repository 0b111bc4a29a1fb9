"""Logistic regression for three classes or more, which `lagrangia.sklearn` offers."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia._forms.multinomial import ClassScores, CrossEntropy
from lagrangia._model.expressions import Variable
from lagrangia._model.problem import Problem
from lagrangia._types import Array
from lagrangia.functions import SquaredL2
from lagrangia.models._fit import elastic
from lagrangia.models._observations import borrowed


def multinomial_regression(
    X: Any, labels: np.ndarray, lam: float, ridge: float, *, intercept: bool, weights: Array
) -> Problem:
    """The sum of the cross-entropies + lam |W|_1 + ridge |W|^2 / 2. W has a row for each label, from 0."""
    classes, design = int(labels.max()) + 1, borrowed("X", X)[1]
    assert design is not None
    w, count = Variable((classes, design.shape[1]), "x"), len(labels)
    scores = ClassScores(design, classes) @ w
    if intercept:
        ones = np.ones(classes * count), np.arange(classes * count), count * np.arange(classes + 1)
        scores = scores + sp.csc_array(ones) @ Variable(classes, "intercept")
    penalty = elastic(lam, ridge) if lam else SquaredL2(ridge)
    return Problem(CrossEntropy(labels, weights, classes)(scores) + penalty(w), output=w)
