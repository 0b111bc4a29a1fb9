"""scikit-learn's `enet_path` and `lasso_path`, which the estimators offer as `path`."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils.validation import check_array, check_consistent_length

import lagrangia as lg
from lagrangia import _checks
from lagrangia._engines.fits.iteration import optima_along
from lagrangia._forms.fit import L1, RIDGE, SQUARED, Penalty
from lagrangia._types import Array
from lagrangia.functions import GroupL2, SquaredL2
from lagrangia.models._observations import observed
from lagrangia.sklearn._common import COMPRESSED, FLOATS, report, sample_weights, share, tolerance

_TINY = float(np.finfo(np.float64).resolution)  # the alphas for a target that no column explains, as in scikit-learn


def alpha_grid(
    alphas: Any, n_alphas: Any, X: Any, y: Array, weights: Array, l1_ratio: float, eps: float, positive: bool
) -> Array:
    """The given alphas from the largest down, or so many from the one at which all coefficients vanish."""
    if alphas is None or (isinstance(alphas, str) and alphas == "warn"):
        alphas = 100
    if isinstance(alphas, numbers.Integral):
        count = _checks.count("alphas", alphas if isinstance(n_alphas, str) else n_alphas, at_least=1)
        if l1_ratio == 0:
            raise lg.InputError("with l1_ratio=0 no alpha makes the coefficients vanish; give the alphas themselves")
        pulls = X.T @ (weights * y.T).T
        strongest = pulls.max() if positive else np.linalg.norm(pulls.reshape(len(pulls), -1), axis=1).max()
        top, eps = float(strongest) / (weights.sum() * l1_ratio), _checks.number("eps", eps, above=0)
        return np.full(count, _TINY) if top <= _TINY else np.geomspace(top, top * eps, count)
    given = _checks.vector("alphas", _checks.weights("alphas", alphas))
    if not len(given):
        raise lg.InputError("alphas is empty")
    return np.sort(given)[::-1]


def results_along(
    X: Any,
    y: Array,
    weights: Array | None,
    alphas: Array,
    l1_ratio: float,
    intercept: bool,
    positive: bool,
    check: Callable[[], None] = lambda: None,
    **options: Any,
) -> list[lg.Result]:
    total = len(y) if weights is None else float(weights.sum())
    X, y, lower = X.astype(np.float64, copy=False), np.asarray(y, np.float64), 0.0 if positive else None

    def model(alpha: float) -> lg.Problem:
        check()
        l1, ridge = total * alpha * l1_ratio, total * alpha * (1 - l1_ratio)
        if y.ndim == 1:
            return lg.models.elastic_net(X, y, l1, ridge, intercept=intercept, sample_weight=weights, lower=lower)
        # Several targets share their support, as in scikit-learn's multi-task models.
        w, rows = lg.Variable(stacked.shape[1]), np.tile(1.0 if weights is None else weights, y.shape[1])
        penalty = GroupL2(np.arange(w.size) % X.shape[1], l1)(w) + SquaredL2(ridge)(w)
        return lg.Problem(SquaredL2(1.0 if weights is None else rows)(stacked @ w - y.T.ravel()) + penalty)

    stacked: Any = sp.block_diag([sp.csc_array(X)] * y.shape[1], "csc") if y.ndim > 1 else None
    return lg.models.path(model, alphas.tolist(), **options)


def coefficients_along(
    X: Array, y: Array, alphas: Array, l1_ratio: float, positive: bool, **options: Any
) -> tuple[Array, list[lg.Result]]:
    """A row for each alpha, on a small table without an intercept, and the results of the alphas that needed a solve.

    The engine takes all at once, for as long as each is certified after one step.
    """
    size, explicit = X.shape[1], observed("X", X, y, SQUARED, False, None).explicit
    tables = np.tile(Penalty.of(size, 0.0, 0.0, (0.0, np.inf) if positive else None).table, (len(alphas), 1, 1))
    tables[:, L1], tables[:, RIDGE] = (len(y) * share * alphas[:, None] for share in (l1_ratio, 1 - l1_ratio))
    assert explicit is not None
    with np.errstate(all="ignore"):
        rows = optima_along(explicit[0], tables, positive, options["tol"])[: 0 if options["max_iter"] == 0 else None]
    if len(rows) == len(alphas):
        return rows, []
    start = rows[-1] if len(rows) else None
    results = results_along(X, y, None, alphas[len(rows) :], l1_ratio, False, positive, warm_start=start, **options)
    return np.vstack([rows, *(result.x for result in results)]), results


def enet_path(
    X: Any,
    y: Any,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: Any = "deprecated",
    alphas: Any = 100,
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: Any = False,
    return_n_iter: bool = False,
    positive: bool = False,
    check_input: bool = True,
    tol: float = 1e-8,
    max_iter: int | None = None,
    sample_weight: Any = None,
    random_state: Any = None,
    selection: str = "cyclic",
    threads: int | None = None,
) -> tuple[Any, ...]:
    """The alphas, the coefficients with the alphas along their last axis, and the gaps. There is no intercept."""
    X = check_array(X, accept_sparse=COMPRESSED, dtype=FLOATS)
    y = check_array(y.toarray() if sp.issparse(y) else y, dtype=np.float64, ensure_2d=False)
    check_consistent_length(X, y)
    if positive and y.ndim > 1:
        raise lg.InputError("positive=True is not allowed for several targets")
    weights, l1_ratio = sample_weights(sample_weight, len(y)), share("l1_ratio", l1_ratio)
    grid = alpha_grid(alphas, n_alphas, X, y, weights, l1_ratio, eps, positive)
    options = {"tol": tolerance(tol), "max_iter": max_iter, "warm_start": coef_init, "verbose": bool(verbose)}
    results = results_along(
        X, y, None if sample_weight is None else weights, grid, l1_ratio, False, positive, threads=threads, **options
    )
    report("The path", results)
    coefficients = np.array([result.x for result in results], X.dtype).T.reshape(*y.shape[1:], X.shape[1], -1)
    found = grid, coefficients, np.array([result.gap * result.objective for result in results]) / weights.sum()
    return (*found, [result.iterations for result in results]) if return_n_iter else found


def lasso_path(X: Any, y: Any, **options: Any) -> tuple[Any, ...]:
    """`enet_path` with an `l1_ratio` of one."""
    return enet_path(X, y, l1_ratio=1.0, **options)
