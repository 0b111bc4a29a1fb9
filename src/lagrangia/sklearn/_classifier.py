"""The linear support vector classifier."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

import lagrangia as lg
from lagrangia import _checks
from lagrangia.sklearn._common import keep_parameters, solved
from lagrangia.sklearn._linear_classifier import LinearClassifier
from lagrangia.sklearn._sharing import replaces_fit


class LinearSVC(LinearClassifier):
    """C times the sum of the losses + |w|^2 / 2 or |w|_1; several classes go one against the rest.

    As in scikit-learn, the intercept is the penalized coefficient of a constant feature, `intercept_scaling`.
    `dual` and `random_state` are accepted and have no effect.
    """

    penalty: str
    loss: str
    C: float
    multi_class: str
    fit_intercept: bool
    verbose: int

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
        threads: int | None = None,
    ) -> None:
        keep_parameters(self, locals())

    @replaces_fit
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        _checks.choice("penalty", self.penalty, "l1", "l2")
        _checks.choice("loss", self.loss, "hinge", "squared_hinge")
        _checks.choice("multi_class", self.multi_class, "ovr")
        X, numbers, weights, of_class = self._checked(X, y, sample_weight)
        X = (self._with_constant(X) if self.fit_intercept else X).astype(np.float64, copy=False)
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
