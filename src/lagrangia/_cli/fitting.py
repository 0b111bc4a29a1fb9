"""From a dataset to a fitted linear model, and that as JSON or CSV."""

import csv
import io
import json
import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import lagrangia as lg
from lagrangia._cli.fit_validation import Curve, cross_validated, intercept_of
from lagrangia._engines.fits.centring import moved, offsets_of
from lagrangia._io.dataset import Dataset
from lagrangia._io.solution import finite_or_none, scalars
from lagrangia._io.solution_csv import as_text, encoded
from lagrangia._io.text import format_suffix, quoted, writing
from lagrangia._types import Array

FORMAT, VERSION = "lagrangia-fit", 1
CLASSIFIERS = ("svm", "l1-svm", "logistic")
_SHARE_OF_LARGEST = 0.01  # the default weight, of the one at which all coefficients vanish
_WITH_RIDGE = ("elastic-net", "sqrt-lasso", "logistic")
_FAR = 1e-2  # a column is far from zero if it deviates by less than this share
_CANDIDATES = 40  # weights for cross-validation
_MOST_ZEROS_LISTED = 10_000


@dataclass
class Fit:
    model: str
    dataset: Dataset
    lam: float
    ridge: float
    classes: list[str]
    truth: Array
    """The target; for classes, -1 and 1."""
    coefficients: Array
    intercept: float
    result: lg.Result
    curve: Curve | None

    @property
    def scores(self) -> Array:
        return self.dataset.X @ self.coefficients + self.intercept

    def quality(self) -> dict[str, float | None]:
        if self.classes:
            return {"accuracy": float(np.mean((self.scores > 0) == (self.truth > 0)))}
        error, spread = float(np.mean((self.scores - self.truth) ** 2)), float(np.var(self.truth))
        return {"r2": 1 - error / spread if spread else None, "rmse": finite_or_none(math.sqrt(error))}

    def summary(self) -> dict[str, Any]:
        w, names = self.coefficients + 0.0, self.dataset.names
        listed = np.flatnonzero(w).tolist() if len(w) > _MOST_ZEROS_LISTED else range(len(w))
        own = {name: getattr(self, name) for name in ("model", "lam", "ridge", "classes", "intercept")}
        named = {"target": self.dataset.target, "coefficients": {names[j]: float(w[j]) for j in listed}}
        return {"format": FORMAT, "version": VERSION} | scalars(self.result) | own | {"quality": self.quality()} | named

    def report(self) -> dict[str, Any]:
        """The summary, with what says how it came about and is no part of the stored format."""
        return self.summary() | {"engine": self.result.engine} | ({"cv": self.curve.summary()} if self.curve else {})

    def write(self, path: Path) -> None:
        summary = self.summary()
        if format_suffix(path) == ".csv":
            table = io.StringIO()
            rows = [("coefficient", as_text(name), value) for name, value in summary["coefficients"].items()]
            head = [("kind", "name", "value"), ("format", FORMAT, VERSION), ("intercept", "", self.intercept)]
            csv.writer(table).writerows(head + rows)
            content = encoded(table.getvalue())
        else:
            content = (json.dumps(summary, indent=1, allow_nan=False) + "\n").encode()
        with writing(path) as stream:
            stream.write(content)


def fitted(
    model: str,
    dataset: Dataset,
    *,
    lam: float | None,
    ridge: float | None,
    cv: int | None,
    intercept: bool,
    standardize: bool,
    **options: Any,
) -> Fit:
    if ridge is not None and model not in _WITH_RIDGE:
        raise lg.InputError(f"{model} takes no --ridge")
    if cv is not None and lam is not None:
        raise lg.InputError("--cv picks the weight, so leave out --lam")
    classes, y = _classes(dataset) if model in CLASSIFIERS else ([], dataset.y)
    X, units = dataset.X, np.ones(dataset.X.shape[1])
    if standardize:
        deviations = _deviations(X)
        units = np.where(deviations > 0, deviations, 1.0)
        X = X @ sp.diags_array(1 / units)
    if ridge is None:
        ridge = _default_ridge(X, intercept) if model == "elastic-net" else 0.0
    build, curve = partial(_problem, model, ridge, intercept), None
    if cv is not None:
        curve = cross_validated(model, build, X, y, _candidates(model, X, y, intercept), cv, **options)
        lam = float(curve.lams[curve.best])
    elif lam is None:
        lam = 1.0 if model == "svm" else _SHARE_OF_LARGEST * _largest_pull(model, X, y, intercept)
    result = lg.solve(build(X, y, 1.0, lam), **options)
    return Fit(model, dataset, lam, ridge, classes, y, result.x / units, intercept_of(result), result, curve)


def _deviations(X: Any) -> Array:
    """Far columns are centred first, so that times keep their digits and a constant column gets exactly zero."""
    if (offsets := offsets_of(X)).any():
        X = moved(X, offsets)
    return np.sqrt(np.maximum((X * X).mean(axis=0) - X.mean(axis=0) ** 2, 0)) if sp.issparse(X) else X.std(axis=0)


def _default_ridge(X: Any, intercept: bool) -> float:
    """A column of years or times counts from its mean; its whole length would shrink every coefficient to nothing."""
    squares, centred = (X * X).sum(axis=0), X.shape[0] * _deviations(X) ** 2
    return 0.01 * float(np.where(intercept & (centred < _FAR**2 * squares), centred, squares).mean())


def _problem(model: str, ridge: float, intercept: bool, X: Any, y: Array, share: float, lam: float) -> lg.Problem:
    """The weights shrink as the loss does with this share of the rows."""
    factor = math.sqrt(share) if model == "sqrt-lasso" else share
    weights = (factor * lam, factor * ridge) if model in _WITH_RIDGE else (factor * lam,)
    name = "logistic_regression" if model == "logistic" else model.replace("-", "_")
    return getattr(lg.models, name)(X, y, *weights, intercept=intercept)


def _largest_pull(model: str, X: Any, y: Array, intercept: bool) -> float:
    """About the l1 weight from which all coefficients vanish."""
    centred = y - y.mean() * intercept
    return float(np.abs(centred @ X).max()) / (float(np.linalg.norm(centred)) or 1.0) ** (model == "sqrt-lasso")


def _candidates(model: str, X: Any, y: Array, intercept: bool) -> Array:
    if model != "svm":
        top, span = _largest_pull(model, X, y, intercept), 1e-3 if X.shape[0] > X.shape[1] else 1e-2
    else:  # a ridge beyond this leaves every row inside the margin
        scores = X @ ((y - y.mean() * intercept) @ X)
        top, span = float(np.abs(scores - scores.mean() * intercept).max()), 1e-6
    return (top or 1.0) * np.geomspace(1, span, _CANDIDATES)


def _classes(dataset: Dataset) -> tuple[list[str], Array]:
    values, numbers = np.unique(dataset.y, return_inverse=True)
    names = [value if isinstance(value, str) else f"{value:g}" for value in values.tolist()]
    if len(names) != 2:
        some = ", ".join(map(quoted, names[:5]))
        raise lg.InputError(
            f"the target {quoted(dataset.target)} must have two values, but it has {len(names)}: {some}"
        )
    return names, 2.0 * numbers - 1
