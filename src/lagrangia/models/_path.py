"""Regularization paths."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from lagrangia._api.solve import checked_problem
from lagrangia._forms.fit import SQUARED
from lagrangia._model.fit import FitProblem
from lagrangia._model.problem import Problem
from lagrangia._solver.instance import Instance
from lagrangia._solver.options import options_of
from lagrangia._solver.result import Result
from lagrangia._solver.status import Status
from lagrangia.models._observations import MEMORY, Memory

_LONGEST_BATCH = 64


def path(model: Callable[[Any], Problem], values: Iterable[Any], **options: Any) -> list[Result]:
    """Solve `model(value)` for each value in turn, each from the last optimum, with the options of `solve`.

    Paths are fastest from the strongest penalty to the weakest. Fits of the same data also carry their working sets,
    Gram matrices and factors along. Ctrl-C ends the path with what it has.
    """
    start, results, instance = options.pop("warm_start", None), list[Result](), None
    later = options_of(options)
    token = MEMORY.set(Memory())
    try:
        for waiting in _batches(map(checked_problem, map(model, values)), _LONGEST_BATCH if later.is_plain else 1):
            while waiting:
                instance = instance or Instance(waiting[0], is_series=True)
                if not (found := instance.solve_ahead(waiting, later)):
                    instance.update(waiting[0])
                    is_first = start is not None and instance.last is None
                    found = [instance.solve(replace(later, warm_start=start) if is_first else later)]
                results += found
                if found[-1].status is Status.INTERRUPTED:
                    return results
                waiting = waiting[len(found) :]
    finally:
        MEMORY.reset(token)
    return results


def _batches(problems: Iterable[Problem], longest: int) -> Iterator[list[Any]]:
    """Small least-squares fits of the same samples wait for each other. Any other problem is handed on at once."""
    waiting: list[Any] = []
    for problem in problems:
        samples = problem.samples if isinstance(problem, FitProblem) else None
        if waiting and waiting[0].samples is not samples:
            yield waiting
            waiting = []
        waiting.append(problem)
        if samples is None or samples.loss != SQUARED or not samples.X.is_private or len(waiting) == longest:
            yield waiting
            waiting = []
    yield waiting
