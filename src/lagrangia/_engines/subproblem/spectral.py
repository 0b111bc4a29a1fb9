"""Quadratic subproblems on a grid, whose Hessian a Fourier or cosine transform diagonalizes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lagrangia._engines.subproblem.base import Accuracy, BlockSolver, Solution, Terms, Warm
from lagrangia._engines.subproblem.structure import QuadraticParts, probe
from lagrangia._forms.form import Coupling
from lagrangia._kernels.space import top
from lagrangia._types import Array
from lagrangia.functions._base import Step, is_number
from lagrangia.operators._base import parts_of

_FLOOR = 1e-11


class Fourier:
    """Diagonalizes convolutions and differences with periodic ends."""

    name = "FFT"

    def __init__(self, shape: tuple[int, ...]) -> None:
        import scipy.fft

        self.shape, self.fft = shape, scipy.fft

    def forward(self, x: Array) -> Any:
        return self.fft.rfftn(x.reshape(self.shape))

    def inverse(self, spectrum: Any) -> Array:
        return self.fft.irfftn(spectrum, self.shape, overwrite_x=True).ravel()

    def impulse(self) -> Array:
        """In the middle, so that other boundary rules still give a good preconditioner."""
        x = np.zeros(self.shape)
        x[tuple(side // 2 for side in self.shape)] = 1.0
        return x.ravel()

    def eigenvalues(self, apply: Callable[[Array], Array]) -> Array:
        """Those of a positive semidefinite map, if this transform diagonalizes it."""
        impulse = self.impulse()
        return np.maximum((self.forward(apply(impulse)) / self.forward(impulse)).real, 0.0)

    def times(self, values: Step, x: Array) -> Array:
        spectrum = self.forward(x)
        spectrum *= values
        return self.inverse(spectrum)


class Cosine(Fourier):
    """Diagonalizes symmetric convolutions and differences with reflecting ends."""

    name = "DCT"

    def forward(self, x: Array) -> Any:
        return self.fft.dctn(x.reshape(self.shape), norm="ortho")

    def inverse(self, spectrum: Any) -> Array:
        return self.fft.idctn(spectrum, norm="ortho", overwrite_x=True).ravel()

    def impulse(self) -> Array:
        return self.inverse(np.ones(self.shape))


def _grid_shape(part: Any) -> tuple[int, ...]:
    """The shape that an operator says it acts on; PyLops calls it `dims`."""
    return tuple(getattr(part, "grid_shape", None) or getattr(getattr(part, "inner", None), "dims", None) or ())


class Spectral(BlockSolver):
    """Exact if `exact`; otherwise the nearest such Hessian, which `inverse` offers as a preconditioner."""

    def __init__(self, f: QuadraticParts, K: Coupling, transform: Fourier) -> None:
        self.f, self.K, self.transform, self.description = f, K, transform, transform.name
        maps = [lambda x: K.adjoint(K.apply(x)), lambda x: f.weight * x + (f.P.apply(x) if f.P else 0.0)]
        self.gram, self.hessian = spectra = [transform.eigenvalues(apply) for apply in maps]
        v = probe(K.shape[1])
        self.exact = all(
            top(apply(v) - transform.times(values, v)) <= 1e-11 * top(values)
            for apply, values in zip(maps, spectra, strict=True)
        )
        self.inverted_for: tuple[float, float] | None = None

    def inverse(self, rho: float, tau: float, r: Array) -> Array:
        if self.inverted_for != (rho, tau):
            values = rho * self.gram + self.hessian + tau
            floor = (_FLOOR if self.exact else 1e-6) * (top(values) or rho)
            self.reciprocals, self.inverted_for = 1 / np.maximum(values, floor), (rho, tau)
        return self.transform.times(self.reciprocals, r)

    def _minimize(self, terms: Terms, warm: Warm, accuracy: Accuracy) -> Solution:
        c, rho, d, tau, x0 = terms
        r = rho * self.K.adjoint(d)
        r -= self.f.q if is_number(c, 0) else c + self.f.q
        x = self.inverse(rho, tau, r + tau * x0 if tau else r)
        return Solution(x, self.K.apply(x))


def spectral_solver(f: QuadraticParts, K: Coupling) -> Spectral | None:
    """An exact one if there is one, else one to precondition with; None if nothing acts on a grid."""
    shapes = [_grid_shape(part) for whole in (K.local, f.P) if whole for part in parts_of(whole)]
    shape = next((shape for shape in shapes if shape and math.prod(shape) == K.shape[1]), None)
    if shape is None or K.distributed:
        return None
    if (periodic := Spectral(f, K, Fourier(shape))).exact:
        return periodic
    reflecting = Spectral(f, K, Cosine(shape))
    return reflecting if reflecting.exact else periodic
