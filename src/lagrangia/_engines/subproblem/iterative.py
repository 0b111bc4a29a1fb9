"""Warm-started inner solvers: conjugate gradients for quadratics, FISTA for the rest."""

import math
from functools import partial

import numpy as np

from lagrangia._engines.subproblem.base import Accuracy, BlockSolver, Solution, Terms, Warm
from lagrangia._engines.subproblem.spectral import Spectral
from lagrangia._engines.subproblem.structure import QuadraticParts
from lagrangia._forms.form import Coupling
from lagrangia._kernels.sharing import cached_property
from lagrangia._linalg.lanczos import largest_eigenvalue
from lagrangia._linalg.pcg import pcg
from lagrangia._types import Array
from lagrangia.functions._base import Function, Step, is_number

_NOISE = 4e-16  # no residual falls below this share of the terms that it sums
_UNEVEN = 25.0  # the ratio of squared column lengths from which a step for each column repays its set-up


class ConjugateGradients(BlockSolver):
    """Preconditioned by a nearby spectral solver, else by the diagonal where the entries are known."""

    description, direct = "conjugate gradients", False

    def __init__(self, f: QuadraticParts, K: Coupling, nearby: Spectral | None) -> None:
        self.f, self.K, self.nearby = f, K, nearby
        self.diagonals: tuple[Step, Step] | None = None
        A, P = (None, None) if nearby else (K.explicit(), f.P.explicit() if f.P else None)
        if A is not None and (P is not None or f.P is None):
            self.diagonals = (A * A).sum(axis=0), f.weight + (0.0 if P is None else P.diagonal())

    def _minimize(self, terms: Terms, warm: Warm, accuracy: Accuracy) -> Solution:
        c, rho, d, tau, x0 = terms
        f, K, space = self.f, self.K, self.K.context.primal
        shift = f.weight + tau

        def hessian(x: Array, offset: Step = 0.0) -> Array:
            product = shift * x
            if K.shape[0] or K.distributed:
                product += rho * K.adjoint(K.apply(x) if is_number(offset, 0) else K.apply(x) - offset)
            if f.P:
                product += f.P.apply(x)
            return product

        scale: Step = 1.0
        if self.diagonals:
            diagonal = rho * self.diagonals[0] + self.diagonals[1] + tau
            scale = 1 / np.where(diagonal > 0, diagonal, rho)
        residual = tau * x0 - (c + f.q)
        noise = _NOISE * (space.norm(residual) + rho * K.norm * K.context.dual.norm(d))
        residual -= hessian(warm.x, d)
        target = max(accuracy.rtol * space.norm(residual), accuracy.atol, noise)
        correction, steps = pcg(
            hessian,
            residual,
            precondition=partial(self.nearby.inverse, rho, tau) if self.nearby else lambda r: scale * r,
            rtol=0.0,
            atol=target,
            max_steps=accuracy.max_steps,
            space=space,
            expired=K.context.expired,
        )
        warm.steps += steps
        x = warm.x + correction
        error = target if steps < accuracy.max_steps else space.norm(residual - hessian(correction))
        return Solution(x, K.apply(x), error)


class Accelerated(BlockSolver):
    """FISTA that restarts when the momentum points uphill. The term in tau goes into the prox."""

    description, direct = "accelerated proximal gradient", False

    def __init__(self, g: Function, f: Function | None, K: Coupling) -> None:
        self.g, self.f, self.K = g, f, K
        self.lipschitz = K.context.primal.largest(f.lipschitz if f else 0.0)[0]

    @cached_property
    def gram_bound(self) -> Step:
        """A diagonal above K'K: |K|^2, or one in proportion to the columns' lengths if those differ much."""
        K = self.K
        if (entries := K.explicit()) is not None:
            squares = self.g.pooled(np.ravel((entries * entries).sum(axis=0)))
            if 0 < _UNEVEN * squares.min(initial=np.inf) < squares.max(initial=0.0):
                scale = 1 / np.sqrt(squares)
                return squares * largest_eigenvalue(lambda v: scale * K.adjoint(K.apply(scale * v)), len(scale))
        return K.norm**2 or float(not self.lipschitz)

    def _minimize(self, terms: Terms, warm: Warm, accuracy: Accuracy) -> Solution:
        c, rho, d, tau, x0 = terms
        f, K, context = self.f, self.K, self.K.context
        L = rho * self.gram_bound + self.lipschitz
        step, pull = 1 / (L + tau), tau * x0 - c
        x, image = warm.x, K.apply(warm.x)
        ahead, image_ahead, t, target = x, image, 1.0, None
        for _ in range(max(accuracy.max_steps, 1)):
            descent = pull - rho * K.adjoint(image_ahead - d)
            if f:
                descent -= f.gradient(ahead)
            new = self.g.prox(step * (L * ahead + descent), step)
            new_image, back, moved, pulled = K.apply(new), L * (ahead - new), new - x, L * new
            squared, uphill, size = context.primal.sums(float(back @ back), float(back @ moved), float(pulled @ pulled))
            error = math.sqrt(squared)
            target = max(accuracy.rtol * error, accuracy.atol) if target is None else target
            warm.steps += 1
            if not error > max(target, _NOISE * math.sqrt(size)) or context.expired():
                break
            t = 1.0 if uphill > 0 else t
            t, earlier = (1 + math.sqrt(1 + 4 * t * t)) / 2, t
            momentum = (earlier - 1) / t
            ahead, image_ahead = new + momentum * moved, new_image + momentum * (new_image - image)
            x, image = new, new_image
        return Solution(new, new_image, error)
