"""What a solve returns."""

from __future__ import annotations

import enum
import html
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lagrangia._forms.form import Point
from lagrangia._model.expressions import Objective, Variable
from lagrangia._model.layout import Layout
from lagrangia._types import Array


class Status(enum.StrEnum):
    """How a solve ended. Each member equals its name as a string."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    NUMERICAL_ERROR = "numerical_error"

    def __repr__(self) -> str:
        return repr(self.value)


_MEANING = {
    Status.OPTIMAL: "the residuals and the gap are within the tolerance",
    Status.INFEASIBLE: "no point meets the constraints; the certificate weights the rows that conflict",
    Status.UNBOUNDED: "the objective improves without end along the certificate",
    Status.ITERATION_LIMIT: "this is the best point seen; raise max_iter, or go on with warm_start",
    Status.TIME_LIMIT: "this is the best point seen; raise time_limit, or go on with warm_start",
    Status.INTERRUPTED: "this is the best point seen; go on with warm_start",
    Status.NUMERICAL_ERROR: "rounding stopped the progress; try a looser tol, other units or another method",
}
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
    and are measured on the point that is returned.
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
    _engine: str = field(default="none", kw_only=True)
    _vertex: bool | None = field(default=None, kw_only=True)
    """None unless one was asked for."""

    @property
    def engine(self) -> str:
        """What did the numerical work, in plain words, such as "interior-point" or "first-order"."""
        return self._engine

    @property
    def vertex(self) -> bool:
        """Whether `vertex=True` led to a basic solution."""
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
            return self.y[self._layout.constraints[id(key)][1]].reshape(key.terms[0].argument.shape).copy()
        name: Any = key.serial if isinstance(key, Variable) else key
        if isinstance(key, Variable | str) and name in self._layout.variables:
            span, shape = self._layout.variables[name]
            return self._point.x[span].reshape(shape).copy()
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
            ("engine", self.engine),
            ("method", f"{self.method}, {self.iterations} iterations, {self.seconds:.3g} s"),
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
