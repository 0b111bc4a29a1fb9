"""Choosing the weight of a fit's penalty by cross-validation."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import lagrangia as lg
from lagrangia._kernels.threads import thread_count, using_threads
from lagrangia._types import Array
from lagrangia.models._folds import entries_of, over_folds

_MEASURES = {"logistic": "log loss", "svm": "error rate", "l1-svm": "error rate"}


class Curve(NamedTuple):
    measure: str
    lams: Array
    """From the strongest down."""
    errors: Array
    """On the samples that were held out, with a row for each fold."""

    @property
    def means(self) -> Array:
        return self.errors.mean(axis=0)

    @property
    def standard_errors(self) -> Array:
        return self.errors.std(axis=0, ddof=1) / np.sqrt(len(self.errors))

    @property
    def best(self) -> int:
        """Among equals, the strongest weight."""
        return int(np.argmin(self.means))

    def summary(self) -> dict[str, Any]:
        lists = {"lams": self.lams, "errors": self.means, "standard_errors": self.standard_errors}
        return {"folds": len(self.errors), "measure": self.measure} | {k: v.tolist() for k, v in lists.items()}


def cross_validated(
    model: str, build: Callable[..., lg.Problem], X: Any, y: Array, lams: Array, count: int, **options: Any
) -> Curve:
    """`build(X, y, share, lam)` states the problem for a share of all rows, with the weight as it is for all."""
    measure, folds = _MEASURES.get(model, "mean squared error"), _folds(y, count, by_class=model in _MEASURES)
    threads = options.pop("threads", None)

    def held_out(fold: int, check: Callable[[], None]) -> tuple[Array, int]:
        """The errors, and how many fits stopped short."""
        train, test = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
        rows, targets = X[train], y[train]

        def problem(lam: float) -> lg.Problem:
            check()
            return build(rows, targets, len(train) / len(y), lam)

        results = lg.models.path(problem, lams, **options)
        if results[-1].status == "interrupted":
            raise KeyboardInterrupt
        scores = X[test] @ np.array([result.x for result in results]).T + [intercept_of(each) for each in results]
        return _losses(measure, scores, y[test, None]).mean(axis=0), sum(each.status != "optimal" for each in results)

    with using_threads(threads or thread_count()):
        outcomes = over_folds(held_out, range(count), entries_of(X))
    errors, short = [errors for errors, _ in outcomes], sum(short for _, short in outcomes)
    if short:
        warnings.warn(f"{short} of the {count * len(lams)} fits of the cross-validation stopped short", stacklevel=2)
    return Curve(measure, lams, np.array(errors))


def intercept_of(result: lg.Result) -> float:
    try:
        return float(result["intercept"])
    except KeyError:
        return 0.0


def _folds(y: Array, count: int, by_class: bool) -> np.ndarray:
    """Each row's fold. Files are often sorted, so the rows are shuffled, always in the same way."""
    if count > len(y):
        raise lg.InputError(f"--cv {count} needs at least {count} rows, but there are {len(y)}")
    if by_class and min((y > 0).sum(), (y < 0).sum()) < 2:
        raise lg.InputError("--cv needs at least two rows of each class")
    order, folds = np.random.default_rng(0).permutation(len(y)), np.empty(len(y), int)
    folds[order[np.argsort(y[order], kind="stable")] if by_class else order] = np.arange(len(y)) % count
    return folds


def _losses(measure: str, scores: Array, truth: Array) -> Array:
    if measure == "log loss":
        return np.logaddexp(0.0, -truth * scores)
    return ((scores > 0) != (truth > 0)).astype(float) if measure == "error rate" else (scores - truth) ** 2
