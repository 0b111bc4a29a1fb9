"""The catalogue of convex functions and sets. Call one on an expression to get a term of an objective."""

from lagrangia.functions._base import Function, Set
from lagrangia.functions._box import Box
from lagrangia.functions._norms import L1, L2, L2Ball
from lagrangia.functions._quadratic import Linear, Quadratic, SquaredL2
from lagrangia.functions._sums import SeparableSum

__all__ = ["L1", "L2", "Box", "Function", "L2Ball", "Linear", "Quadratic", "SeparableSum", "Set", "SquaredL2"]
