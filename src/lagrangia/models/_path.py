"""Regularization paths."""

from collections.abc import Callable, Iterable
from typing import Any

from lagrangia._model.problem import Problem
from lagrangia._run.result import Result


def path(model: Callable[[Any], Problem], values: Iterable[Any], **options: Any) -> list[Result]:
    """Solve `model(value)` for each value in turn, each from the last optimum, with the options of `solve`.

    Paths are fastest from the strongest penalty to the weakest. Ctrl-C ends the path with what it has.
    """
    from lagrangia._api.solve import solve

    results, start = list[Result](), options.pop("warm_start", None)
    for value in values:
        results.append(solve(model(value), warm_start=start, **options))
        if results[-1].status == "interrupted":
            break
        start = results[-1] if results[-1].status == "optimal" else start
    return results
