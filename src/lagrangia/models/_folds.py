"""The folds of a cross-validation, side by side."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from lagrangia._kernels.threads import parallel_map

T = TypeVar("T")
R = TypeVar("R")

_LEAST_ENTRIES = 200_000  # of the data; with fewer, the interpreter has most of the work, and threads only contend


def over_folds(task: Callable[[T, Callable[[], None]], R], folds: Sequence[T], entries: int) -> list[R]:
    """`task(fold, check)` for each. A task calls `check` between its fits, which raises once another has failed."""
    failures: list[BaseException] = []

    def check() -> None:
        if failures:
            raise failures[0]

    def guarded(fold: T) -> R:
        try:
            return task(fold, check)
        except BaseException as error:
            failures.append(error)
            raise

    if entries < _LEAST_ENTRIES:
        return [task(fold, check) for fold in folds]
    with _one_blas_thread():
        return parallel_map(guarded, folds)


def _one_blas_thread() -> Any:
    return contextlib.nullcontext()
