"""One block's subproblem, solved in the cheapest way that its structure allows.

    minimize  g(x) + f(x) + <c, x> + (rho/2) |K x - d|^2 + (tau/2) |x - x0|^2

Make a solver once with `block_solver`, keep its `warm` record in the run's state, and call `solve` each step.
"""

from lagrangia._engines.subproblem.base import EXACT, Accuracy, BlockSolver, Solution, Warm
from lagrangia._engines.subproblem.choice import block_solver
from lagrangia._engines.subproblem.structure import gram_diagonal, quadratic_of

__all__ = [
    "EXACT",
    "Accuracy",
    "BlockSolver",
    "Solution",
    "Warm",
    "block_solver",
    "gram_diagonal",
    "quadratic_of",
]
