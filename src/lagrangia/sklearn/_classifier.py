"""The linear support vector classifier."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

import lagrangia as lg
from lagrangia import _checks
from lagrangia._types import Array
from lagrangia.sklearn._common import sample_weights, solved


class LinearSVC(ClassifierMixin, BaseEstimator):
    """C times the sum of the losses + |w|^2 / 2 or |w|_1; several classes go one against the rest.

    As in scikit-learn, the intercept is the penalized coefficient of a constant feature, `intercept_scaling`.
    `dual` and `random_state` are accepted and have no effect.
    """

    def __init__(
        self,
        penalty: str = "l2",
        loss: str = "squared_hinge",
        *,
        dual: Any = "auto",
        tol: float = 1e-10,
        C: float = 1.0,
        multi_class: str = "ovr",
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: Any = None,
        verbose: int = 0,
        random_state: Any = None,
        max_iter: int | None = None,
    ) -> None:
        self.penalty, self.loss, self.C, self.multi_class = penalty, loss, C, multi_class
        self.fit_intercept, self.intercept_scaling, self.class_weight = (
            fit_intercept,
            intercept_scaling,
            class_weight,
        )
        self.tol, self.max_iter, self.verbose, self.dual, self.random_state = (
            tol,
            max_iter,
            verbose,
            dual,
            random_state,
        )

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        _checks.choice("penalty", self.penalty, "l1", "l2")
        _checks.choice("loss", self.loss, "hinge", "squared_hinge")
        _checks.choice("multi_class", self.multi_class, "ovr")
        X, y = validate_data(self, X, y, accept_sparse="csc", dtype=np.float64)
        check_classification_targets(y)
        self.classes_, numbers = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise lg.InputError("y holds only one class, but at least two are needed")
        weights = sample_weights(sample_weight, len(y))
        of_class = compute_class_weight(self.class_weight, classes=self.classes_, y=y, sample_weight=weights)
        if self.fit_intercept:
            constant = np.full((len(y), 1), _checks.number("intercept_scaling", self.intercept_scaling, above=0))
            X = sp.hstack([X, constant], format="csc") if sp.issparse(X) else np.hstack([X, constant])
        model = lg.models.svm if self.penalty == "l2" else lg.models.l1_svm
        lam, binary, results = 1 / _checks.number("C", self.C, above=0), len(self.classes_) == 2, []
        for k in range(binary, len(self.classes_)):
            own = weights * (of_class[numbers] if binary else np.where(numbers == k, of_class[k], 1.0))
            problem = model(X, np.where(numbers == k, 1, -1), lam, sample_weight=own, squared=self.loss != "hinge")
            results.append(solved(self, problem, verbose=bool(self.verbose)))
        found = np.array([result.x for result in results])
        self.coef_ = found[:, : self.n_features_in_]
        self.intercept_ = found[:, -1] * self.intercept_scaling if self.fit_intercept else 0.0
        self.n_iter_ = max(1, *(result.iterations for result in results))
        return self

    def decision_function(self, X: Any) -> Array:
        check_is_fitted(self)
        scores = validate_data(self, X, accept_sparse=("csr", "csc"), reset=False) @ self.coef_.T + self.intercept_
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> Any:
        scores = self.decision_function(X)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
