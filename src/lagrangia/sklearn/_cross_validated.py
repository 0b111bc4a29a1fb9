"""The lasso and the elastic net, with their weights chosen by cross-validation."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from sklearn import get_config
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.parallel import Parallel, delayed

import lagrangia as lg
from lagrangia._kernels.threads import thread_count, using_threads
from lagrangia._types import Array
from lagrangia.models._folds import entries_of, over_folds
from lagrangia.models._observations import borrowed
from lagrangia.sklearn._common import (
    keep_parameters,
    near_zero,
    report,
    sample_weights,
    share,
    stopped_short,
    tolerance,
    validated,
)
from lagrangia.sklearn._moments import Moments, are_parts, has_cheap_moments, moments_of, pooled
from lagrangia.sklearn._paths import alpha_grid, coefficients_along, enet_path, lasso_path, results_along
from lagrangia.sklearn._regressors import ElasticNet, LinearRegressor
from lagrangia.sklearn._sharing import replaces_fit

Fold = tuple[np.ndarray, np.ndarray]
_WEAKEST = 1e-6  # of the l1 weight at which all coefficients vanish: moments have too few digits for less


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
        X, y = validated(self, X, y, y_numeric=True)
        y, weights = np.asarray(y, np.float64), sample_weights(sample_weight, len(y))
        ratios = [share("l1_ratio", ratio) for ratio in np.ravel(getattr(self, "l1_ratio", 1.0))]
        if not ratios:
            raise lg.InputError("l1_ratio is empty")
        target = y - np.average(y, weights=weights) * bool(self.fit_intercept)
        Z = near_zero(X, bool(self.fit_intercept))[0]
        grids = [alpha_grid(self.alphas, self.n_alphas, Z, target, weights, r, self.eps, self.positive) for r in ratios]
        rows, given = np.arange(len(y)), None if sample_weight is None else weights
        folds = [(rows[train], rows[test]) for train, test in self._splits(X, y, sample_weight, params)]
        if given is not None and not all(weights[part].any() for fold in folds for part in fold):
            raise lg.InputError("sample_weight is zero on all training or all test samples of a fold")
        errors = np.stack(self._errors(Z.astype(np.float64, copy=False), y, given, folds, grids, ratios), axis=-1)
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
        self, X: Any, y: Array, weights: Array | None, folds: list[Fold], grids: list[Array], ratios: list[float]
    ) -> list[Array]:
        """The mean squared errors on each fold, by l1_ratio and alpha."""
        intercept, short = bool(self.fit_intercept), list[lg.Result]()
        options: dict[str, Any] = {"positive": self.positive, "tol": tolerance(self.tol), "max_iter": self.max_iter}
        design, each = borrowed("X", X)[1], np.ones(len(y)) if weights is None else weights

        def by_samples(fold: Fold, check: Callable[[], None]) -> Array:
            (train, test), errors = fold, []
            rows, others, own = X[train], X[test], None if weights is None else weights[train]
            for grid, ratio in zip(grids, ratios, strict=True):
                results = results_along(rows, y[train], own, grid, ratio, intercept, check=check, **options)
                short.extend(stopped_short(results))
                intercepts = np.array([result["intercept"] if intercept else 0.0 for result in results])
                misses = others @ np.array([result.x for result in results]).T + intercepts - y[test, None]
                errors.append(each[test] @ misses**2 / each[test].sum())
            return np.array(errors)

        def moments(rows: np.ndarray, _: object = None) -> Moments:
            assert design is not None
            return moments_of(design, y, each * np.bincount(rows, minlength=len(y)), intercept)

        def by_moments(k: int, check: Callable[[], None]) -> Array:
            train = pooled(parts[:k] + parts[k + 1 :]) if parts else moments(folds[k][0])
            test, table, errors = parts[k] if parts else moments(folds[k][1]), train.factor(), []
            for grid, ratio in zip(grids, ratios, strict=True):
                alphas = grid * train.weight / len(table)
                found, results = coefficients_along(table[:, :-1], table[:, -1], alphas, ratio, check=check, **options)
                short.extend(stopped_short(results))
                errors.append(test.errors(found, train.centre))
            return np.array(errors)

        weakest = min(grid[-1] * ratio for grid, ratio in zip(grids, ratios, strict=True))
        strongest = np.abs((each * (y - intercept * np.average(y, weights=each))) @ X).max() / each.sum()
        if design is not None and has_cheap_moments(design) and weakest > _WEAKEST * strongest:
            parts = (
                self._mapped(moments, [test for _, test in folds], entries_of(X)) if are_parts(folds, len(y)) else []
            )
            errors = self._mapped(by_moments, range(len(folds)), 10 * X.shape[1] ** 2 + entries_of(X) * (not parts))
        else:
            errors = self._mapped(by_samples, folds, entries_of(X))
        report(type(self).__name__, short)
        return errors

    def _mapped(self, task: Callable[[Any, Callable[[], None]], Any], pieces: Sequence[Any], entries: int) -> list[Any]:
        if self.n_jobs is None and not self.verbose:
            return over_folds(task, pieces, entries)
        count = max(thread_count() // effective_n_jobs(self.n_jobs), 1)

        def job(piece: Any) -> Any:
            with using_threads(count):
                return task(piece, lambda: None)

        jobs = (delayed(job)(piece) for piece in pieces)
        return Parallel(self.n_jobs, verbose=self.verbose, require="sharedmem")(jobs)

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
        threads: int | None = None,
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
        threads: int | None = None,
    ) -> None:
        keep_parameters(self, locals())
