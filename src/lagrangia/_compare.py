"""Several methods on one problem."""

from __future__ import annotations

import dataclasses
import html
import os
from collections.abc import Iterable, Mapping
from typing import Any

from lagrangia import _plot
from lagrangia._api.solve import checked_problem, solve
from lagrangia._errors import InputError
from lagrangia._model.problem import Problem, form_of
from lagrangia._solver.named import method_for, misfit
from lagrangia._solver.result import Result
from lagrangia._solver.turns import auto_of
from lagrangia._transforms.reformulate import Mismatch
from lagrangia.methods._base import Method, reformulated_for

HEADINGS = ("method", "status", "objective", "error", "iterations", "products", "seconds", "engine")
WORDS = ("method", "status", "engine")


class Comparison(dict[str, Result]):
    """Results by label. It prints as a table."""

    def plot(self, path: str | os.PathLike[str], title: str = "", *, loglog: bool = False) -> None:
        """Write the convergence curves to a PNG, SVG, PDF or JPEG file; `loglog` sets them beside 1/k and 1/k^2."""
        _plot.convergence(self, path, title, loglog)

    def __repr__(self) -> str:
        rows = [HEADINGS, *table_rows(self)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        layout = "  ".join(f"{{:{'<' if HEADINGS[k] in WORDS else '>'}{width}}}" for k, width in enumerate(widths))
        return "\n".join(layout.format(*row).rstrip() for row in rows)

    def _repr_html_(self) -> str:
        rows = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in (HEADINGS, *table_rows(self)))
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def table_rows(results: Mapping[str, Result]) -> list[tuple[str, ...]]:
    return [
        (
            label,
            str(r.status),
            f"{r.objective:.8g}",
            f"{max(r.primal_residual, r.dual_residual, r.gap):.1e}" if r.certificate is None else "",
            f"{r.iterations:,}",
            f"{r.products:,.0f}",
            f"{r.seconds:.3f}",
            r.engine,
        )
        for label, r in results.items()
    ]


def compare(
    problem: Problem,
    methods: Iterable[str | Method] | Mapping[str, str | Method],
    *,
    plot: str | os.PathLike[str] | None = None,
    loglog: bool = False,
    **options: Any,
) -> Comparison:
    """Solve with each method, given in a list or by label, and the options of `solve`.

    Each first takes a few untimed steps, so that loading its code does not count.
    """
    listed = methods.split(",") if isinstance(methods, str) else methods
    labelled = dict(listed) if isinstance(listed, Mapping) else {_label(method): method for method in listed}
    if not labelled or "checkpoint" in options:
        raise InputError("compare needs at least one method, and takes no checkpoint")
    if plot is not None:
        _plot.check_path(plot)
    form, results = form_of(checked_problem(problem)), Comparison()
    options.setdefault("callback", lambda _: None)  # being watched, Newton's method reports each step
    for chosen in (method_for(method) for method in labelled.values() if auto_of(method) is None):
        try:
            reformulated_for(chosen, form)
        except Mismatch as need:
            raise misfit(chosen, need, form) from None
    for label, method in labelled.items():
        results[label] = solve(problem, method, max_iter=2, time_limit=options.get("time_limit"))
        if results[label].status != "interrupted":
            results[label] = solve(problem, method, **options)
        if results[label].status == "interrupted":
            break
    if plot is not None:
        results.plot(plot, loglog=loglog)
    return results


def _label(method: Any) -> str:
    if not isinstance(method, Method):
        return str(method)
    values = ((field, getattr(method, field.name)) for field in dataclasses.fields(method))
    given = [f"{field.name}={getattr(value, '__name__', value)}" for field, value in values if value != field.default]
    return f"{method.name}({', '.join(given)})" if given else method.name
