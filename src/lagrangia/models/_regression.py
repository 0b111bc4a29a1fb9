"""Sparse regression and recovery. With `intercept`, an unpenalized constant is in `result["intercept"]`."""

from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._forms.fit import NORM, SQUARED
from lagrangia._model.expressions import Expression, Objective, Variable
from lagrangia._model.problem import Problem
from lagrangia.functions import L1, GroupL2, L2Ball
from lagrangia.models._data import bounds, weight, weights_for
from lagrangia.models._fit import grouped_fit, separable_fit
from lagrangia.models._observations import observed


def _residual(A: Any, b: Any) -> tuple[Variable, Expression]:
    return observed("A", A, b, SQUARED, False, None).argument()


def _grouped(size: int, groups: Any, weights: Any) -> GroupL2:
    if np.size(groups) != size:
        raise InputError(f"groups has {np.size(groups)} labels, but A has {size} columns")
    return GroupL2(groups, weights)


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
    data = observed("A", A, b, SQUARED, intercept, sample_weight)
    size = data.X.shape[1]
    box = None if lower is None and upper is None else _checks.bounds(("lower", "upper"), lower, upper, size)
    return separable_fit(data, weights_for("lam", lam, size), weight("ridge", ridge), box)


def sqrt_lasso(
    A: Any, b: Any, lam: Any, ridge: float = 0.0, *, intercept: bool = False, sample_weight: Any = None
) -> Problem:
    """|Ax - b| + lam |x|_1 + ridge |x|^2 / 2."""
    data = observed("A", A, b, NORM, intercept, sample_weight)
    return separable_fit(data, weights_for("lam", lam, data.X.shape[1]), weight("ridge", ridge))


def group_lasso(
    A: Any, b: Any, groups: Any, lam: Any, *, intercept: bool = False, sample_weight: Any = None
) -> Problem:
    """|Ax - b|^2 / 2 + the sum of lam |x_group|. `lam` is one number or one per group, by sorted label."""
    data = observed("A", A, b, SQUARED, intercept, sample_weight)
    return grouped_fit(data, _grouped(data.X.shape[1], groups, lam))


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
    return Problem(_grouped(x.size, groups, weights)(x), [_within(residual, noise), *bounds(x, lower, upper)])
