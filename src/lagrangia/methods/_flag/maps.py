"""The nine primal maps of the paper's section 5.

Each updates blocks z_i, with columns K_i and the residual r = K z - b, in one of two ways:

    exact        argmin  Psi_i(v) + <lam, K_i v> + rho tau |r + K_i (v - z_i)|^2 / 2 + tau m_i |v - z_i|^2 / 2
    linearized   argmin  Psi_i(v) + <lam + rho tau r, K_i v> + tau m_i |v - z_i|^2 / 2

The weights m_i are the least that give the `delta` asked for. A linearized smooth term adds its constant L.
"""

import numpy as np

from lagrangia._engines.subproblem import EXACT, BlockSolver, Warm, block_solver
from lagrangia._forms.context import Context
from lagrangia._forms.form import Block, Coupling, Form
from lagrangia._kernels.sharing import cached_property
from lagrangia._transforms.reformulate import (
    Reformulation,
    one_block,
    slack_first,
    smooth_by_prox,
    two_blocks,
    with_slack,
)
from lagrangia._types import Array
from lagrangia.functions._base import Step
from lagrangia.methods._flag.plug_in import PrimalMap

_LIGHT = 1e-3  # of rho |K|^2: the proximal weight of a map that needs none, to keep its subproblem well posed


class PaperMap(PrimalMap):
    varying = False
    """Whether tau changes at every step."""
    accuracy = EXACT
    """Of an exact update that needs an inner solver."""
    looks_ahead = False
    """Whether gradients are taken at (1 - 1/t) x + z/t with the weight L/t, our repair for L > sigma / 2."""

    def __init__(self, form: Form, delta: float) -> None:
        super().__init__(form)
        self.delta = delta

    @property
    def lipschitz(self) -> float:
        """Of the smooth term, where the map linearizes it."""
        return 0.0

    def apply(self, z: Array, multiplier: Array, rho: float, tau: float) -> Array:
        return self._step(z, self._images(z), multiplier, rho, tau, z, 1.0)[0]

    def linear_model(self, block: Block, z: Array, mean: Array, tau: float, t: float) -> tuple[Step, float]:
        """The gradient that stands in for the smooth term, and the proximal weight that pays for it."""
        if block.f is None:
            return 0.0, 0.0 if self.looks_ahead else tau * self.lipschitz
        if self.looks_ahead:
            return block.f.gradient(mean + (z - mean) / t), self.lipschitz / t
        return block.f.gradient(z), tau * self.lipschitz

    @property
    def metric_shift(self) -> float:
        return 0.0 if self.looks_ahead else self.lipschitz


def _smoothness(form: Form, block: Block) -> float:
    return form.primal.largest(block.f.lipschitz if block.f else 0.0)[0]


def _squared_norm(K: Coupling) -> float:
    return K.norm**2 or 1.0


class ProximalAl(PaperMap):
    """(5.2): one exact update of all of z. P = m I."""

    def __init__(self, form: Form, delta: float) -> None:
        super().__init__(form, 1.0)
        self.weight = _LIGHT * _squared_norm(form.K)

    @classmethod
    def _reformulate(cls, form: Form) -> Reformulation:
        return with_slack(form).then(one_block)

    @cached_property
    def solver(self) -> BlockSolver:
        return block_solver(self.g, self.f, self._form.K, varying=self.varying)

    def _step(
        self, z: Array, images: Array, multiplier: Array, rho: float, tau: float, mean: Array, t: float
    ) -> tuple[Array, Array]:
        slope, extra = self.smooth_part(z, mean, tau, t)
        target = self.b - multiplier / (rho * tau)
        found = self.solver.solve(Warm(z), slope, rho * tau, target, tau * rho * self.weight + extra, z, self.accuracy)
        return found.x, found.image[None]

    def smooth_part(self, z: Array, mean: Array, tau: float, t: float) -> tuple[Step, float]:
        return 0.0, 0.0

    def metric(self, v: Array, rho: float) -> Array:
        return self._metric_norm(rho) * v

    def _metric_norm(self, rho: float) -> float:
        return rho * self.weight + self.metric_shift


