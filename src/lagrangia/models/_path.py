"""Regularization paths."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from lagrangia._forms.fit import SQUARED
from lagrangia._model.fit import FitProblem
from lagrangia._model.problem import Problem
from lagrangia._solver.options import Options
from lagrangia._solver.result import Result, Status
from lagrangia.models._observations import MEMORY, Memory

_LONGEST_BATCH = 64


def path(model: Callable[[Any], Problem], values: Iterable[Any], **options: Any) -> list[Result]:
    """Solve `model(value)` for each value in turn, each from the last optimum, with the options of `solve`.

    Paths are fastest from the strongest penalty to the weakest. Fits of the same data also carry their working sets,
    Gram matrices and factors along. Ctrl-C ends the path with what it has.
    """
    from lagrangia._api.fits import FitSolver, needs_driver
    from lagrangia._api.solve import solve

    results, start, fits = list[Result](), options.pop("warm_start", None), None
    if options.keys() - {"method"} <= Options.__dataclass_fields__.keys():
        checked = Options(**{name: value for name, value in options.items() if name != "method"})
        fits = None if needs_driver(options.get("method", "auto"), checked) else FitSolver(checked)
    token = MEMORY.set(Memory())
    try:
        for waiting in _batches(map(model, values), _LONGEST_BATCH if fits else 1):
            while waiting:
                if fits is not None and isinstance(waiting[0], FitProblem):
                    found = fits.solve_next(waiting, start)
                else:
                    found = [solve(waiting[0], warm_start=start, **options)]
                results += found
                if found[-1].status is Status.INTERRUPTED:
                    return results
                start, waiting = found[-1] if found[-1].status is Status.OPTIMAL else start, waiting[len(found) :]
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
