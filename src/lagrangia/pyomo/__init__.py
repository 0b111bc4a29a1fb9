"""Lagrangia as a Pyomo solver: once this is imported, `SolverFactory("lagrangia")` makes one."""

from lagrangia._extras import require

require("pyomo", "pyomo")

from pyomo.contrib.solver.common.factory import SolverFactory

from lagrangia.pyomo._solver import Lagrangia, LegacyLagrangia

__all__ = ["Lagrangia"]

SolverFactory.register("lagrangia", doc="Lagrangia, for LPs and convex QPs")(Lagrangia, LegacyLagrangia)
