"""The folds of a cross-validation, side by side."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from lagrangia._kernels.threads import using_threads
from lagrangia._linalg.pieces import map_with_blas

T = TypeVar("T")
R = TypeVar("R")

_LEAST_ENTRIES = 300_000  # with fewer, the interpreter has most of the work, and threads only contend


def entries_of(X: Any) -> int:
    """As a measure of work, in which a dense entry counts a quarter."""
    return int(X.size // 4 if isinstance(X, np.ndarray) else X.size)


def over_folds(task: Callable[[T, Callable[[], None]], R], folds: Sequence[T], entries: int) -> list[R]:
    """`task(fold, check)` for each, as in `map_with_blas`."""
    if entries < _LEAST_ENTRIES:
        return [task(fold, lambda: None) for fold in folds]
    with using_threads(None):  # so that it gets a share, like a solve, beside others of this process
        return map_with_blas(task, folds)
