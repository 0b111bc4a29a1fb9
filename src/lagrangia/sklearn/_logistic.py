"""Logistic regression, for two classes or more."""

from __future__ import annotations

import math
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from scipy.special import expit, log_expit, log_softmax, softmax

import lagrangia as lg
from lagrangia import _checks
from lagrangia._types import Array
from lagrangia.models._multinomial import multinomial_regression
from lagrangia.sklearn._common import keep_parameters, near_zero, share, solved
from lagrangia.sklearn._linear_classifier import LinearClassifier
from lagrangia.sklearn._sharing import replaces_fit

_NEVER = 40.0  # a score this far below all others has a probability of zero but for rounding
_WITHOUT_PENALTY = 100  # iterations; classes that can be separated then have no best fit


class LogisticRegression(LinearClassifier):
    """C times the sum of the logistic losses + l1_ratio |w|_1 + (1 - l1_ratio) |w|^2 / 2.

    Three or more classes share one multinomial loss. The intercept is free, unless `solver` is "liblinear", which
    penalizes it as scikit-learn does. Otherwise `solver`, `dual`, `random_state` and `n_jobs` have no effect.
    """

    C: float
    l1_ratio: float | None
    penalty: str | None
    solver: str
    fit_intercept: bool
    warm_start: bool
    verbose: int

    def __init__(
        self,
        penalty: str | None = "deprecated",
        *,
        C: float = 1.0,
        l1_ratio: float | None = 0.0,
        dual: bool = False,
        tol: float = 1e-10,
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: Any = None,
        random_state: Any = None,
        solver: str = "lbfgs",
        max_iter: int | None = None,
        verbose: int = 0,
        warm_start: bool = False,
        n_jobs: int | None = None,
        threads: int | None = None,
    ) -> None:
        keep_parameters(self, locals())

    def _penalty(self) -> tuple[float, float]:
        """The weights of the l1 norm and of half the square. The older `penalty` overrules `l1_ratio`."""
        _checks.choice("penalty", self.penalty, "deprecated", "l1", "l2", "elasticnet", None)
        if self.penalty is None or self.C == math.inf:  # noqa: SIM300
            return 0.0, 0.0
        ratio = {"l1": 1.0, "l2": 0.0}.get(self.penalty, self.l1_ratio)
        ratio = share("l1_ratio", 0.0 if ratio is None and self.penalty == "deprecated" else ratio)
        return ratio / _checks.number("C", self.C, above=0), (1 - ratio) / self.C

    @replaces_fit
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        _checks.choice("solver", self.solver, "lbfgs", "liblinear", "newton-cg", "newton-cholesky", "sag", "saga")
        X, numbers, weights, of_class = self._checked(X, y, sample_weight)
        (l1, ridge), size, kind, count = self._penalty(), X.shape[1], X.dtype, len(self.classes_)
        if self.solver == "liblinear" and count > 2:
            raise lg.InputError("solver='liblinear' has no multiclass loss; leave it out, or use OneVsRestClassifier")
        is_penalized = bool(self.fit_intercept) and self.solver == "liblinear"
        X = self._with_constant(X) if is_penalized else X
        is_free, weights = bool(self.fit_intercept) and not is_penalized, weights * of_class[numbers]
        X, offsets = near_zero(X, is_free)
        found, intercept, steps = self._fitted(X, numbers, weights, l1, ridge, is_free)
        intercept = found[:, -1] * self.intercept_scaling if is_penalized else intercept - found @ offsets
        if count > 2:  # the loss leaves a shift of all classes open, and only a penalty settles it
            found, intercept = found - found.mean(axis=0) * (not l1 and not ridge), intercept - intercept.mean()
        self.coef_, self.intercept_ = found[:, :size].astype(kind), (intercept + 0.0).astype(kind)
        self.n_iter_ = np.array([max(steps, 1)], np.int32)
        return self

    def _fitted(
        self, X: Any, numbers: np.ndarray, weights: Array, l1: float, ridge: float, is_free: bool
    ) -> tuple[Array, Array, int]:
        """The coefficients, the free intercepts and the iterations. Classes that have no weight take no part."""
        count, start = len(self.classes_), None
        found, intercept = np.zeros((count, X.shape[1])), np.zeros(count)
        present = np.bincount(numbers, weights) > 0 if is_free else np.ones(count, bool)
        rows, steps = np.array([False, True]) if count == 2 else present, 0
        if self.warm_start and getattr(getattr(self, "coef_", None), "shape", None) == found[count == 2 :].shape:
            start = (self.coef_.toarray() if sp.issparse(self.coef_) else self.coef_)[rows[count == 2 :]]
        if present.sum() > 1:
            if count == 2:
                problem = lg.models.logistic_regression(X, numbers, l1, ridge, intercept=is_free, sample_weight=weights)
            else:
                labels = np.maximum(np.cumsum(present) - 1, 0)[numbers]
                problem = multinomial_regression(X, labels, l1, ridge, intercept=is_free, weights=weights)
            limit = None if l1 or ridge else _WITHOUT_PENALTY
            result = solved(self, problem, limit, warm_start=start, verbose=bool(self.verbose))
            found[rows], intercept[rows], steps = (
                result["x"],
                result["intercept"] if is_free else 0.0,
                result.iterations,
            )
        if not present.all():
            intercept[~present] = (X @ found[present].T + intercept[present]).min() - _NEVER
        return (found[1:], intercept[1:] - intercept[0], steps) if count == 2 else (found, intercept, steps)

    def predict_proba(self, X: Any) -> Array:
        scores = self.decision_function(X)
        return expit(np.column_stack([-scores, scores])) if scores.ndim == 1 else softmax(scores, axis=1)

    def predict_log_proba(self, X: Any) -> Array:
        scores = self.decision_function(X)
        return log_expit(np.column_stack([-scores, scores])) if scores.ndim == 1 else log_softmax(scores, axis=1)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self.solver != "liblinear"
        return tags
