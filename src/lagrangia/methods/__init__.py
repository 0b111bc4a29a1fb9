"""The methods of the five papers, as objects that carry their options."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lagrangia.methods._alm import (
        Acg,
        Estimate,
        Flora,
        Ialm,
        Ifalm,
        Lora,
        Lpalm,
        LuZhou,
        Oracle,
        ProximalBundle,
        ProximalGradient,
        RestartedAcg,
    )
    from lagrangia.methods._apd import ApdExplicit, ApdImplicit, ApdSemiFb, ApdSemiImplicit, apd_flow
    from lagrangia.methods._base import Method
    from lagrangia.methods._custom import Custom
    from lagrangia.methods._flag import Flag, PrimalMap, check_nice
    from lagrangia.methods._meg import Meg1p2d, Meg2p1d, MegAdmm, MegPadmm
    from lagrangia.methods._neapal import Neapal, NeapalStrong

__all__ = [
    "Acg",
    "ApdExplicit",
    "ApdImplicit",
    "ApdSemiFb",
    "ApdSemiImplicit",
    "Custom",
    "Estimate",
    "Flag",
    "Flora",
    "Ialm",
    "Ifalm",
    "Lora",
    "Lpalm",
    "LuZhou",
    "Meg1p2d",
    "Meg2p1d",
    "MegAdmm",
    "MegPadmm",
    "Method",
    "Neapal",
    "NeapalStrong",
    "Oracle",
    "PrimalMap",
    "ProximalBundle",
    "ProximalGradient",
    "RestartedAcg",
    "apd_flow",
    "check_nice",
]

_HOMES = ("_base", "_flag", "_apd", "_alm", "_neapal", "_meg", "_custom")


def __getattr__(name: str) -> Any:
    """Papers load on first use, so that solving an LP imports none that it does not need."""
    for home in _HOMES if name in __all__ else ():
        if found := getattr(importlib.import_module(f"{__name__}.{home}"), name, None):
            globals()[name] = found
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
