"""Shrink a linear or quadratic program before it is solved, and recover its solutions and rays."""

from lagrangia._transforms.presolve.driver import presolve
from lagrangia._transforms.presolve.presolved import Presolved

__all__ = ["Presolved", "presolve"]
