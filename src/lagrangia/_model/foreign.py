"""How SciPy's and PyLops' operators meet an expression."""

import functools
import sys
from collections.abc import Callable
from typing import Any

from lagrangia._errors import InputError

_UNYIELDING = {"scipy.sparse.linalg": True, "pylops": True}  # until each is seen to be loaded


def let_operators_give_way(to: type) -> None:
    """SciPy's and PyLops' `@` takes anything for an array and fails, where Python's rule is to return NotImplemented.

    They have no hook for that, so it is added here, for our expressions alone.
    """
    for home in [home for home in list(_UNYIELDING) if home in sys.modules]:
        if (kind := getattr(sys.modules[home], "LinearOperator", None)) and _UNYIELDING.pop(home, False):
            kind.__matmul__ = _yielding(kind.__matmul__, to)


def _yielding(product: Callable[[Any, Any], Any], to: type) -> Callable[[Any, Any], Any]:
    @functools.wraps(product)
    def matmul(self: Any, other: Any) -> Any:
        return NotImplemented if isinstance(other, to) else product(self, other)

    return matmul


def refuse_foreign_operator() -> None:
    """For any other way in which such an operator meets an expression, since it would fail obscurely."""
    if hasattr(sys._getframe(2).f_locals.get("self"), "matvec"):
        raise InputError("write lagrangia.operators.as_operator(A) @ x to apply this operator to an expression")
