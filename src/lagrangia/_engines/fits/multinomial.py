"""Proximal Newton for the multinomial loss, whose Hessian couples the classes through diag(p) - p p' in each sample.

The intercepts are the unpenalized coefficients of a constant column, which follow the others in x.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lagrangia._engines.base import LongStepRun
from lagrangia._engines.fits.faces import Accuracy, Gram
from lagrangia._engines.fits.hessian import Hessian
from lagrangia._engines.fits.model import Model, pull_scores
from lagrangia._engines.fits.ridge import conjugate_gradients, inverse_of
from lagrangia._engines.fits.structure import penalty_in
from lagrangia._forms.fit import L1, LOGISTIC, RIDGE, Penalty, Samples
from lagrangia._forms.form import Block, Form, Point
from lagrangia._forms.multinomial import ClassScores, CrossEntropy
from lagrangia._linalg.design import cholesky_cost
from lagrangia._types import Array

_MOST_COLUMNS = 2500  # of a Hessian that is formed
_FEWEST_NEW = 50
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 20, 500  # of conjugate gradients; a factor that costs fewer is always made
_ON_FACE = 50  # iterations
_ROUNDS = 2  # over the classes, where the working set is too large for its Hessian
_ROUNDING = 1e-15  # of the objective
_PATIENCE, _MOST_STEPS = 3, 500


class Multinomial(NamedTuple):
    scores: ClassScores
    loss: CrossEntropy
    penalty: Penalty
    """Of the coefficients alone."""


def multinomial_in(form: Form) -> Multinomial | None:
    """These parts are private, so a second block can only be the intercepts that the model made."""
    if len(form.rows) != 1 or not isinstance(form.h, CrossEntropy):
        return None
    scores, penalty = form.cells[0][0], penalty_in(form.blocks[0])
    is_plain = list(form.blocks[1:]) in ([], [Block(form.h.classes)])
    return Multinomial(scores, form.h, penalty) if isinstance(scores, ClassScores) and penalty and is_plain else None


@dataclass
class State:
    x: Array
    decrease: float = np.inf
    """What the last step promised, as a share of the objective."""
    steps: int = 0
    idle_steps: int = 0
    iterations: int = 0
    """Of conjugate gradients in the last step."""


class MultinomialRun(LongStepRun):
    name, engine = "apd-implicit", "proximal-newton"
    state: State

    def __init__(self, form: Form, found: Multinomial, start: Point | None) -> None:
        self.form, self.loss, self.X, self.is_smooth = form, found.loss, found.scores.X, found.penalty.is_smooth
        self.size = found.scores.shape[1]
        self.table = np.hstack([found.penalty.table, Penalty.of(form.n - self.size, 0.0, 0.0).table])
        self.state = State(np.zeros(form.n) if start is None else start.x.copy())

    def _penalty(self, x: Array) -> float:
        return float(self.table[L1] @ np.abs(x) + self.table[RIDGE] @ x**2 / 2)

    def step(self) -> None:
        s, K, loss, table = self.state, self.form.K, self.loss, self.table
        image = K.apply(s.x)
        pull, objective = -K.adjoint(loss.gradient(image)), loss.value(image) + self._penalty(s.x)
        accuracy = Accuracy(0.1 * self.form.context.tol, objective, min(0.2, max(s.decrease**0.25, 1e-3)))
        step = (self._smooth_step if self.is_smooth else self._sparse_step)(loss.probabilities(image), pull, accuracy)
        kinks = table[L1] @ (np.abs(s.x + step) - np.abs(s.x))
        promised, change, t = float((pull - table[RIDGE] * s.x) @ step - kinks), K.apply(step), 1.0
        while t > 1e-10:
            value = loss.value(image + t * change) + self._penalty(s.x + t * step)
            if value <= objective * (1 + 10 * _ROUNDING) - 1e-4 * t * promised:
                s.x = s.x + t * step
                break
            t /= 2
        decrease = abs(promised) / objective if objective else 0.0
        is_idle = not (t * decrease > _ROUNDING or decrease < 0.5 * s.decrease)
        s.decrease, s.steps, s.idle_steps = decrease, s.steps + 1, s.idle_steps + is_idle
        is_exact_fit = objective < _ROUNDING * float(loss.weight.sum())
        self.stalled = s.idle_steps >= _PATIENCE or s.steps >= _MOST_STEPS or is_exact_fit

    def _curved(self, p: Array, step: Array) -> Array:
        """The losses' Hessian times a step."""
        change = self.form.K.apply(step).reshape(p.shape)
        return self.form.K.adjoint((self.loss.weight * p * (change - (p * change).sum(axis=0))).ravel())

    def _hessian(self, p: Array, chosen: np.ndarray) -> Array:
        """On the chosen entries, which ascend and end with the intercepts. Each row of its blocks sums to zero."""
        X, (m, n), classes = self.X, self.X.shape, len(p)
        columns = np.unique(chosen[chosen < self.size] % n)
        size = len(columns)
        places = [
            np.flatnonzero(np.where(chosen < self.size, chosen // n, chosen - self.size) == k) for k in range(classes)
        ]
        within = [np.where(chosen[own] < self.size, np.searchsorted(columns, chosen[own] % n), size) for own in places]
        matrix, block = np.zeros((len(chosen), len(chosen))), np.zeros((size + 1, size + 1))
        for k in range(classes):
            for l in range(k):
                weights = self.loss.weight * p[k] * p[l]
                if size:
                    block[:size, :size] = X.gram(columns, 0, np.sqrt(weights), np.zeros(m), np.zeros(n))
                block[size] = block[:, size] = np.append(X.transpose_times(weights)[columns], weights.sum())
                for a, b in (k, k), (l, l), (k, l), (l, k):
                    matrix[np.ix_(places[a], places[b])] += (1 if a == b else -1) * block[within[a]][:, within[b]]
        # A shift of all intercepts changes nothing, so any curvature along it does no harm.
        first = len(chosen) - (self.form.n - self.size)
        matrix[first:, first:] += matrix.diagonal()[first:].sum() / classes**2
        return matrix

    def _smooth_step(self, p: Array, pull: Array, accuracy: Accuracy) -> Array:
        s, ridge, classes, size = self.state, self.table[RIDGE], len(p), self.form.n
        rhs, cost = pull - ridge * s.x, classes**2 / 2 * (self.X.costs()[1] + 5e4) + cholesky_cost(size)
        price = cost / (classes * (self.X.cost + 6 * p.shape[1]) + 5e4) if size <= _MOST_COLUMNS else np.inf
        if price > max(_FEWEST_ITERATIONS, s.iterations):
            step, s.iterations, solved = conjugate_gradients(
                lambda v: self._curved(p, v) + ridge * v,
                self._preconditioner(p),
                rhs,
                accuracy.forcing,
                min(price + 1, _MOST_ITERATIONS),
                self.form.context.expired,
            )
            if solved or price > _MOST_ITERATIONS:
                return step
        return inverse_of(self._hessian(p, np.arange(size)), ridge)(rhs)

    def _class_hessian(self, p: Array) -> tuple[Samples, Hessian]:
        ones, has_intercept = np.ones(len(p)), self.form.n > self.size
        samples = Samples(self.X, LOGISTIC, self.loss.weight, ones, 0 * ones, has_intercept * ones, has_intercept)
        return samples, Hessian(samples, self.loss.weight * p * (1 - p))

    def _preconditioner(self, p: Array) -> Callable[[Array], Array]:
        """The Hessian's diagonal, averaged over the classes, for columns that are centred if there are intercepts.

        Being the same for each class, it leaves the shifts of all classes, which only the ridge resists, unexcited.
        """
        classes, size, (_, n) = len(p), self.size, self.X.shape
        samples, _ = self._class_hessian(p[0])
        hessian = Hessian(samples, self.loss.weight * (p * (1 - p)).mean(axis=0))
        total, diagonal = float(hessian.curvature.sum()) or 1.0, hessian.diagonal + self.table[RIDGE, :n]
        means, inverse = hessian.means / total**0.5, 1 / np.where(diagonal > 0, diagonal, np.inf)

        def apply(v: Array) -> Array:
            if not samples.has_intercept:
                return (v.reshape(classes, n) * inverse).ravel()
            w = (v[:size].reshape(classes, n) - np.outer(v[size:], means)) * inverse
            return np.append(w, v[size:] / total - w @ means)

        return apply

    def _sparse_step(self, p: Array, pull: Array, accuracy: Accuracy) -> Array:
        x, expired = self.state.x, self.form.context.expired
        scores = pull_scores(self.table, x, pull)
        scores[self.size :] = np.inf
        used, chosen = int(np.isinf(scores).sum()), np.flatnonzero(scores > 0.9)
        chosen = np.sort(chosen[np.argsort(-scores[chosen], kind="stable")[: used + max(used, _FEWEST_NEW)]])
        columns = np.unique(chosen % self.X.shape[1])
        if len(chosen) > _MOST_COLUMNS or len(p) * len(columns) > 4 * _MOST_COLUMNS:
            return self._improved_on_face(p, pull, self._class_by_class(p, pull, accuracy), accuracy)
        new = x.copy()
        if len(chosen):
            Gram(chosen, self._hessian(p, chosen)).minimize(self.table, new, pull.copy(), accuracy, expired)
        return new - x

    def _class_by_class(self, p: Array, pull: Array, accuracy: Accuracy) -> Array:
        """Block coordinate descent on the quadratic model, each block being a model for two classes."""
        X, x, n, weight = self.X, self.state.x.copy(), self.X.shape[1], self.loss.weight
        penalty = Penalty(np.ascontiguousarray(self.table[:, :n]), False, False)
        models, change = [Model(*self._class_hessian(own)) for own in p], np.zeros(p.shape)
        mean_change = np.zeros(p.shape[1])
        for k in list(range(len(p))) * _ROUNDS:
            span, curvature, curved = (
                slice(k * n, k * n + n),
                models[k].hessian.curvature,
                weight * p[k] * (change[k] - mean_change),
            )
            total = float(curvature.sum()) if len(x) > self.size else 0.0
            alone = (pull[self.size + k] - curved.sum()) / total if total else 0.0
            own = pull[span] - X.transpose_times(curved + alone * curvature)
            new = models[k].minimum(penalty, x[span], own, accuracy, self.form.context.expired)
            moved, x[span] = X.times(new - x[span]), new
            if total:
                x[self.size + k] += (shift := alone - curvature @ moved / total)
                moved += shift
            change[k] += moved
            mean_change += p[k] * moved
        return x - self.state.x

    def _improved_on_face(self, p: Array, pull: Array, step: Array, accuracy: Accuracy) -> Array:
        """Conjugate gradients with the signs held, since single classes are slow to move all classes together."""
        x, (l1, ridge, *_), precondition = self.state.x, self.table, self._preconditioner(p)
        new, curved = x + step, self._curved(p, step)
        face = (new != 0) | (l1 == 0)
        more = conjugate_gradients(
            lambda v: face * (self._curved(p, v) + ridge * v),
            lambda v: face * precondition(v),
            face * (pull - curved - ridge * new - l1 * np.sign(new)),
            accuracy.forcing,
            _ON_FACE,
            self.form.context.expired,
        )[0]

        def model(d: Array, curved: Array) -> float:
            return float(d @ (curved / 2 - pull + ridge * (x + d / 2)) + l1 @ (np.abs(x + d) - np.abs(x)))

        for t in 1.0, 0.3, 0.1, 0.01:
            trial = np.where((l1 > 0) & ((new + t * more) * new < 0), 0.0, new + t * more) - x
            if model(trial, self._curved(p, trial)) < model(step, curved):
                return trial
        return step

    @property
    def worth_checking(self) -> bool:
        return self.state.decrease <= self.form.context.tol**0.75

    def points(self) -> list[Point]:
        return [Point(self.state.x, self.loss.gradient(self.form.K.apply(self.state.x)))]

    def rays(self) -> list[Point]:
        return []  # there are no constraints, and no objective is negative
