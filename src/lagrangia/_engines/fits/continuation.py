"""The outer loop: one product with A' finds the columns that matter, and a lasso on those moves x."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagrangia._engines.base import LongStepRun
from lagrangia._engines.fits.faces import Accuracy, Gram
from lagrangia._engines.fits.gram import WorkingSet, solve_on
from lagrangia._engines.fits.groups import GroupLasso, minimize_on_groups
from lagrangia._engines.fits.pattern import SparseFit
from lagrangia._forms.fit import Penalty
from lagrangia._forms.form import Form, Point
from lagrangia._types import Array
from lagrangia.functions._partition import Partition

_DESCENT = 0.25  # of t per step; following the path keeps the support, and so the working set, small
_NEARLY = 0.9  # columns whose correlation reaches this share of their weight are worth having
_FEWEST_NEW, _MOST_COLUMNS = 100, 5000
_MOST_STEPS, _MOST_FAILURES = 200, 2


@dataclass
class State:
    groups: np.ndarray
    """Those in the working set, in its order."""
    x: Array
    """On the working set."""
    c: Array
    residual: Array
    """A x - c."""
    fitted: Array | None = None
    """Where the residual is to vanish: the x on a part of the support that makes it do so, if there is one."""
    t: float = math.inf
    earlier_t: float = math.nan
    earlier_length: float = math.nan
    """The last pair of t and |residual| before the present one."""
    accuracy: float = 1.0
    steps: int = 0
    failures: int = 0


class WorkingSetRun(LongStepRun):
    """Each step solves  |A x - c|^2 / 2 + t penalty(x)  on the working set, and then y = (A x - c) / t.

    For a squared loss, t falls to its inverse weight. For a norm or a ball, t solves one scalar equation,
    which is linear in t^2 and |residual|^2 while the support holds. For A x = b, c = b - t y makes the steps
    those of the inexact augmented Lagrangian method.
    """

    engine = "working-set"
    state: State

    def __init__(self, form: Form, fit: SparseFit, start: Point | None) -> None:
        self.form, self.fit, self.loss, self.penalty = form, fit, fit.loss, fit.penalty
        self.name = "ialm" if fit.loss.kind == "exact" else "acg"
        self.size = fit.A.shape[1]
        self.partition = fit.penalty.groups or Partition(np.arange(self.size))
        basis, lengths, _ = np.linalg.svd(fit.free, full_matrices=False)
        self.gram = WorkingSet(fit.A, basis[:, lengths > 1e-12 * lengths.max(initial=0.0)])
        self.b, self.settled = self.gram.projected(fit.loss.b), False
        none = np.zeros(0, np.intp)
        self.state = s = State(none, np.zeros(0), self.b, -self.b)
        if start is not None:
            s.groups = np.flatnonzero(self.partition.lengths(start.x[: self.size]))
            self.stalled = len(self._columns(s.groups)) > _MOST_COLUMNS
            s.groups = none if self.stalled else s.groups
            self.gram.change(none, self._columns(s.groups))
            s.x = start.x[self.gram.chosen]
            self._measure()

    def _columns(self, groups: np.ndarray) -> np.ndarray:
        if self.penalty.groups is None:
            return groups
        sizes, ends = self.partition.sizes[groups], np.cumsum(self.partition.sizes[groups])
        places = np.repeat(self.partition.starts[groups] - (ends - sizes), sizes) + np.arange(sizes.sum())
        return self.partition.order[places].astype(np.intp)

    def _sizes(self) -> np.ndarray:
        groups = self.state.groups
        return self.partition.sizes[groups] if self.penalty.groups else np.ones(len(groups), np.intp)

    def _measure(self) -> None:
        s = self.state
        s.residual = self.gram.projected(s.x @ self.gram.rows) - s.c

    def step(self) -> None:
        s, tol = self.state, self.form.context.tol
        pull = -self.form.columns[0].adjoint(s.residual)
        lengths = self.partition.lengths(pull) if self.penalty.groups else np.abs(pull)
        scores = (pull if self.penalty.nonnegative else lengths) / self.penalty.weights
        if s.steps == 0:
            s.t = max(float(scores.max()), 0.0) or 1.0
        outside = np.ones(len(scores), bool)
        outside[s.groups] = False
        excess = float(scores.max(where=outside, initial=0.0)) / s.t - 1
        wanted = self._wanted_t()
        t = s.t if excess > 1 else min(max(wanted, _DESCENT * s.t), 10 * s.t if s.steps else math.inf)
        arrived = abs(t - wanted) <= 1e-3 * t or self._miss() < math.sqrt(tol)
        self._choose(scores / t, outside)
        s.accuracy = min(0.1 * tol, 0.1 * s.accuracy) if arrived and excess < 0.1 else 1e-3 if arrived else 0.03
        for _ in range(1 if self.loss.kind == "squares" or not arrived else 6):
            self._solve(t)
            t = min(max(self._wanted_t(), _DESCENT * s.t), 10 * s.t)
            if self._miss() <= 0.1 * tol or s.failures:
                break
        s.steps += 1
        # As many columns as rows make the Gram matrix all but singular: that is work for Newton.
        self.stalled |= (
            self.loss.kind in ("exact", "norm")
            and not self.penalty.groups
            and int(np.count_nonzero(s.x)) >= max(0.98 * self.form.m, 100)
        )
        self.settled = self._miss() <= tol and s.accuracy < tol
        self.stalled |= s.steps >= _MOST_STEPS or s.failures >= _MOST_FAILURES or s.accuracy < 1e-6 * tol

    def _miss(self) -> float:
        """How far t, or for an exact fit the residual, is from what the loss asks for."""
        s = self.state
        if s.fitted is not None:
            return 0.0
        if self.loss.kind == "exact":
            return float(np.linalg.norm(s.residual + s.c - self.b) / (np.linalg.norm(self.b) or 1.0))
        length = float(np.linalg.norm(s.residual))
        if self.loss.kind == "norm":  # a residual that vanishes leaves t free
            return min(abs(length / self.loss.size / s.t - 1), 10 * length / (float(np.linalg.norm(self.b)) or 1.0))
        if self.loss.kind == "ball":
            return abs(length / self.loss.size - 1) if s.x.any() or length > self.loss.size else 0.0
        return abs(s.t * self.loss.size - 1)

    def _wanted_t(self) -> float:
        s, (kind, size, _) = self.state, self.loss
        if s.fitted is not None:
            return s.t
        if kind == "squares":
            return 1 / size
        if kind == "exact":
            return s.t if s.failures or self._miss() < 0.1 * self.form.context.tol else 0.0
        squared = float(s.residual @ s.residual)
        slope = (squared - s.earlier_length**2) / (s.t**2 - s.earlier_t**2 or math.nan)
        slope = slope if 0 < slope <= squared / s.t**2 else 0.0 if kind == "norm" else squared / s.t**2
        base = squared - slope * s.t**2
        if kind == "norm":
            return math.sqrt(base / (size**2 - slope)) if size**2 > slope else math.sqrt(squared) / size
        return math.sqrt(max(size**2 - base, 0.0) / slope) if slope else s.t

    def _choose(self, scores: Array, outside: np.ndarray) -> None:
        """Keep the support and what is near it, and add the strongest of the rest."""
        s, sizes = self.state, self._sizes()
        used = np.add.reduceat(np.abs(s.x), np.cumsum(sizes) - sizes) > 0 if len(sizes) else np.zeros(0, bool)
        keep = used | (scores[s.groups] > _NEARLY)
        new = np.flatnonzero(outside & (scores > _NEARLY))
        if not (scores[new] > 1).any():
            return
        room = max(_FEWEST_NEW * self.partition.count // self.size, int(used.sum()), 10)
        new = np.sort(new[np.argsort(-scores[new], kind="stable")[:room]])
        kept, added = np.flatnonzero(np.repeat(keep, sizes)), self._columns(new)
        if len(kept) + len(added) > _MOST_COLUMNS:
            self.stalled = True
            return
        self.gram.change(kept, added)
        s.fitted = None
        s.groups, s.x = np.append(s.groups[keep], new), np.append(s.x[kept], np.zeros(len(added)))

    def _solve(self, t: float) -> None:
        s, penalty = self.state, self.penalty
        if self.loss.kind == "exact" and s.steps:
            s.c = self.b - (t / s.t) * s.residual
        if t != s.t:
            s.earlier_t, s.earlier_length, s.t = s.t, float(np.linalg.norm(s.residual)), t
        if len(s.x):
            s.failures += not self._minimize(t * penalty.weights[s.groups], t * penalty.ridge[self.gram.chosen])
        self._measure()
        s.fitted = self._exact_fit()

    def _minimize(self, weights: Array, ridge: Array) -> bool:
        s, G, expired = self.state, self.gram.matrix, self.form.context.expired
        linear = self.gram.rows @ s.c
        accuracy = max(s.accuracy, 1e-15 * float(np.abs(linear).max() / weights.min()))
        if self.penalty.groups is not None:
            lasso = GroupLasso(G, linear, np.append(0, np.cumsum(self._sizes())), weights, ridge)
            s.x, solved = minimize_on_groups(lasso, s.x, accuracy, expired)
            return solved
        table = Penalty.of(len(s.x), weights, ridge, (0.0, np.inf) if self.penalty.nonnegative else None).table
        s.x, whole = s.x.copy(), Gram(np.arange(len(s.x)), G)
        return whole.minimize(table, s.x, linear - G @ s.x, Accuracy(accuracy, 0.0, 0.0), expired)

    def _exact_fit(self) -> Array | None:
        """Least squares on the support. If that leaves no residual and keeps the signs, y certifies it."""
        s, (kind, size, _), scale = self.state, self.loss, float(np.linalg.norm(self.b))
        if kind == "exact":
            length = float(np.linalg.norm(s.residual + s.c - self.b))
        elif kind != "norm" or (length := float(np.linalg.norm(s.residual))) >= size * s.t:
            return None
        support, rhs = np.flatnonzero(s.x), self.gram.rows @ self.b
        if length > 0.05 * scale or not 0 < len(support) < self.form.m or (self.penalty.ridge.any() and kind == "norm"):
            return None
        for _ in range(2):
            fitted, values = np.zeros(len(s.x)), solve_on(self.gram.matrix, support, rhs[support])
            if values is None:
                return None
            fitted[support] = values
            support = support[np.abs(values) * np.sqrt(self.gram.matrix.diagonal()[support]) > 1e-11 * scale]
            if np.linalg.norm(self.gram.projected(fitted @ self.gram.rows) - self.b) > 1e-11 * scale or not len(
                support
            ):
                return None
        return fitted if self.penalty.groups or (fitted * s.x >= 0).all() else None

    @property
    def worth_checking(self) -> bool:
        return self.settled

    def stride(self, done: int) -> int:
        return 10

    def points(self) -> list[Point]:
        s, x = self.state, np.zeros(self.form.n)
        x[self.gram.chosen] = own = s.x if s.fitted is None else s.fitted
        if self.fit.free.size:
            x[self.size :] = np.linalg.lstsq(self.fit.free, self.loss.b - self.fit.A[:, self.gram.chosen] @ own)[0]
        return [Point(x, s.residual / s.t)]

    def rays(self) -> list[Point]:
        s = self.state
        return [Point(np.zeros(self.form.n), s.residual + s.c - self.b)] if s.steps > 20 else []

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"gram": self.gram.matrix.copy()}

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        self.gram.change(np.zeros(0, np.intp), self._columns(self.state.groups))
        self.gram.matrix = snapshot["gram"].copy()  # how it was put together shows in the last digits
