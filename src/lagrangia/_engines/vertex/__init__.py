"""Crossover: from any optimal point of a linear program to an optimal vertex."""

from lagrangia._engines.vertex.crossover import find_vertex

__all__ = ["find_vertex"]
