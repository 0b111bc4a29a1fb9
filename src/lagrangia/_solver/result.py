"""What a solve returns."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lagrangia._certify import Verdict
from lagrangia._engines.base import Checked, Engine, Run
from lagrangia._forms.form import Point
from lagrangia._kernels.clock import now
from lagrangia._kernels.sharing import cached_property
from lagrangia._model.expressions import Objective, Variable
from lagrangia._model.layout import Layout, shaped
from lagrangia._solver.status import Status, status_within
from lagrangia._types import Array

_new, _set = object.__new__, object.__setattr__  # a frozen class's own __init__ takes longer than a small solve
_MEANING = {
    "optimal": "the residuals and the gap are within the tolerance",
    "infeasible": "no point meets the constraints; the certificate weights the rows that conflict",
    "unbounded": "the objective improves without end along the certificate",
    "iteration_limit": "this is the best point seen; raise max_iter, or go on with warm_start",
    "time_limit": "this is the best point seen; raise time_limit, or go on with warm_start",
    "interrupted": "this is the best point seen; go on with warm_start",
    "numerical_error": "rounding stopped the progress; try a looser tol, other units or another method",
}
_OF_PAPERS = "first-order", "semismooth-newton"  # as engines; under any other, `method` only names the kind of step
_ON_VERTEX = {None: "", True: ", at a vertex", False: "; no vertex was reached, so this is an interior optimum"}


class Progress(NamedTuple):
    """One check of a running solve: an entry of `history`."""

    iteration: int
    seconds: float
    products: float
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float


@dataclass(frozen=True)
class Iterate:
    """What a callback receives: the fields of `Progress`, and the point that they describe."""

    iteration: int
    seconds: float
    products: float
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    x: Array = field(repr=False)
    y: Array = field(repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of a solve. `result[variable]`, `result["name"]` and `result[constraint]` give its parts.

    grad f(x) + K'y + z = 0, with y and z positive at an upper bound. The residuals and the gap are relative,
    and are measured on the point that is returned. `engine` says what did the work. Where that is an engine of ours,
    `method` did not run: it is a name that `solve` would take for the same problem.
    """

    status: Status
    x: Array
    y: Array
    z: Array
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    iterations: int
    products: float
    seconds: float
    method: str
    certificate: Array | None
    history: tuple[Progress, ...]
    _point: Point
    _layout: Layout
    _ray: Any = field(default=None, kw_only=True)
    _engine: str = field(default="none", kw_only=True)
    _vertex: bool | None = field(default=None, kw_only=True)
    """None unless one was asked for."""

    @property
    def engine(self) -> str:
        """What did the numerical work, in plain words, such as "interior-point" or "first-order"."""
        return self._engine

    @property
    def vertex(self) -> bool:
        """Whether x is known to be a basic solution, as `vertex=True` asks and as a `Solver` makes it for an LP."""
        return bool(self._vertex)

    @property
    def message(self) -> str:
        """What the status means, and what to try next."""
        return _MEANING[self.status] + _ON_VERTEX[self._vertex if self.status == Status.OPTIMAL else None]

    def __getitem__(self, key: Variable | Objective | str | tuple[str, str]) -> Any:
        """A variable's value or a constraint's multipliers. A name from a file gives one entry of x or of y."""
        if isinstance(key, Objective):
            if id(key) not in self._layout.constraints:
                raise KeyError("not a constraint with rows in this problem; the multipliers of bounds are in z")
            return shaped(self.y[self._layout.constraints[id(key)][1]], key.terms[0].argument.shape)
        name: Any = key.serial if isinstance(key, Variable) else key
        if isinstance(key, Variable | str) and name in self._layout.variables:
            span, shape = self._layout.variables[name]
            return shaped(self._point.x[span], shape)
        if not isinstance(key, str | tuple):
            raise KeyError(f"{key!r} is not a variable of this problem")
        kind, place = self._layout.find(key)
        return float((self.y if kind == "row" else self.x)[place])

    def _summary(self) -> list[tuple[str, Any]]:
        return [
            ("status", f"{self.status} ({self.message})"),
            ("objective", f"{self.objective:.10g}"),
            (
                "errors",
                f"primal {self.primal_residual:.1e}, dual {self.dual_residual:.1e}, gap {self.gap:.1e}",
            ),
            ("ran", f"{what_ran(self)}, {self.iterations} iterations, {self.seconds:.3g} s"),
            ("x", f"shape {self.x.shape}, {int((self.x != 0).sum())} nonzero"),
        ]

    def __repr__(self) -> str:
        return "\n".join(f"{label:<10} {text}" for label, text in self._summary())

    def _repr_html_(self) -> str:
        cell = '<td style="text-align:left">'
        rows = (f"<tr><th>{label}</th>{cell}{html.escape(text)}</td></tr>" for label, text in self._summary())
        return f"<table>{''.join(rows)}</table>"


