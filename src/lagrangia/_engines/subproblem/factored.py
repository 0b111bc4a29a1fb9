"""Quadratic subproblems with explicit matrices, by a factorization that is kept until rho or tau change."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp

from lagrangia._engines.subproblem.base import Accuracy, BlockSolver, Solution, Terms, Warm
from lagrangia._engines.subproblem.structure import QuadraticParts, uniform
from lagrangia._forms.form import Coupling
from lagrangia._kernels.csc import Csc
from lagrangia._linalg.dense import Solver, Spectrum, cholesky_solver
from lagrangia._linalg.ldl import Factorization, analyze
from lagrangia._linalg.memory import has_room
from lagrangia._types import Array
from lagrangia.functions._base import Step
from lagrangia.operators._base import Explicit

_DENSE_SIDE = 6000  # beyond it, a dense factor costs more than most whole solves by PCG
_SMALL_SIDE = 40  # up to it, dense algebra is as fast and needs no compiled code
_SECONDS_PER_ENTRY = 1e-9  # of a sparse product, on the scale of `Analysis.cost`


class System(ABC):
    """Minimizes x'(P + diag(D)) x / 2 - r'x + (rho/2) |A x - d|^2."""

    description: str
    floor: float
    """The least D, relative to the Hessian's diagonal, at which the solve is accurate."""
    products = 2
    scalar = False
    """Whether D must be one number."""

    @abstractmethod
    def factor(self, D: Step, rho: float) -> None: ...

    @abstractmethod
    def solve(self, r: Array, d: Array) -> tuple[Array, Array]:
        """x and A x."""


def _cholesky(matrix: Array, shift: Step) -> Solver:
    """A P that is indefinite by its rounding needs a little more on the diagonal."""
    for attempt in range(8):
        if solver := cholesky_solver(matrix.copy(), shift + matrix.diagonal().max() * 1e-12 * (10**attempt - 1)):
            return solver
    return lambda rhs: np.full(len(rhs), np.nan)


class Normal(System):
    """(P + D + rho A'A) x = r + rho A'd. It can be `spectral` if only one of P and A is present and D is a number."""

    floor = 1e-11

    def __init__(self, P: Array | None, A: Array, spectral: bool) -> None:
        self.P, self.A, self.gram, self.scalar = P, A, A.T @ A, spectral
        self.spectrum = Spectrum(self.gram if P is None else P) if spectral else None
        self.description = "dense eigen-decomposition" if spectral else "dense Cholesky factorization"

    def factor(self, D: Step, rho: float) -> None:
        self.rho = rho
        if self.spectrum:
            self.inverse = self.spectrum.solver(rho if self.P is None else 1.0, D)
        else:
            self.inverse = _cholesky(rho * self.gram if self.P is None else rho * self.gram + self.P, D)

    def solve(self, r: Array, d: Array) -> tuple[Array, Array]:
        x = self.inverse(r + (self.rho * d) @ self.A)
        return x, self.A @ x


class Wide(System):
    """Without P, through the multiplier: (I/rho + A D^-1 A') w = A D^-1 r - d and x = D^-1 (r - A'w)."""

    description, floor = "dense Cholesky factorization on the rows' side", 1e-7

    def __init__(self, A: Array, scalar: bool, varying: bool) -> None:
        self.A, self.scalar, self.gram = A, scalar, A @ A.T if scalar else None
        self.spectrum = Spectrum(self.gram) if varying and self.gram is not None else None
        if self.spectrum:
            self.description = "dense eigen-decomposition on the rows' side"

    def factor(self, D: Step, rho: float) -> None:
        self.D, self.rho = D, rho
        if self.spectrum:
            self.inverse = self.spectrum.solver(1 / D, 1 / rho)
        else:
            self.inverse = _cholesky((self.A / D) @ self.A.T if self.gram is None else self.gram / D, 1 / rho)

    def solve(self, r: Array, d: Array) -> tuple[Array, Array]:
        w = self.inverse(self.A @ (r / self.D) - d)
        return (r - w @ self.A) / self.D, d + w / self.rho


