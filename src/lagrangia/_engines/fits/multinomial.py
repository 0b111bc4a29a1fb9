"""Proximal Newton for the multinomial loss, whose Hessian couples the classes through diag(p) - p p' in each sample.

The intercepts are the unpenalized coefficients of a constant column, which follow the others in x.
"""

from collections.abc import Callable
from itertools import combinations
from typing import cast

import numpy as np

from lagrangia._certify.fit import relative
from lagrangia._engines.fits.faces import Accuracy
from lagrangia._engines.fits.hessian import Hessian
from lagrangia._engines.fits.iteration import Goal, Start
from lagrangia._engines.fits.losses import search_line
from lagrangia._engines.fits.model import Model
from lagrangia._engines.fits.newton import NOISE, Newton
from lagrangia._engines.fits.ridge import conjugate_gradients
from lagrangia._forms.fit import LOGISTIC, MULTINOMIAL, Penalty, Samples
from lagrangia._forms.multinomial import ClassDesign
from lagrangia._types import Array

_MOST_COLUMNS = 2500  # of a Hessian that is formed for an l1 penalty
_NEGLIGIBLE = 1e-4  # of the mean weight of a pair of classes: most samples belong clearly to neither
_ON_FACE = 50  # iterations
_ROUNDS = 2  # over the classes, where the working set is too large for its Hessian


class MultinomialNewton(Newton):
    """A shift of all classes changes no loss. Without an l1 term the optimum has none, so the iterates get none."""

    def __init__(self, samples: Samples, goal: Goal, start: Start) -> None:
        self.X = X = cast(ClassDesign, samples.X)
        self.labels, self.p, x = X.loss.own[0].astype(float), np.empty(X.shape[0]), start.x.copy()
        if goal.penalty.is_smooth:
            coefficients = x[: X.intercepts.start].reshape(X.loss.classes, -1)
            coefficients -= coefficients.mean(axis=0)
        super().__init__(samples, goal, start._replace(x=x))

    def suits(self, penalty: Penalty) -> bool:
        return penalty.is_smooth == self.penalty.is_smooth

    def _search(self, du: Array, linear: float, quadratic: float, longest: float) -> tuple[float, float]:
        return search_line(
            MULTINOMIAL, self.X.loss.weight, self.labels, 0.0, self.u, du,
            linear, quadratic, longest, NOISE * self.objective, self.slopes, self.p,
        )  # fmt: skip

    def _measure(self) -> None:
        X, losses = self.X, self.X.loss.value(self.u)
        self.curvature = (X.loss.weight * (self.p * (1 - self.p)).reshape(X.loss.classes, -1)).ravel()
        self.pull, self.stiffness, self.is_measured = X.transpose_times(-self.slopes), 0.0, True
        pull, imbalances = self.pull.copy(), self.pull[X.intercepts]
        pull[X.intercepts] = 0.0
        share, value, gap = self._penalty_gap(pull)
        gap += losses * (1 - share) ** 2 + X.loss.classes * float(imbalances @ imbalances / (self.curvature.sum() or 1))
        self.objective, self.gap = losses + value, relative(gap, losses + value)

    def _new_model(self) -> Model:
        hessian = ClassHessian(self.X, self.p.copy(), self.curvature, self.penalty.is_smooth)
        return (self.model or ClassModel(self.samples, hessian)).with_hessian(hessian)


class ClassHessian(Hessian):
    X: ClassDesign

    def __init__(self, X: ClassDesign, p: Array, curvature: Array, is_unshifted: bool) -> None:
        self.X, self.curvature, self.share, self.is_unshifted = X, curvature, 1.0, is_unshifted
        self.p, self.weight = p.reshape(X.loss.classes, -1), X.loss.weight
        self.weighted = self.weight * self.p

    def times(self, v: Array) -> Array:
        change = self.X.times(v).reshape(self.p.shape)
        return self.X.transpose_times(self.weighted * (change - (self.p * change).sum(axis=0)))

    def rows(self, chosen: np.ndarray, first: int) -> Array:
        start, n, count = self.X.intercepts.start, self.X.X.shape[1], len(self.p)
        if chosen is self.X.all_columns:
            columns, places = self.X.X.all_columns, self.X.places
        else:
            is_intercept = chosen >= start
            columns = np.unique(chosen[~is_intercept] % n)
            within = np.where(is_intercept, len(columns), np.searchsorted(columns, chosen % n))
            places = np.where(is_intercept, chosen - start, chosen // n) * (len(columns) + 1) + within
        return self._blocks(columns).reshape(count * (len(columns) + 1), -1)[places[first:]].take(places, axis=1)

    def _blocks(self, columns: np.ndarray) -> Array:
        """For each two classes, on these columns and the constant one. Each row of blocks sums to zero."""
        X, (m, n), p, size = self.X.X, self.X.X.shape, self.p, len(columns)
        blocks, block, zeros = (
            np.zeros((len(p), size + 1, len(p), size + 1)),
            np.empty((size + 1, size + 1)),
            np.zeros(m + n),
        )
        for k, l in combinations(range(len(p)), 2):
            weights = self.weight * p[k] * p[l]
            weights[weights < _NEGLIGIBLE / m * weights.sum()] = 0.0
            if size:
                block[:size, :size] = X.gram(columns, 0, np.sqrt(weights), zeros[:m], zeros[m:])
            block[size, :size] = block[:size, size] = X.transpose_times(weights)[columns]
            block[size, size] = weights.sum()
            blocks[k, :, l] = blocks[l, :, k] = -block
        total = blocks.sum(axis=2)
        for k in range(len(p)):
            blocks[k, :, k] = -total[k]
        # Where the gradient has no part along a shift of all classes, any curvature along it does no harm.
        shifted = np.arange(0 if self.is_unshifted else size, size + 1)
        blocks[:, shifted, :, shifted] -= total.sum(axis=0).diagonal()[shifted, None, None] / len(p) ** 2
        return blocks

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
