"""Luo, "Accelerated primal-dual methods for linearly constrained convex optimization problems"."""

from lagrangia.methods._apd.flow import apd_flow
from lagrangia.methods._apd.options import ApdExplicit, ApdImplicit, ApdSemiFb, ApdSemiImplicit

__all__ = ["ApdExplicit", "ApdImplicit", "ApdSemiFb", "ApdSemiImplicit", "apd_flow"]
