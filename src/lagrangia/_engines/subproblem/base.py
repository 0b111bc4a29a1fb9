"""What all solvers of a block's subproblem share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from lagrangia._forms.form import Coupling
from lagrangia._types import Array
from lagrangia.functions._base import Step


class Accuracy(NamedTuple):
    """An iterative solver stops once a subgradient is shorter than max(rtol |the first one|, atol)."""

    rtol: float = 1e-11
    atol: float = 0.0
    max_steps: int = 5000


EXACT = Accuracy()


@dataclass
class Warm:
    """The last solution, where the next solve starts. It belongs in the run's state."""

    x: Array
    steps: int = 0
    """Inner steps so far."""


class Solution(NamedTuple):
    x: Array
    image: Array
    """K x, which most solvers get for nothing."""
    error: float = 0.0
    """A bound on the length of a subgradient at x, if the solver is iterative."""


class Terms(NamedTuple):
    """<c, x> + (rho/2) |K x - d|^2 + (tau/2) |x - x0|^2."""

    c: Step
    rho: float
    d: Array
    tau: float
    x0: Array


class BlockSolver(ABC):
    """What it caches depends on rho and tau alone, so a restored run continues bit for bit."""

    K: Coupling
    description: str
    direct = True
    """Whether the answer is exact whatever accuracy is asked for."""

    def solve(
        self, warm: Warm, c: Step, rho: float, d: Array, tau: float, x0: Array, accuracy: Accuracy = EXACT
    ) -> Solution:
        """The minimizer for rho > 0 and tau >= 0; of several, one near `warm.x`. Updates `warm`."""
        found = self._minimize(Terms(c, rho, d, tau, x0), warm, accuracy)
        warm.x = found.x
        return found

    @abstractmethod
    def _minimize(self, terms: Terms, warm: Warm, accuracy: Accuracy) -> Solution: ...
