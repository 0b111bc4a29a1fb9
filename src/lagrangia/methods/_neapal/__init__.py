"""Tran-Dinh, "Non-Ergodic Alternating Proximal Augmented Lagrangian Algorithms with Optimal Rates"."""

from lagrangia.methods._neapal.options import Neapal, NeapalStrong

__all__ = ["Neapal", "NeapalStrong"]
