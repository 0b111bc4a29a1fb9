"""Tran-Dinh and Cevher, "A Primal-Dual Algorithmic Framework for Constrained Convex Minimization"."""

from lagrangia.methods._meg.options import Meg1p2d, Meg2p1d, MegAdmm, MegPadmm

__all__ = ["Meg1p2d", "Meg2p1d", "MegAdmm", "MegPadmm"]
