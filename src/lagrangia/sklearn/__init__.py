"""Estimators with scikit-learn's interface, and with its parameters and scaling where it has the same one."""

from lagrangia._extras import require

require("sklearn", "sklearn")

from lagrangia.sklearn._classifier import LinearSVC
from lagrangia.sklearn._cross_validated import ElasticNetCV, LassoCV
from lagrangia.sklearn._decomposition import RobustPCA
from lagrangia.sklearn._logistic import LogisticRegression
from lagrangia.sklearn._regressors import ElasticNet, Lasso, SqrtLasso

__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "Lasso",
    "LassoCV",
    "LinearSVC",
    "LogisticRegression",
    "RobustPCA",
    "SqrtLasso",
]
