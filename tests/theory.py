"""Problems built around a chosen primal and dual solution, for checking a theorem at every step."""

import inspect
import sys
import textwrap
from typing import NamedTuple

import numpy as np

from lagrangia._forms.form import Block, Form, Point, Rows
from lagrangia.functions import L1, Box, ElasticNet
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.operators import Diagonal
from lagrangia.operators._matrices import Dense


class Planted(NamedTuple):
    form: Form
    A: np.ndarray
    b: np.ndarray
    x: np.ndarray
    y: np.ndarray

    @property
    def best(self):
        return self.form.objective(self.x)

    def errors(self, x):
        """Of the objective, and of the constraint."""
        miss = self.A @ x - self.b
        return self.form.objective(x) - self.best, np.linalg.norm(
            miss if self.form.b is not None else np.maximum(miss, 0)
        )


def planted(*, norm=5.0, blocks=1, mu=0.0, smooth=0.0, identity=False, inequalities=False, box=None, seed=0):
    """Weighted l1 + mu |x|^2 / 2 + a separable quadratic of curvature up to `smooth`, subject to A x = b or <= b.

    With `identity`, the first of two blocks has the columns -I.
    """
    rng, m, n = np.random.default_rng(seed), 8, 24
    A = rng.standard_normal((m, n))
    A *= norm / np.linalg.norm(A, 2)
    pieces = np.split(np.arange(n), [m]) if identity else np.array_split(np.arange(n), blocks)
    if identity:
        A[:, :m] = -np.eye(m)
    y, curvature = rng.standard_normal(m), smooth * rng.random(n)
    y = np.maximum(y, 0) if inequalities else y
    pull = -A.T @ y
    x = np.sign(pull) * rng.uniform(0.2, 1, n) * (rng.random(n) < 0.25)
    x = np.sign(x) * np.minimum(np.abs(x), 0.5 * np.abs(pull) / (mu + curvature + 1e-9))
    weights = np.abs(pull - (mu + curvature) * x) * np.where(x == 0, rng.uniform(1.1, 2, n), 1)
    b = A @ x + inequalities * (y == 0)

    def block(i):
        g = ElasticNet(weights[i], mu) if mu else L1(weights[i])
        return Block(len(i), g + Box(-box, box) if box else g, DiagonalQuadratic(curvature[i]) if smooth else None)

    cells = [Diagonal(-1.0, m) if identity and k == 0 else Dense(A[:, i]) for k, i in enumerate(pieces)]
    return Planted(Form(list(map(block, pieces)), [Rows(m, Box(None if inequalities else b, b))], [cells]), A, b, x, y)


def started(method, case, x0=0.0, y0=0.0):
    """The bare run, and the map of points to its form."""
    path = method._reformulate(case.form)
    start = path.forward(Point(np.full(case.form.n, x0), np.full(case.form.m, y0)))
    return method._start(path.form, start, False), path


def misprint(monkeypatch, owner, name, right, wrong):
    """Put a paper's error back into a method, by editing its text."""
    member = vars(owner)[name]
    function = getattr(member, "fget", member)
    source = textwrap.dedent(inspect.getsource(function))
    assert right in source
    scope = dict(vars(sys.modules[function.__module__]))
    exec("from __future__ import annotations\n" + source.replace(right, wrong), scope)
    monkeypatch.setattr(owner, name, scope[name])
