"""The models' arguments, checked under the names that the user knows them by."""

from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._model.expressions import Objective, Variable
from lagrangia._types import Array
from lagrangia.operators import Operator, as_operator


def weight(name: str, value: Any) -> float:
    is_plain = isinstance(value, float) and 0 <= value < np.inf  # the usual case, which a path meets at each step
    return float(value) if is_plain else _checks.number(name, value, at_least=0)


def weights_for(name: str, value: Any, size: int) -> Array | float:
    """One nonnegative number, or `size` of them."""
    if isinstance(value, float) and 0 <= value < np.inf:
        return float(value)
    checked = _checks.weights(name, value)
    return checked if isinstance(checked, float) else _checks.vector(name, checked, size)


def design(name: str, A: Any) -> Operator:
    return as_operator(A, name, copy=False)


def measurements(b: Any, operator: Operator) -> Array:
    values = _checks.real_pairs(b)
    if values is not b or np.shape(b) == operator.output_shape:
        values = np.ravel(values)
    return _checks.vector("b", np.atleast_1d(values), operator.shape[0])


def bounds(x: Variable, lower: Any, upper: Any) -> list[Objective]:
    return [] if lower is None and upper is None else [x.between(lower, upper)]
