"""The lasso and the elastic net, with their weights chosen by cross-validation."""

from __future__ import annotations

import numbers
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import validate_data

import lagrangia as lg
from lagrangia._types import Array
from lagrangia.sklearn._common import (
    COMPRESSED,
    FLOATS,
    keep_parameters,
    near_zero,
    report,
    sample_weights,
    share,
    tolerance,
)
from lagrangia.sklearn._paths import alpha_grid, enet_path, lasso_path, results_along
from lagrangia.sklearn._regressors import ElasticNet, LinearRegressor
from lagrangia.sklearn._sharing import replaces_fit


class _CrossValidated(LinearRegressor):
    alphas: Any
    n_alphas: Any
    eps: float
    cv: Any
    n_jobs: int | None
    fit_intercept: bool
    positive: bool
    tol: float
    max_iter: int | None
    verbose: Any

    @replaces_fit
    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """`params` go to the splitter, if scikit-learn's metadata routing is on."""
        X, y = validate_data(self, X, y, accept_sparse=COMPRESSED, dtype=FLOATS, y_numeric=True)
        y, weights = np.asarray(y, np.float64), sample_weights(sample_weight, len(y))
        ratios = [share("l1_ratio", ratio) for ratio in np.ravel(getattr(self, "l1_ratio", 1.0))]
        if not ratios:
            raise lg.InputError("l1_ratio is empty")
        target = y - np.average(y, weights=weights) * bool(self.fit_intercept)
        Z = near_zero(X, bool(self.fit_intercept))[0]
        grids = [alpha_grid(self.alphas, self.n_alphas, Z, target, weights, r, self.eps, self.positive) for r in ratios]
        folds, given = list(self._splits(X, y, sample_weight, params)), None if sample_weight is None else weights
        jobs = (delayed(self._errors)(Z, y, given, *fold, grids, ratios) for fold in folds)
        errors = np.stack(Parallel(self.n_jobs, verbose=self.verbose, prefer="threads")(jobs), axis=-1)
        row, column = np.unravel_index(np.argmin(errors.mean(axis=-1)), errors.shape[:2])
        self.mse_path_, self.alpha_ = np.squeeze(errors), grids[row][column]
        is_generated = self.alphas is None or isinstance(self.alphas, numbers.Integral | str)
        self.alphas_ = np.array(grids) if is_generated and len(grids) > 1 else grids[0]
        if hasattr(self, "l1_ratio"):
            self.l1_ratio_ = ratios[row]
        shared = {name: getattr(self, name) for name in ("fit_intercept", "positive", "tol", "max_iter")}
        best = ElasticNet(self.alpha_, l1_ratio=ratios[row], **shared).fit(X, y, given)
        self.coef_, self.intercept_ = best.coef_, best.intercept_
        self.dual_gap_, self.n_iter_ = best.dual_gap_, best.n_iter_
        return self

    def _splits(self, X: Any, y: Array, sample_weight: Any, params: dict[str, Any]) -> Any:
        if get_config()["enable_metadata_routing"]:
            params = process_routing(self, "fit", sample_weight=sample_weight, **params).splitter.split
        elif params:
            raise lg.InputError(f"{', '.join(params)} can reach the splitter only with enable_metadata_routing=True")
        return check_cv(self.cv).split(X, y, **params)

    def _errors(
        self, X: Any, y: Array, weights: Array | None, train: Any, test: Any, grids: list[Array], ratios: list[float]
    ) -> Array:
        """The mean squared errors on one fold, by l1_ratio and alpha."""
        own, held = (None, None) if weights is None else (weights[train], weights[test])
        if held is not None and own is not None and not (own.any() and held.any()):
            raise lg.InputError("sample_weight is zero on all training or all test samples of a fold")
        rows, others, errors, intercept = X[train], X[test], [], bool(self.fit_intercept)
        limits = {"tol": tolerance(self.tol), "max_iter": self.max_iter}
        for grid, ratio in zip(grids, ratios, strict=True):
            results = results_along(rows, y[train], own, grid, ratio, intercept, self.positive, **limits)
            report(type(self).__name__, results)
            intercepts = np.array([result["intercept"] if intercept else 0.0 for result in results])
            misses = others @ np.array([result.x for result in results]).T + intercepts - y[test, None]
            errors.append(np.average(misses**2, axis=0, weights=held))
        return np.array(errors)

    def get_metadata_routing(self) -> Any:
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(splitter=check_cv(self.cv), method_mapping=MethodMapping().add(caller="fit", callee="split"))


class LassoCV(_CrossValidated):
    """`Lasso` at the alpha of least mean squared error over the folds. `alphas` is a list, or how many to try."""

    path = staticmethod(lasso_path)

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        n_alphas: Any = "deprecated",
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int | None = None,
        tol: float = 1e-8,
        copy_X: bool = True,
        cv: Any = None,
        verbose: Any = False,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        keep_parameters(self, locals())


class ElasticNetCV(_CrossValidated):
    """The same for `ElasticNet`, where `l1_ratio` may be a list to choose from."""

    path = staticmethod(enet_path)

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        n_alphas: Any = "deprecated",
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int | None = None,
        tol: float = 1e-8,
        cv: Any = None,
        copy_X: bool = True,
        verbose: Any = 0,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        keep_parameters(self, locals())
