"""The ways to smooth the dual function. Each gives the two primal steps of the schemes:

minimizer   x*(y) = argmin f(x) + <y, K x> + gamma d(x, center)                            (17)
step        argmin f(x) + <y, K x> + L |S (x - x^)|^2 / (2 beta),  with S = I or K         (34)
"""

from typing import NamedTuple

import numpy as np

from lagrangia._engines.subproblem import Accuracy, BlockSolver, Warm, block_solver
from lagrangia._forms.context import Context
from lagrangia._forms.form import Coupling, Form
from lagrangia._kernels.sharing import cached_property
from lagrangia._types import Array
from lagrangia.operators._base import Diagonal


class Mapped(NamedTuple):
    x: Array
    image: Array


class Euclidean:
    """d = |x - center|^2 / 2. A smooth part that is left in the form is linearized in the step (Remark 4.1)."""

    def __init__(self, form: Form) -> None:
        self.form, self.L = form, form.K.norm**2 or 1.0
        self.smoothness = form.primal.largest(form.f.lipschitz if form.f else 0.0)[0]

    @cached_property
    def solver(self) -> BlockSolver:
        form = self.form
        return block_solver(form.g, form.f, Coupling(Diagonal(1.0, form.n), Context(), 0.0), varying=True)

    def _mapped(self, x: Array) -> Mapped:
        return Mapped(x, self.form.K.apply(x))

    def centered(self, center: Array) -> Mapped:
        return self._mapped(center)

    def minimizer(self, y: Array, gamma: float, center: Array, warm: Warm, accuracy: Accuracy) -> Mapped:
        v = center - self.form.K.adjoint(y) / gamma
        if self.form.f is None:
            return self._mapped(self.form.g.prox(v, 1 / gamma))
        return self._mapped(self.solver.solve(warm, 0.0, gamma, v, 0.0, v).x)

    def step(self, at: Mapped, y: Array, weight: float, warm: Warm, accuracy: Accuracy) -> Mapped:
        """`weight` is L / beta."""
        form, length = self.form, 1 / (weight + self.smoothness)
        gradient = form.K.adjoint(y) + form.f.gradient(at.x) if form.f else form.K.adjoint(y)
        return self._mapped(form.g.prox(at.x - length * gradient, length))


class Unsmoothed(Euclidean):
    """Section 5.1: a strongly convex f needs no d, and its modulus stands in for gamma."""

    def minimizer(self, y: Array, gamma: float, center: Array, warm: Warm, accuracy: Accuracy) -> Mapped:
        return super().minimizer(y, 1e-15 * gamma, center, warm, accuracy)


class Entropy(Euclidean):
    """On a simplex with a linear f: d is the divergence from the uniform point. The step stays Euclidean."""

    def __init__(self, form: Form, total: float) -> None:
        super().__init__(form)
        self.total, self.slope = total, form.f.gradient(np.zeros(form.n)) if form.f else 0.0

    def minimizer(self, y: Array, gamma: float, center: Array, warm: Warm, accuracy: Accuracy) -> Mapped:
        exponents = -(self.form.K.adjoint(y) + self.slope) / (gamma * self.total)
        weights = np.exp(exponents - exponents.max())
        return self._mapped(weights * (self.total / weights.sum()))


class Augmented(Euclidean):
    """d = |K x - b|^2 / 2, so L = 1, and both steps are subproblems of the augmented Lagrangian."""

    def __init__(self, form: Form) -> None:
        assert form.b is not None
        self.form, self.L, self.b = form, 1.0, form.b

    @cached_property
    def solver(self) -> BlockSolver:
        return block_solver(self.form.g, self.form.f, self.form.K, varying=True)

    def centered(self, center: Array) -> Mapped:
        """The centre is any point with K x = b, and only its image matters."""
        return Mapped(center, self.b)

    def minimizer(self, y: Array, gamma: float, center: Array, warm: Warm, accuracy: Accuracy) -> Mapped:
        return self.step(self.centered(center), y, gamma, warm, accuracy)

    def step(self, at: Mapped, y: Array, weight: float, warm: Warm, accuracy: Accuracy) -> Mapped:
        return Mapped(*self.solver.solve(warm, 0.0, weight, at.image - y / weight, 0.0, warm.x, accuracy)[:2])
