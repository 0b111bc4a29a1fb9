"""Proximal Newton for the multinomial loss, whose Hessian couples the classes through diag(p) - p p' in each sample.

The intercepts are the unpenalized coefficients of a constant column, which follow the others in x.
"""

from collections.abc import Callable
from itertools import combinations
from typing import cast

import numpy as np

from lagrangia._certify.fit import penalty_gap, relative
from lagrangia._engines.fits.faces import Accuracy
from lagrangia._engines.fits.hessian import Hessian
from lagrangia._engines.fits.model import Model
from lagrangia._engines.fits.newton import Newton
from lagrangia._engines.fits.ridge import conjugate_gradients
from lagrangia._forms.fit import LOGISTIC, Penalty, Samples
from lagrangia._forms.multinomial import ClassDesign
from lagrangia._types import Array

_MOST_COLUMNS = 2500  # of a Hessian that is formed for an l1 penalty
_ON_FACE = 50  # iterations
_ROUNDS = 2  # over the classes, where the working set is too large for its Hessian


class MultinomialNewton(Newton):
    losses: float

    def _search(self, du: Array, linear: float, quadratic: float, longest: float) -> tuple[float, float]:
        loss = cast(ClassDesign, self.samples.X).loss
        initial, t = linear + float(self.slopes.dot(du)), 1.0
        enough = (self.losses if du.any() else np.inf) + 1e-14 * self.objective
        while (value := loss.value(self.u + t * du)) + t * (linear + t * quadratic / 2 - 1e-4 * initial) > enough and t:
            t = t / 2 if t > 1e-10 else 0.0
        self.u, self.losses = self.u + t * du, value
        self.slopes = loss.gradient(self.u)
        sizes = np.abs(self.slopes).reshape(loss.classes, -1)
        self.curvature = np.maximum(sizes - sizes**2 / np.where(loss.weight > 0, loss.weight, 1.0), 0.0).ravel()
        return t, initial

    def _measure(self) -> None:
        X = cast(ClassDesign, self.samples.X)
        self.pull, self.stiffness, self.is_measured = X.transpose_times(-self.slopes), 0.0, True
        pull, imbalances = self.pull.copy(), self.pull[X.intercepts]
        pull[X.intercepts] = 0.0
        share, value, gap = penalty_gap(self.penalty, self.x, pull)
        gap += self.losses * (1 - share) ** 2 + float(
            imbalances.dot(imbalances) / (self.curvature.mean() or 1.0)
        ) / len(X.loss.weight)
        self.objective, self.gap = self.losses + value, relative(gap, self.losses + value)

    def _new_model(self) -> Model:
        hessian = ClassHessian(cast(ClassDesign, self.samples.X), self.u, self.curvature)
        return (self.model or ClassModel(self.samples, hessian)).with_hessian(hessian)


