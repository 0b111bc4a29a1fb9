"""Principal components that gross errors do not move."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

import lagrangia as lg
from lagrangia import _checks
from lagrangia._types import Array
from lagrangia.sklearn._common import FLOATS, keep_parameters, solved, tolerance
from lagrangia.sklearn._sharing import reads_fit, replaces_fit


class RobustPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Splits X into `low_rank_` + `sparse_` by |L|_* + alpha |X - L|_1, and projects on the rows of L.

    X is not centred. By default alpha is one over the root of its longer side, and `n_components` is L's rank.
    """

    n_components: int | None
    alpha: float | None
    tol: float
    threads: int | None = None  # for pickles from before there was such a parameter

    def __init__(
        self,
        n_components: int | None = None,
        *,
        alpha: float | None = None,
        tol: float = 1e-6,
        max_iter: int | None = None,
        threads: int | None = None,
    ) -> None:
        keep_parameters(self, locals())

    @replaces_fit
    def fit(self, X: Any, y: Any = None) -> Self:
        X = validate_data(self, X, accept_sparse="csr", dtype=FLOATS)
        X = X.toarray() if sp.issparse(X) else X
        result = solved(self, lg.models.robust_pca(X, self.alpha))
        self.low_rank_, self.sparse_ = result.x.astype(X.dtype), (X - result.x).astype(X.dtype)
        self.n_iter_ = max(result.iterations, 1)
        _, values, rows = np.linalg.svd(result.x, full_matrices=False)
        count = max(1, int((values > 10 * tolerance(self.tol) * values[0]).sum()))
        if self.n_components is not None:
            count = min(_checks.count("n_components", self.n_components, at_least=1), len(values))
        signs = np.sign(rows[np.arange(count), np.abs(rows[:count]).argmax(axis=1)])
        self.components_ = (rows[:count] * signs[:, None]).astype(X.dtype)
        self.singular_values_ = values[:count].astype(X.dtype)
        self.n_components_ = self._n_features_out = count
        return self

    @reads_fit
    def transform(self, X: Any) -> Array:
        check_is_fitted(self)
        return validate_data(self, X, accept_sparse="csr", reset=False) @ self.components_.T

    @reads_fit
    def inverse_transform(self, X: Any) -> Array:
        check_is_fitted(self)
        return check_array(X) @ self.components_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
