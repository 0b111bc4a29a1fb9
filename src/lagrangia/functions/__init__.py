"""The catalogue of convex functions and sets. Call one on an expression to get a term of an objective."""

from lagrangia.functions._base import Function, Set
from lagrangia.functions._box import Box
from lagrangia.functions._cones import SecondOrderCone, SemidefiniteCone
from lagrangia.functions._groups import GroupL2
from lagrangia.functions._losses import Hinge, Huber, Logistic, Poisson, SquaredHinge
from lagrangia.functions._matrix_norms import Nuclear, Schatten, SpectralBall
from lagrangia.functions._norms import L1, L2, L2Ball
from lagrangia.functions._polyhedra import HalfSpace, L1Ball, LInf, Simplex
from lagrangia.functions._quadratic import Linear, Quadratic, SquaredL2
from lagrangia.functions._sums import ElasticNet, SeparableSum
from lagrangia.functions._triple_cones import ExponentialCone, PowerCone

__all__ = [
    "L1",
    "L2",
    "Box",
    "ElasticNet",
    "ExponentialCone",
    "Function",
    "GroupL2",
    "HalfSpace",
    "Hinge",
    "Huber",
    "L1Ball",
    "L2Ball",
    "LInf",
    "Linear",
    "Logistic",
    "Nuclear",
    "Poisson",
    "PowerCone",
    "Quadratic",
    "Schatten",
    "SecondOrderCone",
    "SemidefiniteCone",
    "SeparableSum",
    "Set",
    "Simplex",
    "SpectralBall",
    "SquaredHinge",
    "SquaredL2",
]
