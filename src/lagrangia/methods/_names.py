"""The names that `method=` takes."""

from typing import NamedTuple

from lagrangia import methods
from lagrangia.methods._base import Method


class Entry(NamedTuple):
    class_name: str
    summary: str

    def make(self) -> Method:
        return getattr(methods, self.class_name)()


NAMED: dict[str, Entry] = {
    "flag": Entry("Flag", "Faster Lagrangian method; any problem, products and proxes only"),
    "neapal": Entry("Neapal", "Non-ergodic alternating proximal augmented Lagrangian; any problem"),
    "neapal-strong": Entry("NeapalStrong", "The same at the rate 1/k^2; a strongly convex term"),
    "meg-1p2d": Entry("Meg1p2d", "Excessive gap, one primal and two dual steps; proxes and products only"),
    "meg-2p1d": Entry("Meg2p1d", "Excessive gap, two primal steps and one dual; proxes and products only"),
    "meg-admm": Entry("MegAdmm", "Excessive-gap ADMM, with exact block steps"),
    "meg-padmm": Entry("MegPadmm", "The same with linearized block steps"),
    "apd-implicit": Entry("ApdImplicit", "Implicit primal-dual step with Newton inside; high accuracy"),
    "apd-semi-implicit": Entry("ApdSemiImplicit", "Accelerated primal-dual; proxes and products only"),
    "apd-semi-fb": Entry("ApdSemiFb", "Accelerated gradient with the constraint kept by Newton"),
    "apd-explicit": Entry("ApdExplicit", "Accelerated primal-dual; gradients, proxes and products"),
    "acg": Entry("Acg", "Accelerated composite gradient; a smooth term plus a prox, no constraints"),
    "restarted-acg": Entry("RestartedAcg", "Accelerated proximal point around ACG; the same class"),
    "ialm": Entry("Ialm", "Inexact augmented Lagrangian with ACG inside; any problem"),
    "ifalm": Entry("Ifalm", "The same with accelerated multipliers"),
    "proximal-gradient": Entry("ProximalGradient", "Baseline for a smooth term plus a prox"),
    "proximal-bundle": Entry("ProximalBundle", "Baseline for losses with subgradients, no constraints"),
    "lpalm": Entry("Lpalm", "Baseline: linearized proximal augmented Lagrangian"),
    "lu-zhou": Entry("LuZhou", "Baseline: proximal augmented Lagrangian; a bounded domain"),
}
