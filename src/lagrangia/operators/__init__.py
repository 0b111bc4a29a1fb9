"""Linear operators, for `operator @ variable`."""

from lagrangia.operators._base import Diagonal, Operator
from lagrangia.operators._matrices import as_operator

__all__ = ["Diagonal", "Operator", "as_operator"]
