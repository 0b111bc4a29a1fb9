"""Sparse linear regression."""

from __future__ import annotations

import math
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse as sp
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted, validate_data

import lagrangia as lg
from lagrangia import _checks
from lagrangia._types import Array
from lagrangia.sklearn._common import (
    COMPRESSED,
    keep_parameters,
    near_zero,
    sample_weights,
    share,
    solved,
    validated,
)
from lagrangia.sklearn._paths import enet_path
from lagrangia.sklearn._sharing import reads_fit, replaces_fit


class LinearRegressor(RegressorMixin, BaseEstimator):
    coef_: Array
    intercept_: Any
    n_iter_: Any
    dual_gap_: Any
    threads: int | None = None  # for pickles from before there was such a parameter

    @reads_fit
    def predict(self, X: Any) -> Array:
        check_is_fitted(self)
        return validate_data(self, X, accept_sparse=COMPRESSED, reset=False) @ self.coef_.T + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class _Regressor(MultiOutputMixin, LinearRegressor):
    __metadata_request__fit: ClassVar = {"check_input": UNUSED}

    alpha: float
    fit_intercept: bool
    warm_start: bool

    def _model(self, X: Any, y: Array, total: float, **options: Any) -> lg.Problem:
        """`total` is the sum of the sample weights."""
        raise NotImplementedError

    @replaces_fit
    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True) -> Self:
        """The input is checked whatever `check_input` says."""
        X, y = validated(self, X, y, multi_output=True, y_numeric=True)
        _checks.number("alpha", self.alpha, at_least=0)
        y, kind = y.toarray() if sp.issparse(y) else y, X.dtype
        X, weights, targets = (
            X.astype(np.float64, copy=False),
            sample_weights(sample_weight, len(y)),
            y.reshape(len(y), -1).T,
        )
        X, offsets = near_zero(X, bool(self.fit_intercept))
        options = {"intercept": bool(self.fit_intercept), "sample_weight": None if sample_weight is None else weights}
        starts: Any = [None] * len(targets)
        if self.warm_start and np.size(getattr(self, "coef_", ())) == len(targets) * X.shape[1]:
            starts = self.coef_.reshape(len(targets), -1)
        results = [
            solved(self, self._model(X, target, float(weights.sum()), **options), warm_start=start)
            for target, start in zip(targets, starts, strict=True)
        ]
        intercepts = np.array([r["intercept"] - offsets @ r.x if self.fit_intercept else 0.0 for r in results], kind)
        self.coef_ = np.array([result.x for result in results] if len(results) > 1 else results[0].x, kind)
        self.intercept_ = intercepts if y.ndim > 1 else intercepts[0]
        steps = [max(result.iterations, 1) for result in results]
        gaps = np.array([result.gap * abs(result.objective) / weights.sum() for result in results], kind)
        self.n_iter_, self.dual_gap_ = (steps, gaps) if len(results) > 1 else (steps[0], gaps[0])
        return self

    @property
    def sparse_coef_(self) -> Any:
        return sp.csr_matrix(np.atleast_2d(self.coef_))


class ElasticNet(_Regressor):
    """|y - Xw|^2 / (2 n) + alpha l1_ratio |w|_1 + alpha (1 - l1_ratio) |w|^2 / 2.

    `precompute`, `copy_X`, `random_state` and `selection` are accepted and have no effect.
    """

    path = staticmethod(enet_path)
    l1_ratio: float
    positive: bool

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: Any = False,
        max_iter: int | None = None,
        copy_X: bool = True,
        tol: float = 1e-8,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        threads: int | None = None,
    ) -> None:
        keep_parameters(self, locals())

    def _model(self, X: Any, y: Array, total: float, **options: Any) -> lg.Problem:
        ratio = share("l1_ratio", self.l1_ratio)
        lam, ridge = total * float(self.alpha) * ratio, total * float(self.alpha) * (1 - ratio)
        return lg.models.elastic_net(X, y, lam, ridge, lower=0.0 if self.positive else None, **options)


class Lasso(ElasticNet):
    """|y - Xw|^2 / (2 n) + alpha |w|_1."""

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: Any = False,
        copy_X: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-8,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        threads: int | None = None,
    ) -> None:
        keep_parameters(self, locals())


class SqrtLasso(_Regressor):
    """|y - Xw| / sqrt(n) + alpha |w|_1. With standardized features, a good alpha does not depend on the noise."""

    def __init__(
        self,
        alpha: float = 0.1,
        *,
        fit_intercept: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-8,
        warm_start: bool = False,
        threads: int | None = None,
    ) -> None:
        keep_parameters(self, locals())

    def _model(self, X: Any, y: Array, total: float, **options: Any) -> lg.Problem:
        return lg.models.sqrt_lasso(X, y, self.alpha * math.sqrt(total), **options)
