"""The papers' applications. Each function builds an ordinary `Problem` from public parts.

Data matrices may be dense, sparse or matrix-free. They are not copied: leave them unchanged until the solve.
"""

from lagrangia.models._classification import l1_svm, logistic_regression, svm
from lagrangia.models._imaging import mri, poisson_deblur, tomography, tv_deblur, tv_denoise, tv_inpaint
from lagrangia.models._low_rank import low_rank_recovery, matrix_completion, robust_pca
from lagrangia.models._path import path
from lagrangia.models._regression import (
    basis_pursuit,
    elastic_net,
    group_basis_pursuit,
    group_lasso,
    lasso,
    sqrt_lasso,
)

__all__ = [
    "basis_pursuit",
    "elastic_net",
    "group_basis_pursuit",
    "group_lasso",
    "l1_svm",
    "lasso",
    "logistic_regression",
    "low_rank_recovery",
    "matrix_completion",
    "mri",
    "path",
    "poisson_deblur",
    "robust_pca",
    "sqrt_lasso",
    "svm",
    "tomography",
    "tv_deblur",
    "tv_denoise",
    "tv_inpaint",
]
