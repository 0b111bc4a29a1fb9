"""Vectors whose entries are spread over the ranks of a team."""

import numpy as np

from lagrangia._kernels.space import Space
from lagrangia._mpi.team import Team
from lagrangia._types import Array


class MpiSpace(Space):
    """Every call is collective: all ranks make the same calls in the same order, with equally many values."""

    distributed = True

    def __init__(self, team: Team) -> None:
        self.team, self.rank, self.size = team, team.rank, team.size

    def total(self, parts: Array) -> Array:
        return self.team.reduce(parts)

    def sums(self, *values: float) -> tuple[float, ...]:
        return tuple(self.team.reduce(np.array(values, float)).tolist())

    def largest(self, *values: float) -> tuple[float, ...]:
        # MPI's maximum may drop a NaN, or keep it on some ranks only.
        own = np.array(values, float)
        missing = np.isnan(own)
        both = self.team.reduce(np.concatenate([np.where(missing, -np.inf, own), missing]), "MAX")
        return tuple(np.where(both[len(own) :] > 0, np.nan, both[: len(own)]).tolist())
