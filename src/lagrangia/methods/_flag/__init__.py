"""Sabach and Teboulle, "Faster Lagrangian-Based Methods in Convex Optimization"."""

from lagrangia.methods._flag.niceness import check_nice
from lagrangia.methods._flag.options import Flag
from lagrangia.methods._flag.plug_in import PrimalMap

__all__ = ["Flag", "PrimalMap", "check_nice"]