class SmoothAl(ProximalAl):
    """Lemma 5.9: the same with the smooth term linearized."""

    @cached_property
    def lipschitz(self) -> float:
        return _smoothness(self._form, self._form.blocks[0])

    @cached_property
    def solver(self) -> BlockSolver:
        return block_solver(self.g, None, self._form.K, varying=self.varying)

    def smooth_part(self, z: Array, mean: Array, tau: float, t: float) -> tuple[Step, float]:
        return self.linear_model(self._form.blocks[0], z, mean, tau, t)


class SmoothLinearizedAl(PaperMap):
    """Lemma 5.10: one linearized update of all of z. m = rho |K|^2 + L, P = m I - rho K'K."""

    def __init__(self, form: Form, delta: float) -> None:
        super().__init__(form, 1.0)
        self.whole = Block(form.n, form.g, form.f)

    @cached_property
    def weights(self) -> Step:
        return _squared_norm(self._form.K)

    @cached_property
    def lipschitz(self) -> float:
        return _smoothness(self._form, self.whole)

    def _step(
        self, z: Array, images: Array, multiplier: Array, rho: float, tau: float, mean: Array, t: float
    ) -> tuple[Array, Array]:
        slope, extra = self.linear_model(self.whole, z, mean, tau, t)
        step = 1 / (tau * rho * self.weights + extra)
        pull = self.K.adjoint(multiplier + rho * tau * self._residual(images))
        following = self.g.prox(z - step * (pull + slope), step)
        return following, self._images(following)

    def metric(self, v: Array, rho: float) -> Array:
        return (rho * self.weights + self.metric_shift) * v - rho * self.K.adjoint(self.K.apply(v))

    def _metric_norm(self, rho: float) -> float:
        return rho * self._form.primal.largest(float(np.max(self.weights, initial=0.0)))[0] + self.metric_shift


class LinearizedAl(SmoothLinearizedAl):
    """Lemma 5.3: the same with every term taken by its prox."""

    @classmethod
    def _reformulate(cls, form: Form) -> Reformulation:
        return smooth_by_prox(form).then(with_slack)


def _block_weights(form: Form, delta: float) -> list[float]:
    """Numbers p_i with sum |K_i|^2 / p_i = 1 - delta, over the blocks of all processes."""
    whole_rows = not form.dual.distributed
    norms = [column.local.norm if whole_rows else column.norm for column in form.columns]
    total = form.primal.sum(sum(norms)) or 1.0
    return [(norm or _LIGHT * total) * total / (1 - delta) for norm in norms]


class Pcpm(SmoothLinearizedAl):
    """(5.12)-(5.13), for any number of blocks: linearized updates from the same residual. P = diag(m_i)."""

    def __init__(self, form: Form, delta: float) -> None:
        super().__init__(form, delta)
        self.delta = delta

    @cached_property
    def weights(self) -> Step:
        return np.repeat(_block_weights(self._form, self.delta), self._form.widths)

    def metric(self, v: Array, rho: float) -> Array:
        return (rho * self.weights + self.metric_shift) * v


class _OfBlocks(PaperMap):
    """A map that keeps the image of each block."""

    columns: list[Coupling]

    def _images(self, z: Array) -> Array:
        parts = zip(self.columns, self._form.block_spans, strict=True)
        return np.array([column.apply(z[span]) for column, span in parts])

    @cached_property
    def solvers(self) -> dict[int, BlockSolver]:
        return {}

    def exact(self, i: int, own: Array, target: Array, penalty: float, weight: float) -> tuple[Array, Array]:
        if i not in self.solvers:
            _, g, f = self._form.blocks[i]
            self.solvers[i] = block_solver(g, f, self.columns[i], varying=self.varying)
        return self.solvers[i].solve(Warm(own), 0.0, penalty, target, weight, own, self.accuracy)[:2]


