"""Logistic regression for three classes or more, which `lagrangia.sklearn` offers."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia._forms.fit import L1, MULTINOMIAL, RIDGE, Penalty, Samples
from lagrangia._forms.multinomial import ClassDesign, ClassScores, CrossEntropy
from lagrangia._model.expressions import Variable
from lagrangia._model.fit import FitProblem
from lagrangia._model.layout import Layout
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
    loss, shape = CrossEntropy(labels, weights, classes), (classes, design.shape[1])
    whole = ClassDesign(design, loss, intercept)
    (rows, size), coefficients = whole.shape, slice(0, whole.intercepts.start)

    def stated() -> Problem:
        w = Variable(shape, "x")
        scores = ClassScores(design, classes) @ w
        if intercept:
            ones = np.ones(rows), np.arange(rows), len(labels) * np.arange(classes + 1)
            scores = scores + sp.csc_array(ones) @ Variable(classes, "intercept")
        return Problem(loss(scores) + (elastic(lam, ridge) if lam else SquaredL2(ridge))(w), output=w)

    penalty, layout = Penalty.of(size, lam, ridge), Layout((coefficients, shape))
    penalty.table[[L1, RIDGE], whole.intercepts] = 0.0
    layout.variables["x"] = layout.shown
    if intercept:
        layout.variables["intercept"] = slice(coefficients.stop, size), (classes,)
    ones, zeros = np.ones(rows), np.zeros(rows)
    return FitProblem(Samples(whole, MULTINOMIAL, ones, ones, zeros, zeros, False), layout, penalty, not lam, stated)
