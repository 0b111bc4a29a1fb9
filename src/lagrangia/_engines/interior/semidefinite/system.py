"""The Newton system (K - H + signs M) dw = rhs, where H scales the slacks and M is the Schur complement."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from lagrangia._engines.interior.semidefinite import schur
from lagrangia._engines.interior.semidefinite.native import routines
from lagrangia._engines.interior.semidefinite.slacks import Slacks
from lagrangia._engines.interior.semidefinite.standard import Standard
from lagrangia._types import Array

SECONDS_PER_CALL = 0.2  # nominal; then Python gets its turn, and with it Ctrl-C
PROXIMAL = 1e-9  # the pivot of an unknown that nothing else holds


class System(ABC):
    description: str
    bytes: float
    seconds: float
    """Nominal, to form and factorize it once."""

    def __init__(self, problem: Standard, matrices: schur.Matrices) -> None:
        self.problem, self.matrices, self.blas = problem, matrices, routines()
        self.spent = np.append(0.0, matrices.seconds.cumsum())
        self.workspace: schur.Workspace

    def _pieces(self, begin: int, end: int) -> list[tuple[int, int]]:
        """The matrices begin:end, in runs that return to Python soon enough."""
        count = int((self.spent[end] - self.spent[begin]) / SECONDS_PER_CALL)
        if not count:
            return [(begin, end)]
        cuts = self.spent.searchsorted(self.spent[begin] + SECONDS_PER_CALL * np.arange(1, count + 1)).tolist()
        return list(zip([begin, *cuts], [*cuts, end], strict=True))

    @abstractmethod
    def allocate(self) -> None:
        """Until this is called, the system is only an estimate."""

    @abstractmethod
    def factor(self, U: Array, V: Array, slacks: Slacks, shift: float, pause: Callable[[], None]) -> bool:
        """V is inv(Z). The diagonal grows by the share `shift`. `pause` is called often, and may raise."""

    @abstractmethod
    def solve(self, rhs: Array) -> Array: ...
