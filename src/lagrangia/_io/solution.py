"""A solution by name, and its JSON form."""

import json
import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lagrangia._checks import real_pairs
from lagrangia._errors import FileFormatError, InputError
from lagrangia._forms.program import Labels
from lagrangia._io.named import activity_of, products_of, program_of
from lagrangia._io.text import Text, decode, quoted
from lagrangia._model.problem import Problem
from lagrangia._solver.result import Result, what_ran
from lagrangia._types import Array

FORMAT, VERSION = "lagrangia-solution", 1

SCALARS: dict[str, type] = {
    "status": str,
    "objective": float,
    "primal_residual": float,
    "dual_residual": float,
    "gap": float,
    "iterations": int,
    "seconds": float,
    "ran": str,
    "method": str,
}
VECTORS = ("x", "z", "activity", "y", "certificate")


@dataclass(frozen=True, kw_only=True)
class Solution:
    """The content of a solution file: a result's fields, with its vectors keyed by name.

    `x` and `z` are by column, `activity` and `y` by row, and `certificate` by row if the problem is
    infeasible and by column if it is unbounded. A number that was not finite, or is absent, is NaN.
    `ran` says what did the work, if the file tells; `method` is `Result.method`, which need not have run.
    """

    status: str = ""
    objective: float = math.nan
    primal_residual: float = math.nan
    dual_residual: float = math.nan
    gap: float = math.nan
    iterations: int = 0
    seconds: float = math.nan
    ran: str = ""
    method: str = ""
    x: dict[str, float] = field(default_factory=dict, repr=False)
    z: dict[str, float] = field(default_factory=dict, repr=False)
    activity: dict[str, float] = field(default_factory=dict, repr=False)
    y: dict[str, float] = field(default_factory=dict, repr=False)
    certificate: dict[str, float] = field(default_factory=dict, repr=False)

    def start_for(self, problem: Problem) -> tuple[Array, Array]:
        """A `warm_start` for a problem with these names. Rows and columns that are new start at zero."""
        return start_from(self, program_of(problem, cones=True)[1])


def start_from(solution: Solution, labels: Labels) -> tuple[Array, Array]:
    missing = [name for name in labels.columns if name not in solution.x]
    if len(missing) == len(labels.columns):
        raise InputError(f"the solution has none of the problem's columns, such as {quoted(missing[0])}")
    if missing:
        message = f"the solution lacks {len(missing)} of the problem's columns, such as {quoted(missing[0])}"
        warnings.warn(f"{message}; they start at zero", stacklevel=3)
    return _in_order(solution.x, labels.columns), _in_order(solution.y, labels.rows)


def _in_order(values: dict[str, float], names: list[str]) -> Array:
    return np.nan_to_num(np.array([values.get(name, 0.0) for name in names], float), posinf=0, neginf=0)


def by_name(problem: Problem, result: Result) -> Solution:
    program, labels = program_of(problem, cones=True)
    x, y = (np.ascontiguousarray(real_pairs(part), float).ravel() for part in (result.x, result.y))
    if (len(y), len(x)) != program.A.shape:
        raise InputError(f"the result has {len(y)} rows and {len(x)} columns, but the problem {program.A.shape}")
    return labelled(result, labels, activity_of(program, products_of(problem), x))


def labelled(result: Result, labels: Labels, activity: Array) -> Solution:
    def named(names: list[str], values: Array) -> dict[str, float]:
        return dict(zip(names, (values.ravel() + 0.0).tolist(), strict=True))

    ray_names = labels.rows if result.status == "infeasible" else labels.columns
    return Solution(
        **_fields(result),
        x=named(labels.columns, result.x),
        z=named(labels.columns, result.z),
        activity=named(labels.rows, activity),
        y=named(labels.rows, result.y),
        certificate={} if result.certificate is None else named(ray_names, result.certificate),
    )


def _fields(outcome: Result | Solution) -> dict[str, Any]:
    ran = outcome.ran if isinstance(outcome, Solution) else what_ran(outcome)
    return {name: ran if name == "ran" else kind(getattr(outcome, name)) for name, kind in SCALARS.items()}


def finite_or_none(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def scalars(outcome: Result | Solution) -> dict[str, Any]:
    """The scalar fields as strict JSON allows them."""
    return {name: finite_or_none(value) for name, value in _fields(outcome).items()}


def unknown_version(version: Any) -> str:
    return f"the format's version is {quoted(str(version))}, but this release reads up to {VERSION}"


def to_json(solution: Solution) -> bytes:
    content = {"format": FORMAT, "version": VERSION, **scalars(solution)}
    for vector in VECTORS:
        content[vector] = {name: finite_or_none(value) for name, value in getattr(solution, vector).items()}
    return (json.dumps(content, indent=1, allow_nan=False) + "\n").encode()


def from_json(text: Text) -> Solution:
    def invalid(message: str) -> FileFormatError:
        return FileFormatError(f"{text.path}: {message}")

    def checked(where: str, value: Any, kind: type) -> Any:
        if kind is float and value is None:
            return math.nan
        if kind is int and isinstance(value, float) and value.is_integer():
            return int(value)
        if not isinstance(value, kind):
            expected = "a string" if kind is str else "an object" if kind is dict else "a number"
            raise invalid(f"{where} must be {expected}, not {quoted(str(value))}")
        return value

    try:
        content = json.loads(decode(text.data), parse_int=float)
    except json.JSONDecodeError as error:
        raise FileFormatError(f"{text.path}, line {error.lineno}: not valid JSON ({error.msg})") from None
    except RecursionError:
        raise invalid("the JSON is nested too deeply") from None
    if not isinstance(content, dict) or "x" not in content or content.get("format", FORMAT) != FORMAT:
        raise invalid("this is not a solution file; --output writes one")
    version = checked("version", content.get("version", 1.0), int)
    if version != VERSION:
        raise invalid(unknown_version(version))
    fields = {name: checked(name, content[name], kind) for name, kind in SCALARS.items() if name in content}
    for vector in VECTORS:
        entries = checked(vector, content.get(vector, {}), dict).items()
        fields[vector] = {name: checked(f"{vector}[{quoted(name)}]", value, float) for name, value in entries}
    return Solution(**fields)
