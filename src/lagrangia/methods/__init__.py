"""The methods of the five papers, as objects that carry their options."""

from lagrangia.methods._alm import Acg, ProximalGradient, RestartedAcg
from lagrangia.methods._apd import ApdExplicit, ApdImplicit, ApdSemiFb, ApdSemiImplicit, apd_flow
from lagrangia.methods._base import Method
from lagrangia.methods._flag import Flag, PrimalMap, check_nice

__all__ = [
    "Acg",
    "ApdExplicit",
    "ApdImplicit",
    "ApdSemiFb",
    "ApdSemiImplicit",
    "Flag",
    "Method",
    "PrimalMap",
    "ProximalGradient",
    "RestartedAcg",
    "apd_flow",
    "check_nice",
]
