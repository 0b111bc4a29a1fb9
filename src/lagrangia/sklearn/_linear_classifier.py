"""What the classifiers share."""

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
from lagrangia.sklearn._common import COMPRESSED, nonnegative, sample_weights, validated
from lagrangia.sklearn._sharing import reads_fit, replaces_fit


def _numbered(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The classes, and each sample's by number. Few whole numbers need no further check."""
    classes = np.unique(y) if y.dtype.kind in "iuf" else None
    if classes is None or 2 * len(classes) > len(y) or (classes % 1).any():
        check_classification_targets(y)
        return np.unique(y, return_inverse=True)
    return classes, classes.searchsorted(y)


class LinearClassifier(ClassifierMixin, BaseEstimator):
    class_weight: Any
    intercept_scaling: float
    coef_: Any
    intercept_: Any
    threads: int | None = None  # for pickles from before there was such a parameter

    def _checked(self, X: Any, y: Any, sample_weight: Any) -> tuple[Any, np.ndarray, Array, Array]:
        """X, each sample's class by number, and the weights of the samples and of the classes."""
        X, y = validated(self, X, y)
        self.classes_, numbers = _numbered(y)
        if len(self.classes_) < 2:
            raise lg.InputError("y holds only one class, but at least two are needed")
        weights = sample_weights(sample_weight, len(y))
        if self.class_weight is None:
            return X, numbers, weights, np.ones(len(self.classes_))
        if isinstance(self.class_weight, str) and self.class_weight == "balanced":
            totals = np.bincount(numbers, weights)  # a class without weight has no sample for its own to multiply
            return X, numbers, weights, totals.mean() / np.where(totals > 0, totals, np.inf)
        of_class = compute_class_weight(self.class_weight, classes=self.classes_, y=y)
        return X, numbers, weights, nonnegative("class_weight", _checks.vector("class_weight", of_class))

    def _with_constant(self, X: Any) -> Any:
        """LIBLINEAR's intercept is the penalized coefficient of this last column."""
        constant = np.full((X.shape[0], 1), _checks.number("intercept_scaling", self.intercept_scaling, above=0))
        return sp.hstack([X, type(X)(constant)], format=X.format) if sp.issparse(X) else np.hstack([X, constant])

    @reads_fit
    def decision_function(self, X: Any) -> Array:
        check_is_fitted(self)
        scores = validate_data(self, X, accept_sparse=COMPRESSED, reset=False) @ self.coef_.T
        scores = (scores.toarray() if sp.issparse(scores) else scores) + self.intercept_
        return scores[:, 0] if scores.shape[1] == 1 else scores

    @reads_fit
    def predict(self, X: Any) -> Any:
        scores = self.decision_function(X)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)]

    @replaces_fit
    def sparsify(self) -> Self:
        """Keep `coef_` as a sparse matrix."""
        check_is_fitted(self)
        self.coef_ = sp.csr_matrix(self.coef_)
        return self

    @replaces_fit
    def densify(self) -> Self:
        """Keep `coef_` as an array again."""
        check_is_fitted(self)
        self.coef_ = self.coef_.toarray() if sp.issparse(self.coef_) else self.coef_
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
