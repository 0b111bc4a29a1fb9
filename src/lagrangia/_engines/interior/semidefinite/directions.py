"""How the blocks answer a change of w: the direction of Helmberg, Kojima and Monteiro, through the Schur complement.

A direction that removes the share g of the residual R = Z - C + F w, and aims at the matrix T, has

    dZ = -g R - F dw,    dU = T - sym(U dZ inv(Z)).

Every step combines three *parts*: one with g = 1, one with T = -U, and one with T = target inv(Z) less the
predictor's second-order term. A part is an array that begins with dw and ends with <R, dU>.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lagrangia._engines.interior.semidefinite import blocks
from lagrangia._engines.interior.semidefinite.native import routines
from lagrangia._engines.interior.semidefinite.slacks import Slacks
from lagrangia._engines.interior.semidefinite.standard import Standard
from lagrangia._engines.interior.semidefinite.system import System
from lagrangia._kernels.csc import Csc
from lagrangia._types import Array


class Linearization(NamedTuple):
    """The iterate, as far as directions depend on it."""

    U: Array
    u: Array  # sampled
    U_factors: Array
    Z_factors: Array
    R: Array
    slacks: Slacks


class Directions(ABC):
    """The argument `rhs` is what the Newton system's right-hand side would be without the blocks."""

    @property
    def spent(self) -> bool:
        """Whether the next step had better use a surer method."""
        return False

    @abstractmethod
    def factor(self, at: Linearization, shift: float, pause: Callable[[], None]) -> bool: ...

    @abstractmethod
    def feasibility(self, rhs: Array) -> Array: ...

    @abstractmethod
    def shrinking(self, rhs: Array) -> Array: ...

    @abstractmethod
    def centring(self, rhs: Array, target: float, dZ: Array, dU: Array) -> Array:
        """dZ and dU are the predictor's."""

    @abstractmethod
    def change(self, parts: Array, dtau: float, centred: bool, dZ: Array, dU: Array) -> None:
        """Fill dU for this sum, plus dtau U. It has the second part 1 + 2 dtau times, and the third if `centred`."""

    @abstractmethod
    def correction(self, rhs: Array, dU: Array) -> Array:
        """The dw with g = 0 and T = 0. Its change of U is added to dU."""


class SchurDirections(Directions):
    def __init__(self, problem: Standard, F: Csc, system: System) -> None:
        self.signs, self.layout, self.F, self.system, self.blas = problem.signs, problem.layout, F, system, routines()
        self.V, self.left = np.empty((2, self.layout.corner[-1]))
        self.work, self.target = np.empty(self.layout.sides.max() ** 2), 0.0

    def factor(self, at: Linearization, shift: float, pause: Callable[[], None]) -> bool:
        self.at, self.pause = at, pause
        blocks.invert(self.blas, self.layout, at.Z_factors, self.V)
        return self.system.factor(at.U, self.V, at.slacks, shift, pause)

    def _solve(self, rhs: Array) -> Array:
        return self.system.solve(rhs)

    def _sampled_product(self, X: Array, values: Array) -> Array:
        """sym(X D inv(Z)), sampled. D X stays in `left`."""
        blocks.multiply(self.blas, self.layout, values, X, 0.0, self.left, self.work)
        self.pause()
        return blocks.sampled_product(self.blas, self.layout, self.left, self.V, self.work)

    def _part(self, rhs: Array, T: Array, image: Array) -> Array:
        """T includes g sym(U R inv(Z)), and `image` is F'T."""
        part = np.empty(len(rhs) + 1)
        part[:-1] = dw = self._solve(rhs - self.signs * image)
        part[-1] = self.at.R @ T + self.pull @ dw
        return part

    def feasibility(self, rhs: Array) -> Array:
        T = self._sampled_product(self.at.U, self.at.R)
        self.pull = self.F.transpose_times(T)
        return self._part(rhs, T, self.pull)

    def shrinking(self, rhs: Array) -> Array:
        T = -self.at.u
        return self._part(rhs, T, self.F.transpose_times(T))

    def centring(self, rhs: Array, target: float, dZ: Array, dU: Array) -> Array:
        T, self.target = target * blocks.sampled(self.layout, self.V) - self._sampled_product(dU, dZ), target
        return self._part(rhs, T, self.F.transpose_times(T))

    def change(self, parts: Array, dtau: float, centred: bool, dZ: Array, dU: Array) -> None:
        U, target = self.at.U, self.target * centred
        blocks.multiply(self.blas, self.layout, dZ, U, float(centred), self.left, self.work)
        self.pause()
        blocks.subtract_product(self.blas, self.layout, -1 - dtau, U, target, self.left, self.V, dU, self.work)

    def correction(self, rhs: Array, dU: Array) -> Array:
        dw = self._solve(rhs)
        blocks.multiply(self.blas, self.layout, -self.F.times(dw), self.at.U, 0.0, self.left, self.work)
        blocks.subtract_product(self.blas, self.layout, 1.0, dU, 0.0, self.left, self.V, dU, self.work)
        return dw
