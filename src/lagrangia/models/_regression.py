"""Sparse regression and recovery. With `intercept`, an unpenalized constant is in `result["intercept"]`."""

from typing import Any

import numpy as np

from lagrangia._errors import InputError
from lagrangia._model.expressions import Expression, Objective, Variable
from lagrangia._model.problem import Problem
from lagrangia.functions import L1, L2, ElasticNet, Function, GroupL2, L2Ball, SquaredL2
from lagrangia.models._data import bounds, design, measurements, prediction, weight, weights_for


def _residual(A: Any, b: Any, intercept: bool = False, sample_weight: Any = None) -> tuple[Variable, Expression]:
    operator = design("A", A)
    b, m = measurements(b, operator), operator.shape[0]
    roots = 1.0 if sample_weight is None else np.full(m, np.sqrt(weights_for("sample_weight", sample_weight, m)))
    x, fitted = prediction(operator, roots, intercept)
    return x, fitted - roots * b


def _elastic(x: Variable, lam: Any, ridge: float) -> Objective:
    l1, l2 = weights_for("lam", lam, x.size), weight("ridge", ridge)
    penalty: Function = ElasticNet(l1, l2) if l2 else L1(l1)
    return penalty(x)


def _grouped(x: Variable, groups: Any, weights: Any) -> Objective:
    if np.size(groups) != x.size:
        raise InputError(f"groups has {np.size(groups)} labels, but A has {x.size} columns")
    return GroupL2(groups, weights)(x)


def _within(residual: Expression, noise: float) -> Objective:
    return residual.inside(L2Ball(noise)) if weight("noise", noise) else residual == 0


def lasso(
    A: Any,
    b: Any,
    lam: Any,
    *,
    intercept: bool = False,
    sample_weight: Any = None,
    lower: Any = None,
    upper: Any = None,
) -> Problem:
    """|Ax - b|^2 / 2 + lam |x|_1. `lam` is one number or one per column."""
    return elastic_net(A, b, lam, 0.0, intercept=intercept, sample_weight=sample_weight, lower=lower, upper=upper)


def elastic_net(
    A: Any,
    b: Any,
    lam: Any,
    ridge: float,
    *,
    intercept: bool = False,
    sample_weight: Any = None,
    lower: Any = None,
    upper: Any = None,
) -> Problem:
    """|Ax - b|^2 / 2 + lam |x|_1 + ridge |x|^2 / 2. Sample weights multiply the squared residuals."""
    x, residual = _residual(A, b, intercept, sample_weight)
    return Problem(SquaredL2()(residual) + _elastic(x, lam, ridge), bounds(x, lower, upper), output=x)


def sqrt_lasso(
    A: Any, b: Any, lam: Any, ridge: float = 0.0, *, intercept: bool = False, sample_weight: Any = None
) -> Problem:
    """|Ax - b| + lam |x|_1 + ridge |x|^2 / 2."""
    x, residual = _residual(A, b, intercept, sample_weight)
    return Problem(L2()(residual) + _elastic(x, lam, ridge), output=x)


def group_lasso(
    A: Any, b: Any, groups: Any, lam: Any, *, intercept: bool = False, sample_weight: Any = None
) -> Problem:
    """|Ax - b|^2 / 2 + the sum of lam |x_group|. `lam` is one number or one per group, by sorted label."""
    x, residual = _residual(A, b, intercept, sample_weight)
    return Problem(SquaredL2()(residual) + _grouped(x, groups, lam), output=x)


def basis_pursuit(
    A: Any, b: Any, noise: float = 0.0, *, weights: Any = 1.0, lower: Any = None, upper: Any = None
) -> Problem:
    """The sum of weights |x|, subject to |Ax - b| <= noise."""
    x, residual = _residual(A, b)
    penalty = L1(weights_for("weights", weights, x.size))
    return Problem(penalty(x), [_within(residual, noise), *bounds(x, lower, upper)])


def group_basis_pursuit(
    A: Any,
    b: Any,
    groups: Any,
    noise: float = 0.0,
    *,
    weights: Any = 1.0,
    lower: Any = None,
    upper: Any = None,
) -> Problem:
    """The sum of weights |x_group|, subject to |Ax - b| <= noise. `groups` has a label per coordinate."""
    x, residual = _residual(A, b)
    return Problem(_grouped(x, groups, weights), [_within(residual, noise), *bounds(x, lower, upper)])
