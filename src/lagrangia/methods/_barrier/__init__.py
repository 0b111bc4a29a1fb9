"""Newton solvers for the implicit step on linear and quadratic programs."""

from lagrangia.methods._barrier.run import BarrierRun

__all__ = ["BarrierRun"]
