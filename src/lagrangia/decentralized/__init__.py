"""Agents on a graph, who talk only to their neighbours, minimize the mean of their own functions."""

from lagrangia.decentralized._api import Consensus, LinearSolve, solve, solve_laplacian
from lagrangia.decentralized._objectives import LeastSquares, Logistic

__all__ = ["Consensus", "LeastSquares", "LinearSolve", "Logistic", "solve", "solve_laplacian"]
