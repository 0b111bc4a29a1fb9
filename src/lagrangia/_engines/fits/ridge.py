"""Newton's equations (H + diag(ridge)) d = rhs, for a penalty without kinks or bounds.

Conjugate gradients run until they have cost as much as a Cholesky factor on the shorter side of X. That factor then
solves the present equations, and preconditions the later ones.
"""

from collections.abc import Callable

import numpy as np

from lagrangia._engines.fits.faces import Accuracy
from lagrangia._engines.fits.factor import DAMPING
from lagrangia._engines.fits.hessian import Hessian
from lagrangia._forms.fit import MULTINOMIAL, RIDGE, Samples
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.design import cholesky_cost
from lagrangia._linalg.lines import dot
from lagrangia._types import Array

_LARGEST_SIDE = 6000  # of a factor, which then takes 290 MB
_WOODBURY_RANGE = 1e9  # curvature beyond this many times the ridge cancels all digits in Woodbury's identity
_CALLS = 8000  # what an iteration costs beside its products
_FEWEST_ITERATIONS = 10  # a factor that costs less than these is always made
_MOST_ITERATIONS = 1000


class RidgeSolver:
    def __init__(self, samples: Samples, table: Array) -> None:
        self.X, self.table, self.ridge = samples.X, table, table[RIDGE]
        m, n = self.X.shape
        self.is_wide = m < n and bool(self.ridge.all()) and samples.loss != MULTINOMIAL
        self.factored: Hessian | None = None
        self.inverse: Callable[[Array], Array] | None = None
        self.kernel: Array | None = None
        """X diag(1 / ridge) X'."""
        self.iterations = 0
        """Since the last factor was made."""

    def _price(self, hessian: Hessian) -> float:
        """Of a factor, in iterations."""
        side = self.X.shape[not self.is_wide]
        if side > _LARGEST_SIDE:
            return np.inf
        if self.is_wide:
            gram = 3 * side**2 + (self.X.T.costs()[1] if self.kernel is None else 0.0)
        else:
            gram = self.X.costs(share=hessian.share)[1]
        return (gram + cholesky_cost(side)) / (
            2 * self.X.cost * (min(1.5 * hessian.share, 1.0) if self.X.by_rows else 1.0) + _CALLS
        )

    def solve(self, hessian: Hessian, rhs: Array, accuracy: Accuracy) -> Array:
        if hessian is not self.factored:
            price = self._price(hessian)
            if price > _FEWEST_ITERATIONS and self.iterations < price:
                step, iterations, solved = conjugate_gradients(
                    lambda v: hessian.times(v) + self.ridge * v,
                    self.inverse or hessian.preconditioner(self.ridge),
                    rhs,
                    accuracy,
                    min(price, _MOST_ITERATIONS),
                )
                self.iterations += iterations
                if solved or price > _MOST_ITERATIONS or accuracy.expired():
                    return step
            self.inverse = self._by_rows(hessian) if self.is_wide else self._by_columns(hessian)
            self.factored, self.iterations = hessian, 0
        assert self.inverse is not None
        return self.inverse(rhs)

    def _by_columns(self, hessian: Hessian) -> Callable[[Array], Array]:
        return inverse_of(hessian.rows(self.X.all_columns, 0), self.ridge)

    def _by_rows(self, hessian: Hessian) -> Callable[[Array], Array]:
        """Woodbury's identity."""
        X, ridge, (m, n), factors = self.X, self.ridge, self.X.shape, hessian.factors
        if self.kernel is None:
            self.kernel = X.T.gram(X.T.all_columns, 0, ridge**-0.5, np.zeros(n), np.zeros(m))
        matrix = factors[:, None] * self.kernel * factors
        if matrix.diagonal().max() > _WOODBURY_RANGE and n <= _LARGEST_SIDE:
            self.is_wide = False
            return self._by_columns(hessian)
        if hessian.is_centred:
            along = matrix @ hessian.axis
            half = np.outer(hessian.axis, along - along.dot(hessian.axis) / 2 * hessian.axis)
            matrix -= half + half.T
        inner = inverse_of(matrix, 1.0)

        def inverse(v: Array) -> Array:
            dual = hessian.centred(inner(hessian.centred(factors * X.times(v / ridge))))
            return (v - X.transpose_times(factors * dual)) / ridge

        return inverse


def conjugate_gradients(
    times: Callable[[Array], Array], inverse: Callable[[Array], Array], rhs: Array, accuracy: Accuracy, most: float
) -> tuple[Array, int, bool]:
    """The step, its iterations, and whether the residual fell to the forcing term in the preconditioner's norm."""
    step, residual, direction = np.zeros(len(rhs)), rhs.copy(), inverse(rhs)
    size, iterations = dot(residual, direction), 0
    enough = accuracy.forcing**2 * size
    while size > enough and iterations + 1 <= most and not accuracy.expired():
        iterations += 1
        if not _move(size, direction, times(direction), step, residual):
            break
        size, direction = _turn(size, residual, scaled := inverse(residual), direction), scaled
    return step, iterations, size <= enough


@kernel(reassociate=True)
def _move(size: float, direction: Array, image: Array, step: Array, residual: Array) -> bool:
    """To the minimum along the direction; False if there is none."""
    curvature = 0.0
    for j in range(len(step)):
        curvature += direction[j] * image[j]
    length = size / curvature
    for j in range(len(step) if curvature > 0 else 0):
        step[j] += length * direction[j]
        residual[j] -= length * image[j]
    return curvature > 0


@kernel(reassociate=True)
def _turn(earlier: float, residual: Array, scaled: Array, direction: Array) -> float:
    """Make the preconditioned residual the next direction, and return the residual's squared norm."""
    size = 0.0
    for j in range(len(scaled)):
        size += residual[j] * scaled[j]
    share = size / earlier
    for j in range(len(scaled)):
        scaled[j] += share * direction[j]
    return size


def inverse_of(matrix: Array, added: Array | float) -> Callable[[Array], Array]:
    """Of a positive semidefinite matrix plus a diagonal, with as much damping as its rounding calls for."""
    from scipy.linalg.blas import dtrsv
    from scipy.linalg.lapack import dpotrf

    diagonal = matrix.ravel()[:: len(matrix) + 1]
    whole = diagonal + added
    whole[whole <= 0] = 1.0
    for damping in (DAMPING, 1e-9, 1e-6, 1e-3, 1.0):
        diagonal[:] = (1 + damping) * whole
        factor, failed = dpotrf(matrix.T, 1, 0)
        if not failed:
            break
    return lambda v: dtrsv(factor, dtrsv(factor, v, lower=1), lower=1, trans=1, overwrite_x=1)
