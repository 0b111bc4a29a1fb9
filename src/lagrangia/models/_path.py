"""Regularization paths."""

from collections.abc import Callable, Iterable
from typing import Any

from lagrangia._kernels.clock import now
from lagrangia._model.fit import FitProblem
from lagrangia._model.problem import Problem
from lagrangia._run.options import Options
from lagrangia._run.result import Result, Status
from lagrangia.models._observations import MEMORY, Memory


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
        for value in values:
            problem = model(value)
            if fits is not None and isinstance(problem, FitProblem):
                result = fits.solve(problem, start, now())
            else:
                result = solve(problem, warm_start=start, **options)
            results.append(result)
            if result.status is Status.INTERRUPTED:
                break
            start = result if result.status is Status.OPTIMAL else start
    finally:
        MEMORY.reset(token)
    return results
