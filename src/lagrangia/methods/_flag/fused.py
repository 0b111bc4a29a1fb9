"""The step of `AnchoredRun` for an LP or QP, in one pass over the matrix and without allocation."""

import math

import numpy as np

from lagrangia._forms.form import Point
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._kernels.casts import uint32
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.prefetch import prefetch
from lagrangia._kernels.threads import parallel_map
from lagrangia._types import Array
from lagrangia.methods._flag.anchored import (
    ANCHOR,
    DUAL,
    IMAGE,
    IMAGE_ANCHOR,
    LAM,
    LAM_ANCHOR,
    NEXT,
    AnchoredRun,
    X,
)

_THREADED_WORK = 300_000  # entries; below this, waking a thread costs more than it saves
_WORK_PER_CALL = 2e7  # entries; Ctrl-C and the time limit are noticed between calls
_MOST_PIECES, _BATCH = 16, 16
_STREAMED_FROM, _AHEAD = 2_000_000, 256  # entries


class FusedRun(AnchoredRun):
    """A large matrix is cut into pieces of columns, which depend on it alone and never on the threads.

    Each piece adds its columns' part of K x+ to its own row of `shares`.
    """

    def __init__(self, form: ProgramForm, start: Point, rho: float, *, fixed_rho: bool = False) -> None:
        super().__init__(form, start, rho, fixed_rho=fixed_rho)
        self.program = program = form.program
        self.curvature = np.full(form.n, self.curvature, np.float64)
        self.work = program.A.nnz + program.P.nnz + 2 * (form.n + form.m)
        count = 1 if self.work < _THREADED_WORK else min(max(self.work // (20 * form.m + 1), 2), _MOST_PIECES)
        count = 2 ** int(math.log2(count))
        effort = program.A.indptr.astype(np.int64) + program.P.indptr + 2 * np.arange(form.n + 1)
        cuts = np.searchsorted(effort, np.linspace(0, effort[-1], count + 1)).tolist()
        self.pieces = list(zip(range(count), cuts, cuts[1:], strict=False))
        self.shares = np.zeros((count, form.m))
        self.alpha, self.alpha_for = np.empty(form.n), math.nan

    def step(self) -> None:
        self.advance(1)

    def advance(self, steps: int) -> int:
        s, context, done = self.state, self.form.context, 0
        if self.alpha_for != s.rho:
            np.divide(1.0, s.rho * self.gain + self.curvature, out=self.alpha)
            self.alpha_for = s.rho
        while done < steps and not context.expired():
            if len(self.pieces) > 1:
                count, squared = 1, self._step_in_pieces()
            else:
                count = min(steps - done, max(1, int(_WORK_PER_CALL / self.work)))
                squared = _steps(self.program, self.alpha, s.rho, s.steps, count, s.primal, s.dual, self.shares)
            s.steps, s.change, done = s.steps + count, math.sqrt(abs(squared)), done + count
        context.products.add(2 * done)
        return done

    def _step_in_pieces(self) -> float:
        s, p, shares = self.state, self.program, self.shares
        kept, count = (s.steps + 1) / (s.steps + 2), len(self.pieces)
        n, m = len(p.q), len(p.l)
        sweep = _streamed_columns if p.A.nnz > _STREAMED_FROM and not p.P.nnz else _columns

        def multipliers(piece: tuple[int, int, int]) -> None:
            _multipliers(p.l, p.u, s.rho, s.dual, shares, m * piece[0] // count, m * (piece[0] + 1) // count)

        def columns(piece: tuple[int, int, int]) -> None:
            sweep(p, self.alpha, s.primal, s.dual[DUAL], shares[piece[0]], *piece[1:])

        def mix(piece: tuple[int, int, int]) -> float:
            k = piece[0]
            rows = _mix_rows(s.rho, kept, s.dual, shares, m * k // count, m * (k + 1) // count)
            return rows + _mix_columns(self.alpha, kept, s.primal, n * k // count, n * (k + 1) // count)

        parallel_map(multipliers, self.pieces)
        parallel_map(columns, self.pieces)
        return sum(parallel_map(mix, self.pieces))

    def stride(self, done: int) -> int:
        """A verdict costs a few steps on a large problem, and some hundred microseconds on any."""
        least = max(40, min(400_000 // self.work, 200))
        return max(least, min(done // 16, 10 * least))


@kernel
def _multipliers(l: Array, u: Array, rho: float, dual: Array, shares: Array, first: int, last: int) -> None:
    image, lam, w = dual[IMAGE], dual[LAM], dual[DUAL]
    inverse = 1.0 / rho
    for i in range(uint32(first), uint32(last)):
        shifted = image[i] + lam[i] * inverse
        w[i] = rho * (shifted - min(max(shifted, l[i]), u[i]))
    for piece in range(len(shares)):
        own = shares[piece]
        for i in range(uint32(first), uint32(last)):
            own[i] = 0.0


@kernel
def _columns(p: Program, alpha: Array, primal: Array, w: Array, share: Array, first: int, last: int) -> None:
    """x+, and K x+ added to `share`."""
    P, q, (indptr, indices, data, _), _, _, lb, ub, _ = p
    x, following, curved = primal[X], primal[NEXT], len(P.data) > 0
    # Among many short columns, a branch that skips the zeros is mispredicted more often than it pays.
    skipping = len(data) > 10 * len(x) or len(x) < 4000
    for j in range(uint32(first), uint32(last)):
        begin, end, gradient = uint32(indptr[j]), uint32(indptr[uint32(j + 1)]), q[j]
        if curved:
            for k in range(uint32(P.indptr[j]), uint32(P.indptr[uint32(j + 1)])):
                gradient += P.data[k] * x[uint32(P.indices[k])]
        for k in range(begin, end):
            gradient += data[k] * w[uint32(indices[k])]
        following[j] = value = min(max(x[j] - alpha[j] * gradient, lb[j]), ub[j])
        if not skipping or value != 0.0:
            for k in range(begin, end):
                share[uint32(indices[k])] += data[k] * value


@kernel
def _streamed_columns(p: Program, alpha: Array, primal: Array, w: Array, share: Array, first: int, last: int) -> None:
    """The same for an LP far larger than the cache. Reading for some columns before writing lets misses overlap."""
    _, q, (indptr, indices, data, _), _, _, lb, ub, _ = p
    x, following = primal[X], primal[NEXT]
    for start in range(first, last, _BATCH):
        stop = uint32(start + _BATCH if start + _BATCH < last else last)
        for j in range(uint32(start), stop):
            begin, end, gradient = uint32(indptr[j]), uint32(indptr[uint32(j + 1)]), 0.0
            for ahead in range(indptr[j] + _AHEAD, indptr[uint32(j + 1)] + _AHEAD, 8):
                prefetch(data, ahead)
                prefetch(indices, ahead)
            for k in range(begin, end):
                gradient += data[k] * w[uint32(indices[k])]
            following[j] = gradient
        for j in range(uint32(start), stop):
            following[j] = min(max(x[j] - alpha[j] * (q[j] + following[j]), lb[j]), ub[j])
        for j in range(uint32(start), stop):
            value = following[j]
            if value != 0.0:
                for k in range(uint32(indptr[j]), uint32(indptr[uint32(j + 1)])):
                    share[uint32(indices[k])] += data[k] * value


@kernel(reassociate=True)
def _mix_columns(alpha: Array, kept: float, primal: Array, first: int, last: int) -> float:
    x, anchor, following = primal[X], primal[ANCHOR], primal[NEXT]
    squared = 0.0
    for j in range(uint32(first), uint32(last)):
        dx = following[j] - x[j]
        squared += dx * dx / alpha[j]
        x[j] = anchor[j] + kept * (following[j] + dx - anchor[j])
    return squared


@kernel(reassociate=True)
def _mix_rows(rho: float, kept: float, dual: Array, shares: Array, first: int, last: int) -> float:
    image, image_anchor = dual[IMAGE], dual[IMAGE_ANCHOR]
    lam, lam_anchor, w, total = dual[LAM], dual[LAM_ANCHOR], dual[DUAL], shares[0]
    for piece in range(1, len(shares)):
        other = shares[piece]
        for i in range(uint32(first), uint32(last)):
            total[i] += other[i]
    squared, inverse = 0.0, 1.0 / rho
    for i in range(uint32(first), uint32(last)):
        d_image = total[i] - image[i]
        d_lam = w[i] - lam[i] + rho * d_image
        squared += d_lam * (d_lam * inverse + 2 * d_image)
        image[i] = image_anchor[i] + kept * (image[i] + 2 * d_image - image_anchor[i])
        lam[i] = lam_anchor[i] + kept * (lam[i] + 2 * d_lam - lam_anchor[i])
    return squared


@kernel
def _steps(
    p: Program, alpha: Array, rho: float, done: int, count: int, primal: Array, dual: Array, shares: Array
) -> float:
    """`count` steps; returns the squared length of the last."""
    first, n, m, squared = done - done, len(p.q), len(p.l), 0.0  # a literal 0 would compile each kernel again
    for k in range(done, done + count):
        _multipliers(p.l, p.u, rho, dual, shares, first, m)
        _columns(p, alpha, primal, dual[DUAL], shares[0], first, n)
        kept = (k + 1) / (k + 2)
        squared = _mix_rows(rho, kept, dual, shares, first, m) + _mix_columns(alpha, kept, primal, first, n)
    return squared
