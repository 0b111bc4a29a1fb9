"""`solve_conic`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._forms.conic import Cones
from lagrangia._forms.program import Program
from lagrangia._kernels.csc import Csc
from lagrangia._model.problem import Problem, program_problem
from lagrangia._solver.instance import Instance
from lagrangia._solver.options import options_of
from lagrangia._solver.result import Result
from lagrangia._types import Array, Indices

_KEYS = ("z", "l", "q", "s", "ep", "p")
_NOT_OFFERED = {
    "ed": "a dual exponential triple (u, v, w) is the exponential triple (u - v, -u, w)",
    "bu": "give bounds on x as lb and ub, and others as rows of 'l'",
    "bl": "give bounds on x as lb and ub, and others as rows of 'l'",
    "cs": "state a complex semidefinite block as a real one of twice the side",
    "f": "the zero cone is 'z'",
}
_NO_SIZES, _NO_EXPONENTS = np.zeros(0, np.int32), np.zeros(0)


def solve_conic(
    P: Any, q: Any, A: Any, b: Any, cones: Mapping[str, Any], *, lb: Any = None, ub: Any = None, **options: Any
) -> Result:
    """Minimize x'Px/2 + q'x subject to b - Ax in K and lb <= x <= ub, with the options of `solve`.

    At a solution, Px + q + A'y + z = 0 with y in the dual of K; z belongs to the bounds.

    Args:
        P: dense or sparse, with both triangles; or None.
        cones: K, whose parts take the rows in this order. Absent keys are empty.
            "z": a number of zeros. "l": a number of nonnegative entries.
            "q": the sizes of second-order cones, whose first entry bounds the length of the rest.
            "s": the sides of semidefinite cones, as lower triangles by columns with the entries off the
            diagonal times sqrt(2).
            "ep": a number of triples with y exp(x / y) <= z.
            "p": the exponents a of triples with x^a y^(1 - a) >= |z|.
    """
    return Instance(conic_problem(P, q, A, b, cones, lb, ub)).solve(options_of(options))


def conic_problem(P: Any, q: Any, A: Any, b: Any, cones: Mapping[str, Any], lb: Any = None, ub: Any = None) -> Problem:
    """Without curved cones it is an LP or QP. Clean matrices are borrowed."""
    q, u = _checks.vector("q", q), _checks.vector("b", () if b is None else b, infinite=True)
    n, m = len(q), len(u)
    if n == 0:
        raise InputError("q is empty, so the problem has no variable")
    is_absent = A is None or (isinstance(A, list | tuple) and not A)
    rows = Csc.zeros(0, n) if is_absent else _checks.sparse_matrix("A", A, copy=False)
    if rows.shape != (m, n):
        raise InputError(f"A has shape {rows.shape}, but b has {m} entries and q has {n}")
    hessian = Csc.zeros(n, n) if P is None else _checks.sparse_matrix("P", P, copy=False)
    if hessian.shape != (n, n):
        raise InputError(f"P has shape {hessian.shape}, but q has {n} entries")
    zeros, curved = _checked_cones(cones, m)
    if m and np.abs(u).max() >= _checks.INFINITY:
        _lift_limits(u, zeros, curved.first_row)
    l = u.copy()
    l[zeros:] = -np.inf
    program = Program(hessian, q, rows, l, u, *_checks.bounds(("lb", "ub"), lb, ub, n))
    return program_problem(program, cones=curved if curved.first_row < m else None)


def _lift_limits(b: Array, zeros: int, linear: int) -> None:
    """An inequality whose b is infinite holds anyway."""
    inequalities = b[zeros:linear]
    inequalities[inequalities >= _checks.INFINITY] = np.inf
    bad = np.abs(b) >= _checks.INFINITY
    bad[zeros:linear] &= inequalities < 0
    if bad.any():
        i = int(np.argmax(bad))
        raise InputError(
            f"b[{i}] is {b[i]}; it must be below {_checks.INFINITY:g} in size, or positive in a row of 'l'"
        )


def _checked_cones(cones: Any, rows: int) -> tuple[int, Cones]:
    """The number of equalities, and the curved cones."""
    if not isinstance(cones, Mapping):
        raise InputError(f"cones must be a dictionary with keys among {', '.join(_KEYS)}, not {type(cones).__name__}")
    for key, value in cones.items():
        if key not in _KEYS and (key not in _NOT_OFFERED or np.any(value)):
            hint = _NOT_OFFERED.get(key, f"the keys are {', '.join(_KEYS)}")
            raise InputError(f"cones has the key {key!r}; {hint}")
    zeros, inequalities, exponential = (_count(key, cones.get(key)) for key in ("z", "l", "ep"))
    second_order, semidefinite, power = (
        _sizes("q", cones.get("q")),
        _sizes("s", cones.get("s")),
        _exponents(cones.get("p")),
    )
    sizes = (
        zeros,
        inequalities,
        int(second_order.sum()) if len(second_order) else 0,
        sum(side * (side + 1) // 2 for side in semidefinite.tolist()),
        3 * exponential,
        3 * len(power),
    )
    if sum(sizes) != rows:
        parts = ", ".join(f"{size} for {key!r}" for key, size in zip(_KEYS, sizes, strict=True) if size)
        raise InputError(f"A and b have {rows} rows, but the cones take {sum(sizes)}" + (parts and f": {parts}"))
    return zeros, Cones(zeros + inequalities, second_order, semidefinite, exponential, power)


def _count(key: str, value: Any) -> int:
    return (
        value if type(value) is int and value >= 0 else 0 if value is None else _checks.count(f"cones[{key!r}]", value)
    )


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, list | tuple) and not value)


def _sizes(key: str, value: Any) -> Indices:
    """Cones of size zero are left out."""
    if _is_empty(value):
        return _NO_SIZES
    sizes = _checks.vector(f"cones[{key!r}]", value)
    whole = np.minimum(np.abs(sizes), _checks.LARGEST_INDEX).astype(np.int32)
    if (bad := whole != sizes).any():
        i = int(np.argmax(bad))
        raise InputError(f"cones[{key!r}][{i}] is {sizes[i]:g}; it must be a whole number of rows, and not negative")
    return whole[whole > 0]


def _exponents(value: Any) -> Array:
    if _is_empty(value):
        return _NO_EXPONENTS
    exponents = _checks.vector("cones['p']", value)
    if (bad := (exponents <= 0) | (exponents >= 1)).any():
        i = int(np.argmax(bad))
        raise InputError(f"cones['p'][{i}] is {exponents[i]:g}; an exponent must lie strictly between 0 and 1")
    return exponents