class Jacobi(_OfBlocks):
    """Lemma 5.7, for any number of blocks: exact updates from the same residual. P_i = m_i + rho K_i'K_i."""

    def __init__(self, form: Form, delta: float) -> None:
        super().__init__(form, delta)
        self.columns = form.columns
        if form.primal.distributed:  # each process solves for its own blocks alone
            self.columns = [Coupling(column.local, Context(), 0.0) for column in form.columns]
        self.bounds = _block_weights(form, delta)
        self.weights = [p - column.norm**2 for p, column in zip(self.bounds, self.columns, strict=True)]

    def _residual(self, images: Array) -> Array:
        return self._form.primal.total(images.sum(axis=0) if len(images) else 0 * self.b) - self.b

    def _step(
        self, z: Array, images: Array, multiplier: Array, rho: float, tau: float, mean: Array, t: float
    ) -> tuple[Array, Array]:
        miss = self._residual(images) + multiplier / (rho * tau)
        following, mapped = np.empty_like(z), np.empty_like(images)
        for i, span in enumerate(self._form.block_spans):
            weight = tau * rho * self.weights[i]
            following[span], mapped[i] = self.exact(i, z[span], images[i] - miss, rho * tau, weight)
        return following, mapped

    def metric(self, v: Array, rho: float) -> Array:
        parts = zip(self.columns, self._form.block_spans, self.weights, strict=True)
        return rho * np.concatenate([m * v[span] + K.adjoint(K.apply(v[span])) for K, span, m in parts])

    def _metric_norm(self, rho: float) -> float:
        return rho * self._form.primal.largest(max(self.bounds, default=0.0))[0]


class ProximalAdmm(_OfBlocks):
    """Lemma 5.4: exact updates of u, with m_1 = 0, and then of v. P = diag(0, m_2 + rho B'B)."""

    def __init__(self, form: Form, delta: float) -> None:
        super().__init__(form, delta)
        self.columns, self.first, self.second = form.columns, *form.block_spans
        self.bound = _squared_norm(self.columns[1]) / (1 - delta)

    @classmethod
    def _reformulate(cls, form: Form) -> Reformulation:
        return two_blocks(form)

    @property
    def _strong_span(self) -> slice:
        return self.second

    @property
    def _sigma(self) -> float:
        block = self._form.blocks[1]
        return -self._form.primal.largest(-block.g.strong_convexity if block.size else -np.inf)[0]

    def _step(
        self, z: Array, images: Array, multiplier: Array, rho: float, tau: float, mean: Array, t: float
    ) -> tuple[Array, Array]:
        target = self.b - multiplier / (rho * tau)
        u, Au = self.exact(0, z[self.first], target - images[1], rho * tau, 0.0)
        v, Bv = self.second_update(z[self.second], images[1], target - Au, rho, tau, mean[self.second], t)
        return np.concatenate([u, v]), np.array([Au, Bv])

    def second_update(
        self, v: Array, Bv: Array, target: Array, rho: float, tau: float, mean: Array, t: float
    ) -> tuple[Array, Array]:
        return self.exact(1, v, target, rho * tau, tau * rho * self.delta * self.bound)

    def metric(self, v: Array, rho: float) -> Array:
        B, own = self.columns[1], v[self.second]
        return rho * np.concatenate([0 * v[self.first], self.delta * self.bound * own + B.adjoint(B.apply(own))])

    def _metric_norm(self, rho: float) -> float:
        return rho * self.bound + self.metric_shift


class LinearizedAdmm(ProximalAdmm):
    """(5.5)-(5.6): an exact update of u and a linearized one of v. P = diag(0, m_2)."""

    @cached_property
    def lipschitz(self) -> float:
        return _smoothness(self._form, self._form.blocks[1])

    def second_update(
        self, v: Array, Bv: Array, target: Array, rho: float, tau: float, mean: Array, t: float
    ) -> tuple[Array, Array]:
        block, B = self._form.blocks[1], self.columns[1]
        slope, extra = self.linear_model(block, v, mean, tau, t)
        step = 1 / (tau * rho * self.bound + extra)
        following = block.g.prox(v - step * (B.adjoint(rho * tau * (Bv - target)) + slope), step)
        return following, B.apply(following)

    def metric(self, v: Array, rho: float) -> Array:
        return np.concatenate([0 * v[self.first], self._metric_norm(rho) * v[self.second]])


class ChambollePock(LinearizedAdmm):
    """(5.10)-(5.11): the same with u the slack of every row, so that its update is one prox."""

    @classmethod
    def _reformulate(cls, form: Form) -> Reformulation:
        return slack_first(form)


MAPS: dict[str, type[PaperMap]] = {
    "proximal-al": ProximalAl,
    "linearized-al": LinearizedAl,
    "proximal-admm": ProximalAdmm,
    "linearized-admm": LinearizedAdmm,
    "chambolle-pock": ChambollePock,
    "jacobi": Jacobi,
    "pcpm": Pcpm,
    "smooth-al": SmoothAl,
    "smooth-linearized-al": SmoothLinearizedAl,
}
