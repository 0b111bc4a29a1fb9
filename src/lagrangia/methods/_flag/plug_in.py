"""The primal map: the part of FLAG that can be exchanged."""

from abc import ABC, abstractmethod

import numpy as np

from lagrangia._forms.form import Form
from lagrangia._linalg.lanczos import largest_eigenvalue
from lagrangia._transforms.reformulate import Reformulation, with_slack
from lagrangia._types import Array
from lagrangia.functions._base import Function
from lagrangia.methods._shared import modulus
from lagrangia.operators._base import Operator


class PrimalMap(ABC):
    """A step in z on the augmented Lagrangian of  minimize f(z) + g(z) subject to K z = b.

    Subclass it with `apply`, `metric` and `delta`, and pass the class as `Flag(map=...)`. FLAG's rates hold
    if the map is nice, which `check_nice` tests: for every feasible xi, with the penalty rho tau in L,

        L(z+, lam) - L(xi, lam) <= tau (|xi - z|_P^2 - |xi - z+|_P^2) / 2 - sigma |xi - z+|^2 / 2
                                   - delta rho tau |K z+ - b|^2 / 2.

    Rows that are not equalities have been given slack variables, which are the last entries of z.
    """

    delta: float = 1.0
    K: Operator
    b: Array
    g: Function
    f: Function | None

    def __init__(self, form: Form) -> None:
        assert form.b is not None
        self._form, self.K, self.b, self.g, self.f = form, form.K, form.b, form.g, form.f

    @abstractmethod
    def apply(self, z: Array, multiplier: Array, rho: float, tau: float) -> Array:
        """z+. The weight tau is 1 in the convex case and t in the strongly convex one."""

    @abstractmethod
    def metric(self, v: Array, rho: float) -> Array:
        """P v."""

    @classmethod
    def _reformulate(cls, form: Form) -> Reformulation:
        return with_slack(form)

    @property
    def _strong_span(self) -> slice:
        """The entries in which the strongly convex case needs strong convexity."""
        return slice(None)

    @property
    def _sigma(self) -> float:
        return modulus(self._form)

    def _metric_norm(self, rho: float) -> float:
        return largest_eigenvalue(lambda v: self.metric(v, rho), self._form.n, self._form.primal)

    def _images(self, z: Array) -> Array:
        """Rows that add up to K z; a map that needs the blocks' images apart keeps one for each."""
        return self.K.apply(z)[None]

    def _residual(self, images: Array) -> Array:
        return (images[0] if len(images) == 1 else images.sum(axis=0)) - self.b

    def _step(
        self, z: Array, images: Array, multiplier: Array, rho: float, tau: float, mean: Array, t: float
    ) -> tuple[Array, Array]:
        """z+ and its images. `mean` and `t` are FLAG's x and t."""
        following = np.array(self.apply(z.copy(), multiplier.copy(), rho, tau), np.float64).reshape(z.shape)
        return following, self._images(following)


class Workings:
    """What FLAG needs of a map beyond what users write and see."""

    def __init__(self, primal_map: PrimalMap) -> None:
        self.map, self.strong_span, self.metric_norm = primal_map, primal_map._strong_span, primal_map._metric_norm
        self.step, self.images, self.residual = primal_map._step, primal_map._images, primal_map._residual

    @property
    def sigma(self) -> float:
        return self.map._sigma


def form_for(kind: type[PrimalMap], form: Form) -> Reformulation:
    return kind._reformulate(form)
