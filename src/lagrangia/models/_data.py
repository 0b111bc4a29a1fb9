"""The models' arguments, checked under the names that the user knows them by."""

from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._model.expressions import Expression, Objective, Variable
from lagrangia._types import Array
from lagrangia.operators import Operator, as_operator


def weight(name: str, value: Any) -> float:
    return _checks.number(name, value, at_least=0)


def weights_for(name: str, value: Any, size: int) -> Array | float:
    """One nonnegative number, or `size` of them."""
    checked = _checks.weights(name, value)
    return checked if isinstance(checked, float) else _checks.vector(name, checked, size)


def design(name: str, A: Any) -> Operator:
    return as_operator(A, name, copy=False)


def measurements(b: Any, operator: Operator) -> Array:
    values = _checks.real_pairs(b)
    if values is not b or np.shape(b) == operator.output_shape:
        values = np.ravel(values)
    return _checks.vector("b", np.atleast_1d(values), operator.shape[0])


def prediction(operator: Operator, row_scale: Array | float, intercept: bool) -> tuple[Variable, Expression]:
    """The coefficients x, and row_scale (A x + intercept)."""
    _checks.choice("intercept", intercept, True, False)
    x = Variable(operator.shape[1], "x")
    fitted = ((operator.scaled(row_scale, 1.0) if np.ndim(row_scale) else operator) @ x).reshape(operator.shape[0])
    if intercept:
        fitted = fitted + np.full(operator.shape[0], row_scale)[:, None] @ Variable((), "intercept")
    return x, fitted


def bounds(x: Variable, lower: Any, upper: Any) -> list[Objective]:
    return [] if lower is None and upper is None else [x.between(lower, upper)]
