"""Running on MPI ranks. Nothing here imports mpi4py until it is handed a communicator."""

from lagrangia._mpi.space import MpiSpace
from lagrangia._mpi.team import RankError, Team

__all__ = ["MpiSpace", "RankError", "Team"]