def point_of(result: Result) -> Point:
    """All of x and y, as the standard form has them. The arrays are the result's own."""
    return result._point


def ray_of(result: Result) -> Any:
    """The certificate, as the standard form has it."""
    return result._ray


def what_ran(ran: Any) -> str:
    """For people, from a result or a run: a paper's method is named only if it did the work."""
    method = ran.name if isinstance(ran, Run) else ran.method
    return f"{method} ({ran.engine})" if ran.engine in _OF_PAPERS else str(ran.engine)


def shown(flat: Array, layout: Layout) -> Array:
    span, shape = layout.shown
    return shaped(flat[span], shape)


def result_of(
    status: Status,
    best: Verdict,
    layout: Layout,
    history: Sequence[Progress],
    work: tuple[int, float, float],
    ran: tuple[str, str],
    ray: Array | None = None,
    is_vertex: bool | None = None,
) -> Result:
    """In the user's shapes and sense. `work` has iterations, products and seconds; `ran` a method and an engine."""
    x, y, z, objective, primal, dual, gap = best
    sign, found, duals = layout.sign, ray, layout.stated_duals(x, y)
    if status == Status.INFEASIBLE:
        ray, objective = layout.quadratic.weights(ray) if layout.quadratic and ray is not None else ray, math.inf
    elif status == Status.UNBOUNDED and ray is not None:
        ray, objective = shown(ray, layout), -math.inf
    else:
        ray = None
    z = shown(z, layout)
    result = _new(Result)
    fields = {
        "status": status,
        "x": shown(x, layout),
        "y": duals + 0.0 if sign > 0 else 0.0 - duals,  # no negative zeros
        "z": np.asarray(z + 0.0 if sign > 0 else 0.0 - z),
        "objective": sign * objective,
        "primal_residual": primal,
        "dual_residual": dual,
        "gap": gap,
        "iterations": work[0],
        "products": work[1],
        "seconds": work[2],
        "method": ran[0],
        "certificate": ray,
        "history": tuple(history if sign > 0 else [each._replace(objective=-each.objective) for each in history]),
        "_point": Point(x, y),
        "_ray": found,
        "_layout": layout,
        "_engine": ran[1],
        "_vertex": is_vertex,
    }
    _set(result, "__dict__", fields)
    return result


class CompactResult(Result):
    """Of one compiled call. It makes the parts that few callers read when they are first read."""

    certificate = None
    _parts: tuple[Array, int, int]

    @cached_property
    def products(self) -> float:
        return float(self.iterations)

    @cached_property
    def history(self) -> tuple[Progress, ...]:
        errors = self.primal_residual, self.dual_residual, self.gap
        return (Progress(self.iterations, self.seconds, self.products, self.objective, *errors),)

    @cached_property
    def _point(self) -> Point:
        answer, n, m = self._parts
        return Point(answer[2 * n + m : 3 * n + m], answer[3 * n + m :])


def result_at_once(
    checked: Checked, sizes: Any, layout: Layout, tol: float, engine: type[Engine] | Engine, started: float
) -> Result | None:
    """None unless the call has found an optimum. `sizes` tells n and m."""
    (_, steps, objective, primal, dual, gap), answer = checked
    if (status := status_within(tol, primal, dual, gap)) is None:
        return None
    n, m = sizes.n, sizes.m
    x, y, z = answer[:n], answer[n : n + m], answer[n + m : 2 * n + m]
    if layout.sign < 0 or layout.shown[1] != (n,):
        x, z = (shown(each, layout) for each in (x, layout.sign * z + 0.0))
        y, objective = layout.sign * y + 0.0, layout.sign * objective
    result = _new(CompactResult)
    fields = {
        "status": status,
        "x": x,
        "y": y,
        "z": z,
        "objective": objective,
        "primal_residual": primal,
        "dual_residual": dual,
        "gap": gap,
        "iterations": steps,
        "seconds": now() - started,
        "method": engine.name,
        "_engine": engine.engine,
        "_layout": layout,
        "_parts": (answer, n, m),
    }
    if engine.has_basis:
        fields["_vertex"] = True
    _set(result, "__dict__", fields)
    return result
