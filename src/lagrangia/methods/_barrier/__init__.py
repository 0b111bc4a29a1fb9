"""Newton solvers for the implicit step on linear and quadratic programs."""

from lagrangia.methods._barrier.active_set import ActiveSetRun
from lagrangia.methods._barrier.choice import newton_system
from lagrangia.methods._barrier.run import BarrierRun
from lagrangia.methods._barrier.system import NewtonSystem

__all__ = ["ActiveSetRun", "BarrierRun", "NewtonSystem", "newton_system"]
