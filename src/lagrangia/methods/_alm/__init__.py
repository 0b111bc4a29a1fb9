"""Burns and Liang: restarted accelerated gradient and inexact augmented Lagrangian methods."""

from lagrangia.methods._alm.acg import Acg, ProximalGradient, RestartedAcg

__all__ = ["Acg", "ProximalGradient", "RestartedAcg"]
