"""The step of `AnchoredRun` for an LP or QP, in one pass over the matrix and without allocation."""

import math

import numpy as np

from lagrangia._kernels.casts import uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.threads import parallel_map
from lagrangia._problem.form import Form, Point
from lagrangia._problem.program import Program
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


class FusedRun(AnchoredRun):
    """A large matrix is cut into pieces of columns, which depend on it alone and never on the threads.

    Each piece has `pairs[i] = (w_i, its share of (K x+)_i)`, so that a column writes where it has just read.
    """

    def __init__(self, form: Form, start: Point, rho: float, *, fixed_rho: bool = False) -> None:
        super().__init__(form, start, rho, fixed_rho=fixed_rho)
        assert form.program is not None
        self.program = program = form.program
        self.curvature = np.full(form.n, self.curvature, np.float64)
        self.work = program.A.nnz + program.P.nnz + 2 * (form.n + form.m)
        count = 1 if self.work < _THREADED_WORK else min(max(self.work // (20 * form.m + 1), 2), _MOST_PIECES)
        count = 2 ** int(math.log2(count))
        effort = program.A.indptr.astype(np.int64) + program.P.indptr + 2 * np.arange(form.n + 1)
        cuts = np.searchsorted(effort, np.linspace(0, effort[-1], count + 1)).tolist()
        self.pieces = list(zip(range(count), cuts, cuts[1:], strict=False))
        self.pairs = np.zeros((count, 2 * form.m))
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
                squared = _steps(self.program, self.alpha, s.rho, s.steps, count, s.primal, s.dual, self.pairs)
            s.steps, s.change, done = s.steps + count, math.sqrt(abs(squared)), done + count
        context.products += 2 * done
        return done

    def _step_in_pieces(self) -> float:
        s, p, pairs = self.state, self.program, self.pairs
        kept, count = (s.steps + 1) / (s.steps + 2), len(self.pieces)
        n, m = len(p.q), len(p.l)

        def multipliers(piece: tuple[int, int, int]) -> None:
            _multipliers(p.l, p.u, s.rho, s.dual, pairs, m * piece[0] // count, m * (piece[0] + 1) // count)

        def columns(piece: tuple[int, int, int]) -> None:
            _columns(p.P, p.q, p.A, p.lb, p.ub, self.alpha, s.primal, pairs[piece[0]], *piece[1:])

        def mix(piece: tuple[int, int, int]) -> float:
            k = piece[0]
            rows = _mix_rows(s.rho, kept, s.dual, pairs, m * k // count, m * (k + 1) // count)
            return rows + _mix_columns(self.alpha, kept, s.primal, n * k // count, n * (k + 1) // count)

        parallel_map(multipliers, self.pieces)
        parallel_map(columns, self.pieces)
        return sum(parallel_map(mix, self.pieces))

    def stride(self, done: int) -> int:
        """A verdict costs a few steps on a large problem, and some hundred microseconds on any."""
        least = max(40, min(400_000 // self.work, 200))
        return max(least, min(done // 16, 10 * least))


@kernel
def _multipliers(l: Array, u: Array, rho: float, dual: Array, pairs: Array, first: int, last: int) -> None:
    image, lam, w = dual[IMAGE], dual[LAM], dual[DUAL]
    inverse = 1.0 / rho
    for i in range(uint32(first), uint32(last)):
        shifted = image[i] + lam[i] * inverse
        w[i] = rho * (shifted - min(max(shifted, l[i]), u[i]))
    for piece in range(len(pairs)):
        own = pairs[piece]
        for i in range(first, last):
            own[uint32(2 * i)], own[uint32(2 * i + 1)] = w[uint32(i)], 0.0


@kernel
def _columns(
    P: Csc,
    q: Array,
    A: Csc,
    lb: Array,
    ub: Array,
    alpha: Array,
    primal: Array,
    pairs: Array,
    first: int,
    last: int,
) -> None:
    indptr, indices, data, _ = A
    x, following, curved = primal[X], primal[NEXT], len(P.data) > 0
    # Reading for a few columns before writing for them lets the cache misses overlap.
    for start in range(first, last, _BATCH):
        batch = range(uint32(start), uint32(start + _BATCH if start + _BATCH < last else last))
        for j in batch:
            gradient = q[j]
            if curved:
                for k in range(uint32(P.indptr[j]), uint32(P.indptr[uint32(j + 1)])):
                    gradient += P.data[k] * x[uint32(P.indices[k])]
            for k in range(uint32(indptr[j]), uint32(indptr[uint32(j + 1)])):
                gradient += data[k] * pairs[uint32(2 * indices[k])]
            following[j] = min(max(x[j] - alpha[j] * gradient, lb[j]), ub[j])
        for j in batch:
            value = following[j]
            if value != 0.0:
                for k in range(uint32(indptr[j]), uint32(indptr[uint32(j + 1)])):
                    pairs[uint32(2 * indices[k] + 1)] += data[k] * value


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
def _mix_rows(rho: float, kept: float, dual: Array, pairs: Array, first: int, last: int) -> float:
    image, image_anchor = dual[IMAGE], dual[IMAGE_ANCHOR]
    lam, lam_anchor, w, total = dual[LAM], dual[LAM_ANCHOR], dual[DUAL], pairs[0]
    for piece in range(1, len(pairs)):
        for i in range(first, last):
            total[uint32(2 * i + 1)] += pairs[piece, uint32(2 * i + 1)]
    squared, inverse = 0.0, 1.0 / rho
    for i in range(uint32(first), uint32(last)):
        d_image = total[np.uint64(2) * i + np.uint64(1)] - image[i]
        d_lam = w[i] - lam[i] + rho * d_image
        squared += d_lam * (d_lam * inverse + 2 * d_image)
        image[i] = image_anchor[i] + kept * (image[i] + 2 * d_image - image_anchor[i])
        lam[i] = lam_anchor[i] + kept * (lam[i] + 2 * d_lam - lam_anchor[i])
    return squared


@kernel
def _steps(
    p: Program, alpha: Array, rho: float, done: int, count: int, primal: Array, dual: Array, pairs: Array
) -> float:
    """`count` steps; returns the squared length of the last."""
    first, n, m, squared = done - done, len(p.q), len(p.l), 0.0  # a literal 0 would compile each kernel again
    for k in range(done, done + count):
        _multipliers(p.l, p.u, rho, dual, pairs, first, m)
        _columns(p.P, p.q, p.A, p.lb, p.ub, alpha, primal, pairs[0], first, n)
        kept = (k + 1) / (k + 2)
        squared = _mix_rows(rho, kept, dual, pairs, first, m) + _mix_columns(alpha, kept, primal, first, n)
    return squared
