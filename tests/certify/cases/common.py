"""What the generated cases share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

DECIDED = ("optimal", "infeasible", "unbounded")


class Case(NamedTuple):
    """A problem in disguise, and what is known of it from before the disguise."""

    story: str
    solve: Callable
    """Returns a result, or just a status and an objective."""
    status: str
    objective: float
    unit: float
    """An error of 1e-5 of this, or of the objective, is wrong."""

    def outcome(self, engines=None):
        """The engine that ended it is counted in `engines`."""
        found = self.solve()
        status, objective = found if isinstance(found, tuple) else (found.status, found.objective)
        if engines is not None and not isinstance(found, tuple):
            engines[found.engine] += 1
        if status not in DECIDED:
            return "undecided"
        close = status != "optimal" or abs(objective - self.objective) <= 1e-5 * (abs(self.objective) + self.unit)
        return "right" if status == self.status and close else "wrong"


def factors(rng, size):
    """Powers of two from 1e-8 to 1e8, which keep dependences exact: on one entry, on all alike, or on each."""
    powers = rng.integers(-26, 27, size)
    how = rng.integers(3)
    return 2.0 ** (
        powers * (np.arange(size) == rng.integers(size)) if how == 0 else powers[0] + 0 * powers if how == 1 else powers
    )


def anywhere(rng, size):
    return rng.standard_normal(size) * 10.0 ** rng.integers(-8, 13) * rng.integers(2)


def some_of(rng, changes):
    """One or two, in their given order."""
    return [changes[k] for k in sorted(rng.choice(len(changes), rng.integers(1, 3), replace=False))]
