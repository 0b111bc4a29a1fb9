"""Vertices of linear programs: the crossover from an interior optimum, and the simplex method on its own."""

from lagrangia._engines.simplex.crossover import find_vertex
from lagrangia._engines.simplex.run import SimplexRun, SimplexTrial

__all__ = ["SimplexRun", "SimplexTrial", "find_vertex"]