class ClassHessian(Hessian):
    X: ClassDesign

    def __init__(self, X: ClassDesign, scores: Array, curvature: Array) -> None:
        self.X, self.curvature, self.share = X, curvature, 1.0
        self.p, self.weight = X.loss.probabilities(scores), X.loss.weight

    def times(self, v: Array) -> Array:
        change = self.X.times(v).reshape(self.p.shape)
        return self.X.transpose_times(self.weight * self.p * (change - (self.p * change).sum(axis=0)))

    def rows(self, chosen: np.ndarray, first: int) -> Array:
        """Each row of its blocks sums to zero."""
        X, (m, n), start, p = self.X.X, self.X.X.shape, self.X.intercepts.start, self.p
        is_intercept = chosen >= start
        columns = np.unique(chosen[~is_intercept] % n)
        classes, size = np.where(is_intercept, chosen - start, chosen // n), len(columns)
        within = np.where(is_intercept, size, np.searchsorted(columns, chosen % n))
        blocks = np.zeros((len(p), size + 1, len(p), size + 1))
        for k, l in combinations(range(len(p)), 2):
            weights, block = self.weight * p[k] * p[l], np.empty((size + 1, size + 1))
            if size:
                block[:size, :size] = X.gram(columns, 0, np.sqrt(weights), np.zeros(m), np.zeros(n))
            block[size] = block[:, size] = np.append(X.transpose_times(weights)[columns], weights.sum())
            blocks[k, :, l] = blocks[l, :, k] = -block
            blocks[k, :, k] += block
            blocks[l, :, l] += block
        # A shift of all intercepts changes nothing, so any curvature along it does no harm.
        blocks[:, size, :, size] += blocks[:, size, :, size].trace() / len(p) ** 2
        places = classes * (size + 1) + within
        return blocks.reshape(len(p) * (size + 1), -1)[places[first:]].take(places, axis=1)

    def of_class(self, curvature: Array) -> tuple[Samples, Hessian]:
        ones, has_intercept = np.ones(len(curvature)), self.X.has_intercepts
        samples = Samples(self.X.X, LOGISTIC, self.weight, ones, 0 * ones, has_intercept * ones, has_intercept)
        return samples, Hessian(samples, curvature)

    def preconditioner(self, ridge: Array) -> Callable[[Array], Array]:
        """The diagonal, averaged over the classes, for columns that are centred if there are intercepts.

        Being the same for each class, it leaves the shifts of all classes, which only the ridge resists, unexcited.
        """
        classes, start, n = len(self.p), self.X.intercepts.start, self.X.X.shape[1]
        _, mean = self.of_class(self.curvature.reshape(self.p.shape).mean(axis=0))
        total, diagonal = float(mean.curvature.sum()) or 1.0, mean.diagonal + ridge[:n]
        means, inverse = mean.means / total**0.5, 1 / np.where(diagonal > 0, diagonal, np.inf)

        def apply(v: Array) -> Array:
            if not self.X.has_intercepts:
                return (v.reshape(classes, n) * inverse).ravel()
            w = (v[:start].reshape(classes, n) - np.outer(v[start:], means)) * inverse
            return np.append(w, v[start:] / total - w @ means)

        return apply


class ClassModel(Model):
    hessian: ClassHessian

    def _without_gram(
        self, wanted: np.ndarray, new_share: float, table: Array, x: Array, pull: Array, accuracy: Accuracy
    ) -> bool:
        X = self.hessian.X
        if max(len(wanted), X.loss.classes * len(np.unique(wanted % X.X.shape[1])) / 2) <= _MOST_COLUMNS:
            return False
        step = self._class_by_class(table, x, pull, accuracy)
        x += self._improved_on_face(table, x, pull, step, accuracy)
        return True

    def _class_by_class(self, table: Array, start: Array, pull: Array, accuracy: Accuracy) -> Array:
        """Block coordinate descent on the quadratic model, each block being a model for two classes."""
        hessian, x, p = self.hessian, start.copy(), self.hessian.p
        X, n, first = hessian.X.X, hessian.X.X.shape[1], hessian.X.intercepts.start
        penalty = Penalty(np.ascontiguousarray(table[:, :n]), False, False)
        models = [Model(*hessian.of_class(own)) for own in hessian.curvature.reshape(p.shape)]
        change, mean_change = np.zeros(p.shape), np.zeros(p.shape[1])
        for k in list(range(len(p))) * _ROUNDS:
            span, curvature = slice(k * n, k * n + n), models[k].hessian.curvature
            curved = hessian.weight * p[k] * (change[k] - mean_change)
            total = float(curvature.sum()) * hessian.X.has_intercepts
            alone = (pull[first + k] - curved.sum()) / total if total else 0.0
            own = pull[span] - X.transpose_times(curved + alone * curvature)
            new = models[k].minimum(penalty, x[span], own, accuracy)
            moved, x[span] = X.times(new - x[span]), new
            if total:
                x[first + k] += (shift := alone - curvature @ moved / total)
                moved += shift
            change[k] += moved
            mean_change += p[k] * moved
        return x - start

    def _improved_on_face(self, table: Array, x: Array, pull: Array, step: Array, accuracy: Accuracy) -> Array:
        """Conjugate gradients with the signs held, since single classes are slow to move all classes together."""
        (l1, ridge, *_), times, new = table, self.hessian.times, x + step
        precondition, curved, face = self.hessian.preconditioner(ridge), times(step), (new != 0) | (l1 == 0)
        more = conjugate_gradients(
            lambda v: face * (times(v) + ridge * v),
            lambda v: face * precondition(v),
            face * (pull - curved - ridge * new - l1 * np.sign(new)),
            accuracy,
            _ON_FACE,
        )[0]

        def model(d: Array, curved: Array) -> float:
            return float(d @ (curved / 2 - pull + ridge * (x + d / 2)) + l1 @ (np.abs(x + d) - np.abs(x)))

        for t in 1.0, 0.3, 0.1, 0.01:
            trial = np.where((l1 > 0) & ((new + t * more) * new < 0), 0.0, new + t * more) - x
            if model(trial, times(trial)) < model(step, curved):
                return trial
        return step
