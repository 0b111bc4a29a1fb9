"""The names that `method=` takes."""

from collections.abc import Callable
from typing import NamedTuple

from lagrangia import methods
from lagrangia.methods._base import Method


class Entry(NamedTuple):
    make: Callable[[], Method]
    summary: str


NAMED: dict[str, Entry] = {
    "flag": Entry(methods.Flag, "Faster Lagrangian method; any problem, products and proxes only"),
    "acg": Entry(methods.Acg, "Accelerated composite gradient; a smooth term plus a prox, no constraints"),
    "restarted-acg": Entry(methods.RestartedAcg, "Accelerated proximal point around ACG; the same class"),
    "proximal-gradient": Entry(methods.ProximalGradient, "Baseline for a smooth term plus a prox"),
    "apd-implicit": Entry(methods.ApdImplicit, "Implicit primal-dual step with Newton inside; high accuracy"),
    "apd-semi-implicit": Entry(methods.ApdSemiImplicit, "Accelerated primal-dual; proxes and products only"),
    "apd-semi-fb": Entry(methods.ApdSemiFb, "Accelerated gradient with the constraint kept by Newton"),
    "apd-explicit": Entry(methods.ApdExplicit, "Accelerated primal-dual; gradients, proxes and products"),
}
