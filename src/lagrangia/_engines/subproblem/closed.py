"""The subproblem as one prox, when everything but g has a diagonal Hessian."""

import numpy as np

from lagrangia._engines.subproblem.base import Accuracy, BlockSolver, Solution, Terms, Warm
from lagrangia._engines.subproblem.structure import QuadraticParts
from lagrangia._forms.form import Coupling
from lagrangia.functions._base import Function, Step, is_number

_FLOOR = 1e-10


class ClosedForm(BlockSolver):
    description = "one prox"

    def __init__(self, g: Function, f: QuadraticParts, K: Coupling, gram: Step) -> None:
        self.g, self.f, self.K, self.gram = g, f, K, gram
        flat = np.equal(gram + f.weight, 0)
        self.flat = flat if flat.any() else None

    def _minimize(self, terms: Terms, warm: Warm, accuracy: Accuracy) -> Solution:
        c, rho, d, tau, x0 = terms
        curvature = rho * self.gram + (tau + self.f.weight)
        if tau or self.flat is None:
            step = 1 / curvature
        else:  # entries that nothing holds would need an infinite step
            held = self.flat * _FLOOR * (float(np.max(curvature, initial=0.0)) or rho)
            step, c = 1 / (curvature + held), c - held * warm.x
        pulled, gain = self.K.adjoint(d), rho * step
        v = pulled if is_number(gain, 1) else gain * pulled
        if tau:
            v = v + (tau * step) * x0
        if not (is_number(c, 0) and is_number(self.f.q, 0)):
            v = v - step * (c + self.f.q)
        x = self.g.prox(v, step)
        return Solution(x, self.K.apply(x))
