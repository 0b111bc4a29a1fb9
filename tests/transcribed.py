"""What the transcriptions of the papers' algorithms share: a problem in plain NumPy, and the comparison."""

import itertools

import numpy as np

from lagrangia._forms.form import Block, Form, Point, Rows
from lagrangia.functions import L1, Box, ElasticNet, Function, SquaredL2
from lagrangia.functions._box import EVERYTHING
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.operators import Diagonal
from lagrangia.operators._matrices import Dense

ALL = slice(None)


class Smooth(Function):
    """A function known only by its gradient, so that no method can take it by its prox."""

    def __init__(self, function):
        self.function, self.lipschitz = function, function.lipschitz

    def value(self, x):
        return self.function.value(x)

    def gradient(self, x):
        return self.function.gradient(x)


class Plain:
    """minimize f(x) + g(x) subject to A x = b, where

        f(x) = sum of curvature x^2 / 2 + slope x,   g(x) = l1 |x|_1 + ridge |x|^2 / 2 on the box |x| <= box.

    `smooth` is the range of the curvature. With `identity` the first of two blocks has the columns -I.
    With `opaque` the product is told nothing of f but its gradient.
    """

    def __init__(
        self, *, l1=0.3, ridge=0.0, smooth=None, box=np.inf, blocks=1, identity=False, opaque=False, shape=(6, 14)
    ):
        rng, (self.m, self.n) = np.random.default_rng(5), shape
        self.A, self.l1, self.ridge, self.box = 0.7 * rng.standard_normal(shape), l1, ridge, box
        self.identity, self.opaque, self.is_smooth = identity, opaque, smooth is not None
        cuts = [0, self.m, self.n] if identity else np.linspace(0, self.n, blocks + 1).astype(int)
        self.parts = [slice(*ends) for ends in itertools.pairwise(cuts)]
        if identity:
            self.A[:, : self.m] = -np.eye(self.m)
        self.curvature = np.linspace(*(smooth or (0, 0)), self.n)
        self.slope = self.is_smooth * rng.standard_normal(self.n)
        self.b = self.A @ rng.uniform(-1, 1, self.n)
        self.x0, self.y0 = rng.uniform(-0.5, 0.5, self.n), rng.standard_normal(self.m)
        self.L, self.mu = self.curvature.max(), self.curvature.min()

    def f(self, x):
        return x @ (self.curvature * x / 2 + self.slope)

    def g(self, x):
        return self.l1 * np.abs(x).sum() + self.ridge * (x @ x) / 2 if np.abs(x).max() <= self.box else np.inf

    def gradient(self, x, part=ALL):
        return self.curvature[part] * x + self.slope[part]

    def prox(self, v, t):
        """Of t g."""
        return np.clip(np.sign(v) * np.maximum(np.abs(v) - t * self.l1, 0) / (1 + t * self.ridge), -self.box, self.box)

    def whole_prox(self, v, t):
        """Of t (f + g)."""
        return self.prox((v - t * self.slope) / (1 + t * self.curvature), t / (1 + t * self.curvature))

    def argmin(self, H, r):
        """Of g(x) + x'Hx / 2 - r'x, for a diagonal H or a quadratic g."""
        if np.array_equal(H, np.diag(H.diagonal())):
            return self.prox(r / H.diagonal(), 1 / H.diagonal())
        assert not self.l1 and self.box == np.inf
        return np.linalg.solve(H + self.ridge * np.eye(len(r)), r)

    def form(self, rows="equal"):
        """The same for the product. `rows` is "equal", "at most" or None."""
        if self.l1:
            g = ElasticNet(self.l1, self.ridge) if self.ridge else L1(self.l1)
        else:
            g = SquaredL2(self.ridge) if self.ridge else EVERYTHING
        g = g + Box(-self.box, self.box) if self.box < np.inf else g
        smooth = [DiagonalQuadratic(self.curvature[i], 0.0, self.slope[i]) for i in self.parts]
        pairs = zip(self.parts, map(Smooth, smooth) if self.opaque else smooth, strict=True)
        blocks = [Block(len(self.x0[i]), g, f if self.is_smooth else None) for i, f in pairs]
        if rows is None:
            return Form(blocks, [], [])
        cells = [Dense(self.A[:, i]) for i in self.parts]
        cells[0] = Diagonal(-1.0, self.m) if self.identity else cells[0]
        return Form(blocks, [Rows(self.m, Box(self.b if rows == "equal" else None, self.b))], [cells])

    def run(self, method, rows="equal", y0=None):
        """The method's bare run from (x0, y0); by default y0 = 0, as in most of the papers."""
        path = method._reformulate(self.form(rows))
        y = np.zeros(self.m * bool(rows)) if y0 is None else y0
        return method._start(path.form, path.forward(Point(self.x0, y)), False)


def norm_bound(matrix):
    """The product's bound on the spectral norm. The papers allow any bound; steps agree only for the same one."""
    bound, exact = Dense(matrix).norm, np.linalg.norm(matrix, 2)
    assert exact <= bound <= 1.02 * exact
    return bound


def assert_same_steps(run, read, transcription, steps, step=None, atol=1e-9):
    """After each step, `read()` gives the vectors that the transcription yields, and they have not come to rest."""
    seen = []
    for k in range(steps):
        (step or run.step)()
        seen.append(np.hstack(next(transcription)))
        np.testing.assert_allclose(np.hstack(read()), seen[-1], rtol=0, atol=atol, err_msg=f"step {k + 1}")
    assert np.abs(seen[-1] - seen[steps // 2]).max() > 100 * atol
