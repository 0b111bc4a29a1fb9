"""What the estimators share."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import validate_data

import lagrangia as lg
from lagrangia import _checks
from lagrangia._engines.fits.centring import moved, offsets_of
from lagrangia._types import Array

FLOATS = [np.float64, np.float32]
"""Either is kept, for the results to have the same type. The work is done in double precision."""
COMPRESSED = ("csc", "csr")

_COMPRESSED_TYPES = sp.csr_array, sp.csc_array, sp.csr_matrix, sp.csc_matrix
_SUREST = 1e-10  # a smaller tolerance, 0 included, means as accurate as rounding allows
_ROUNDING, _LAST_STEPS = 1e-15, 5
_NEWTON_STEPS, _NEAR = 1000, 1e-6  # an error this small after so many iterations is rounding, which no more will mend
_FAR, _ROWS_SEEN = 1e-2, 16  # a column is far from zero if it varies by less than this share


def tolerance(tol: Any) -> float:
    return max(_checks.number("tol", tol, at_least=0), _SUREST)


def validated(estimator: Any, X: Any, y: Any, **options: Any) -> tuple[Any, Any]:
    """scikit-learn's checks for `fit`. They take longer than a small fit, so input that plainly passes skips them."""
    entries = X.data if type(X) in _COMPRESSED_TYPES else X
    if type(entries) is type(y) is np.ndarray and X.ndim == 2 and y.shape == X.shape[:1] and min(X.shape):
        with np.errstate(all="ignore"):
            is_plain = entries.dtype in FLOATS and y.dtype.kind in "iuf" and math.isfinite(entries.sum() + y.sum())
        if is_plain:
            vars(estimator).pop("feature_names_in_", None)
            estimator.n_features_in_ = X.shape[1]
            return X, y
    return validate_data(estimator, X, y, accept_sparse=COMPRESSED, dtype=FLOATS, **options)


def near_zero(X: Any, has_intercept: bool) -> tuple[Any, Array]:
    """X, or if a column lies far from zero, a centred copy; and the offsets, which a free intercept makes up for."""
    if has_intercept:
        step = max(X.shape[0] // _ROWS_SEEN, 1)
        if sp.issparse(X) and X.format == "csc":  # only full columns can be far, and rows are dear to pick
            full = np.flatnonzero(np.diff(X.indptr) >= X.shape[0])
            some = X[:, full][::step].toarray() if len(full) else np.zeros((1, 0))
        elif sp.issparse(X):
            rows = [slice(X.indptr[i], X.indptr[i + 1]) for i in range(0, X.shape[0], step)]
            columns, values = (np.concatenate([part[row] for row in rows]) for part in (X.indices, X.data))
            is_full = np.bincount(columns)[columns] == len(rows)
            some = values[is_full][columns[is_full].argsort(kind="stable")].reshape(-1, len(rows)).T
        else:
            some = X[::step]
        spreads = some.max(axis=0) - some.min(axis=0)
        if ((spreads > 0) & (spreads < _FAR * np.abs(some[0]))).any():
            offsets = offsets_of(X)
            return moved(X, offsets), offsets
    return X, np.zeros(X.shape[1])


def solved(estimator: Any, problem: lg.Problem, default_limit: int | None = None, **options: Any) -> lg.Result:
    limit = default_limit if estimator.max_iter is None else estimator.max_iter
    options["tol"] = tolerance(estimator.tol)
    result = lg.solve(problem, max_iter=_NEWTON_STEPS if limit is None else limit, **options)
    if limit is None and result.status == "iteration_limit":
        if (error := max(result.gap, result.dual_residual, result.primal_residual)) <= _NEAR:
            message = f"{type(estimator).__name__} stopped at a relative error of {error:.1e}; raise tol, or scale X"
            warnings.warn(message, ConvergenceWarning, stacklevel=4)
            return result
        options["warm_start"] = result
        result = lg.solve(problem, **options)
        result = replace(result, iterations=result.iterations + _NEWTON_STEPS)
    if estimator.tol < result.gap and result.status == "optimal":
        finer = lg.solve(problem, tol=max(estimator.tol, _ROUNDING), max_iter=_LAST_STEPS, warm_start=result)
        if finer.status == "interrupted":
            raise KeyboardInterrupt
        if max(finer.gap, finer.dual_residual, finer.primal_residual) < result.gap:
            return finer
    report(type(estimator).__name__, [result])
    return result


def stopped_short(results: Iterable[lg.Result]) -> list[lg.Result]:
    """Those that are not optimal. Ctrl-C is passed on."""
    short = [result for result in results if result.status != "optimal"]
    if any(result.status == "interrupted" for result in short):
        raise KeyboardInterrupt
    return short


def report(name: str, results: Iterable[lg.Result]) -> None:
    """Warn of the first solve that stopped short."""
    if short := stopped_short(results):
        message = f"{name} did not converge ({short[0].status}): {short[0].message}"
        warnings.warn(message, ConvergenceWarning, stacklevel=5)


def share(name: str, value: Any) -> float:
    if (checked := _checks.number(name, value, at_least=0)) > 1:
        raise lg.InputError(f"{name} must be at most 1, not {value}")
    return checked


def sample_weights(given: Any, count: int) -> Array:
    if given is None:
        return np.ones(count)
    values = _checks.array("sample_weight", given)
    if values.ndim > 1:
        raise lg.InputError(f"sample_weight must be a vector, but its shape is {values.shape}")
    weights = nonnegative(
        "sample_weight", _checks.vector("sample_weight", values if values.ndim else float(values), count)
    )
    if not weights.any():
        raise lg.InputError("sample_weight is all zero; at least one weight must be positive")
    return weights


def nonnegative(name: str, weights: Array) -> Array:
    if (least := weights.min()) < 0:
        place, reason = int(weights.argmin()), "a negative weight makes a loss concave, so that no fit can be certified"
        raise lg.InputError(f"{name}[{place}] is {least}; it must not be negative: {reason}")
    return weights


def keep_parameters(estimator: Any, given: dict[str, Any]) -> None:
    """From the `locals()` of a constructor, which scikit-learn wants stored untouched."""
    vars(estimator).update({name: value for name, value in given.items() if name not in ("self", "__class__")})
