"""Tran-Dinh and Cevher, "Constrained convex minimization via model-based excessive gap"."""

from lagrangia.methods._meg.options import Meg1p2d, Meg2p1d, MegAdmm, MegPadmm

__all__ = ["Meg1p2d", "Meg2p1d", "MegAdmm", "MegPadmm"]