class QuasiDefinite(System):
    """[P + D, A'; A, -I/rho] [x; w] = [r; d]."""

    description, floor, products = "sparse LDL' factorization", 1e-7, 0

    def __init__(self, P: Explicit | None, A: Explicit, varying: bool) -> None:
        m, self.n = A.shape
        P = sp.csc_array((self.n, self.n) if P is None else P)
        corner = sp.triu(P, 1) + sp.eye_array(self.n)
        upper = Csc.from_scipy(sp.block_array([[corner, sp.csc_array(A).T], [None, sp.eye_array(m)]]))
        self.values, self.places, self.diagonal = upper.data.copy(), upper.indptr[1:] - 1, P.diagonal()
        self.signs = np.repeat([1.0, -1.0], [self.n, m])
        self.analysis = analyze(upper, 100 if varying else 10)
        self.factorization: Factorization | None = None

    def affordable(self, varying: bool) -> bool:
        """Whether it beats PCG, which takes some dozens of products per solve."""
        analysis, product = self.analysis, _SECONDS_PER_ENTRY * len(self.values) + 1e-5
        if not has_room(2 * analysis.bytes):
            return False
        return analysis.solve_cost + analysis.cost / (1 if varying else 100) < 200 * product

    def factor(self, D: Step, rho: float) -> None:
        self.rho, self.factorization = rho, self.factorization or Factorization(self.analysis)
        self.values[self.places[: self.n]] = self.diagonal + D
        self.values[self.places[self.n :]] = -1 / rho
        self.factorization.factor(self.values, self.signs, replacement=1e-8 * np.abs(self.values).max())

    def solve(self, r: Array, d: Array) -> tuple[Array, Array]:
        assert self.factorization is not None
        both = self.factorization.solve(np.concatenate([r, d]))
        return both[: self.n], d + both[self.n :] / self.rho


def _dense(matrix: Explicit) -> Explicit:
    return matrix.toarray() if sp.issparse(matrix) else matrix


class Factored(BlockSolver):
    """Rows of K with a single entry, such as those that copy x, only add to the diagonal."""

    def __init__(self, f: QuadraticParts, K: Coupling, entries: Explicit, P: Explicit | None) -> None:
        self.f, self.K, self.P = f, K, P
        dense = isinstance(entries, np.ndarray)
        entries = entries if dense else sp.csr_array(entries)
        single = (np.count_nonzero(entries, axis=1) if dense else np.diff(entries.indptr)) <= 1
        self.single, self.rest = np.flatnonzero(single), np.flatnonzero(~single)
        self.A = entries[self.rest] if len(self.single) else entries
        copies = sp.csr_array(entries[self.single])
        self.copies, self.copies_back = copies, copies.T.tocsr()
        self.copies_gram = uniform(np.ravel(copies.power(2).sum(axis=0)))
        self.squares = np.einsum("ij,ij->j", self.A, self.A) if dense else self.A.power(2).sum(axis=0)
        self.factored_for: tuple[float, float] | None = None

    def choose_system(self, varying: bool) -> bool:
        """False if no factorization is affordable."""
        A, P, (m, n) = self.A, self.P, self.A.shape
        scalar = np.ndim(self.f.weight + self.copies_gram) == 0
        wide = P is None and 0 < m < n
        stored, full = A.size + (0 if P is None else P.size), m * n + (0 if P is None else n * n)
        if 5 * stored < full and max(m, n) > _SMALL_SIDE:
            sparse = QuasiDefinite(P, A, varying)
            self.system: System = sparse
            affordable = sparse.affordable(varying)
        elif affordable := (m if wide else n) <= _DENSE_SIDE:
            A, P = _dense(A), _dense(P)
            spectral = varying and scalar and (P is None or m == 0)
            self.system = Wide(A, scalar, varying) if wide else Normal(P, A, spectral)
        self.description = self.system.description if affordable else ""
        return affordable

    def _factor(self, rho: float, tau: float) -> None:
        D = self.f.weight + tau + rho * self.copies_gram
        diagonal = rho * self.squares + (0.0 if self.P is None else self.P.diagonal())
        largest = float(diagonal.max(initial=0.0)) or rho
        least = self.system.floor * (largest if self.system.scalar else np.where(diagonal > 0, diagonal, largest))
        held = np.maximum(least - D, 0.0)
        self.held = held if held.any() else None  # a proximal term at the last solution, where D is too small
        self.system.factor(D + held, rho)
        self.factored_for = (rho, tau)

    def _minimize(self, terms: Terms, warm: Warm, accuracy: Accuracy) -> Solution:
        c, rho, d, tau, x0 = terms
        if self.factored_for != (rho, tau):
            self._factor(rho, tau)
        r = tau * x0 - (c + self.f.q)
        if len(self.single):
            r, d = r + rho * (self.copies_back @ d[self.single]), d[self.rest]
        x = warm.x
        # Each further pass removes the proximal term's bias once more.
        for _ in range(1 if self.held is None or accuracy.rtol > self.system.floor else 2):
            x, image = self.system.solve(r if self.held is None else r + self.held * x, d)
            self.K.context.products.add(self.system.products * self.K.share)
        if len(self.single):
            whole = np.empty(self.K.shape[0])
            whole[self.rest], whole[self.single] = image, self.copies @ x
            image = whole
        return Solution(x, image)
