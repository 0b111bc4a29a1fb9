"""Newton solvers for the implicit step on linear, quadratic and conic programs."""

from lagrangia._engines.interior.active_set import ActiveSetRun
from lagrangia._engines.interior.run import BarrierRun
from lagrangia._engines.interior.system import NewtonSystem, newton_system

__all__ = ["ActiveSetRun", "BarrierRun", "NewtonSystem", "newton_system"]
