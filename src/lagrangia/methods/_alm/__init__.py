"""Burns and Liang: restarted accelerated gradient and inexact augmented Lagrangian methods."""

from lagrangia.methods._alm.acg import Acg, ProximalGradient, RestartedAcg
from lagrangia.methods._alm.constrained import Ialm, Ifalm, Lpalm, LuZhou
from lagrangia.methods._alm.frameworks import Flora, Lora, ProximalBundle
from lagrangia.methods._alm.oracles import Oracle
from lagrangia.methods._alm.schemes import Estimate

__all__ = [
    "Acg",
    "Estimate",
    "Flora",
    "Ialm",
    "Ifalm",
    "Lora",
    "Lpalm",
    "LuZhou",
    "Oracle",
    "ProximalBundle",
    "ProximalGradient",
    "RestartedAcg",
]
