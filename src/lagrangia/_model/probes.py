"""Seeded tests of functions and operators that are not ours, which catch a slip before it passes for an optimum.

A fault that inexact code could not have is an error. Any other is a warning.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._forms.form import Form
from lagrangia._kernels.sharing import is_ours
from lagrangia._types import Array
from lagrangia.functions._base import Function, Set
from lagrangia.functions._quadratic import Quadratic
from lagrangia.functions._sums import SeparableSum, SmoothSum
from lagrangia.operators._base import Operator, parts_of
from lagrangia.operators._matrices import Foreign, as_operator

_SUSPECT, _WRONG = 1e-3, 0.05  # relative errors
_SINGLE = 1e-6  # of a sum's terms: what code in single precision may round away
_STEPS = 1.3e-4 * 4.0 ** np.arange(14)  # none is 1, at which most slips vanish
_SHORT, _LONG = 3e-3, 0.5  # moves of a prox, over |v|, between which even a rough inner solver gets the direction
_UNRELATED = 0.7  # unrelated maps differ by 1.4, and tomography's unmatched projectors by less than 0.5


class _Fault(NamedTuple):
    text: str
    is_sure: bool


def check(thing: Any, shape: int | Sequence[int] | None = None) -> None:
    """Test an operator of your own, SciPy's or PyLops', or a function of your own on arguments of this shape.

    Raises `InputError` where it is surely wrong, and warns where it may only be inexact. Every solve does the same.
    """
    if not isinstance(thing, Function):
        return probe(as_operator(thing, "the operator", copy=False), 0, always=True)
    if shape is None and thing.size is None:
        raise InputError(f"{thing!r} takes any number of entries, so check needs the shape of its argument")
    sides = _checks.shape("shape", thing.size if shape is None else shape)
    return probe(thing.bind(sides), math.prod(sides), always=True)


def probe_form(form: Form) -> None:
    for size, g, f in form.blocks:
        probe(g, size)
        probe(f, size)
    for (size, h), line in zip(form.rows, form.cells, strict=True):
        for part in (h, *line):
            probe(part, size)


def probe(thing: Any, size: int, *, always: bool = False) -> None:
    """Test whatever is not ours in an operator, or in a function of `size` entries."""
    for part, length in _foreign_parts(thing, size):
        if part.skip_check and not always:
            continue
        name = f"{part.name} ({type(part.inner).__name__})" if isinstance(part, Foreign) else type(part).__name__
        skip = "as_operator(..., skip_check=True)" if isinstance(part, Foreign) else "`skip_check = True` in the class"
        try:
            with np.errstate(all="ignore"):
                faults = list(_operator_faults(part) if isinstance(part, Operator) else _function_faults(part, length))
        except InputError as error:
            faults = [_Fault(str(error), True)]
        except Exception as error:  # perhaps only because a random point is not one that a solve would ask about
            faults = [_Fault(f"it could not be tested, as it raised {error!r}", False)]
        for text, is_sure in sorted(faults, key=lambda fault: not fault.is_sure)[:1]:
            if is_sure:
                raise InputError(f"{name}: {text}. If that is meant, use {skip}")
            warnings.warn(f"{name}: {text}, so the result may be wrong. To silence this, use {skip}", stacklevel=2)


def _foreign_parts(thing: Any, size: int) -> Iterator[tuple[Any, int]]:
    if isinstance(thing, Operator):
        parts = parts_of(thing, ours_only=True)
        yield from ((part, 0) for part in parts if isinstance(part, Foreign) or not is_ours(type(part)))
    elif isinstance(thing, Function) and not is_ours(type(thing)):
        yield thing, size
    elif isinstance(thing, SeparableSum):
        for part, length in zip(thing.parts, thing.sizes, strict=True):
            yield from _foreign_parts(part, length)
    elif isinstance(thing, Function):
        terms = [part for term in thing.terms for part in term] if isinstance(thing, SmoothSum) else []
        for inner in [thing.P] if isinstance(thing, Quadratic) else [*terms, getattr(thing, "base", None)]:
            yield from _foreign_parts(inner, size)


def _called(method: Callable[..., Any], name: str, size: int, v: Array, *more: float) -> Array:
    given = v.copy()
    result = method(given, *more)
    if not np.array_equal(given, v):
        raise InputError(f"{name} writes to its argument")
    if not isinstance(result, np.ndarray) or result.shape != (size,) or np.iscomplexobj(result):
        found = f"{result.dtype} of shape {result.shape}" if isinstance(result, np.ndarray) else type(result).__name__
        raise InputError(f"{name} must return a real vector of {size} entries, not {found}")
    if not np.isfinite(result).all():
        raise FloatingPointError(f"{name} gave entries that are not finite")
    return result.astype(float, copy=False)


def _operator_faults(A: Operator) -> Iterator[_Fault]:
    """<A x, y> = <x, A'y>. A sound operator costs two products."""
    (m, n), rng = A.shape, np.random.default_rng(0)

    def mismatch() -> float:
        x, y = rng.random(n) - 0.5, rng.random(m) - 0.5
        image, pull = _called(A.apply, "apply", m, x), _called(A.adjoint, "adjoint", n, y)
        typical = float(norm(image) * norm(y) / m**0.5 + norm(x) * norm(pull) / n**0.5) / 2
        return abs(float(image @ y - x @ pull)) / (typical or 1.0)

    if not m * n or mismatch() < _SUSPECT / 30:
        return
    error = float(norm([mismatch() for _ in range(16)])) / 4
    x = rng.standard_normal(n)
    for _ in range(3):  # two discretizations of one map agree on smooth vectors, but a wrong factor stays
        image = A.apply(x := x / (norm(x) or 1.0))
        last, x = x, A.adjoint(image)
    factor = float(last @ x) / (float(image @ image) or 1.0)
    if norm(A.apply(np.zeros(n))) > _SUSPECT * norm(image):
        yield _Fault("it is not linear, since it does not map 0 to 0", True)
    elif error > _SUSPECT:
        text = f"the adjoint does not belong to the product: <x, A'y> and <A x, y> differ by about {error:.1%}"
        scaled = abs(factor - 1) > 2 * _WRONG
        text += f", and the adjoint is {factor:.3g} times what it should be" if scaled else ""
        yield _Fault(text, scaled or error > _UNRELATED)


def _function_faults(f: Function, size: int) -> Iterator[_Fault]:
    v, other = np.random.default_rng(0).standard_normal((2, size))

    def prox(point: Array, step: float) -> Array:
        return _called(f.prox, "project" if isinstance(f, Set) else "prox", size, point, float(step))

    if size and f.offers("gradient"):
        yield from _gradient_faults(f, v, other)
    if size and f.offers("prox"):
        yield from _set_faults(prox, v, other) if isinstance(f, Set) else _prox_faults(f, prox, v)
        half, p = np.arange(size) % 2 == 0, prox(v, 0.3)
        if f.separable and (error := norm((prox(np.where(half, v, 3 * other), 0.3) - p)[half]) / norm(v)) > _SUSPECT:
            yield _Fault("it says that it is separable, but its prox couples the entries", bool(error > _WRONG))


def _gradient_faults(f: Function, v: Array, other: Array) -> Iterator[_Fault]:
    """The value changes by between <grad f(u), w - u> and <grad f(w), w - u>."""
    errors, steepest = [], 0.0
    for u in (v, other, 0.1 * (v + other)):
        slope = _called(f.gradient, "gradient", len(u), u)
        w = u - 0.01 * norm(u) * (slope / norm(slope) if slope.any() else u / norm(u))
        errors.append(_excess(f, u, slope, w, later := f.gradient(w)) / (float(norm(slope) * norm(w - u)) or 1e-300))
        steepest = max(steepest, float(norm(later - slope) / norm(w - u)))
    if max(errors) > _SUSPECT:
        text = f"the gradient does not belong to the value, or that is not convex: they differ by {max(errors):.1%}"
        yield _Fault(text, min(errors) > _WRONG)
    if steepest > (1 + _WRONG) * f.lipschitz + _SINGLE * norm(slope):
        yield _Fault(f"`lipschitz` is {f.lipschitz:.3g}, but the gradient changes at a rate of {steepest:.3g}", False)


def _excess(f: Function, p: Array, z: Array, q: Array, w: Array) -> float:
    """How far f(q) - f(p) lies outside what the subgradients z at p and w at q allow."""
    first, second = f.value(p), f.value(q)
    if not np.isfinite(first + second):
        raise FloatingPointError(f"value is {first + second} at a point that prox or gradient accepts")
    rise = second - first
    return max(float(z @ (q - p)) - rise, rise - float(w @ (q - p))) - _SINGLE * (abs(first) + abs(second))


def _prox_faults(f: Function, prox: Callable[[Array, float], Array], v: Array) -> Iterator[_Fault]:
    """(v - p) / step is a subgradient at p = prox(v). Most of an inexact prox's error cancels in the differences."""
    text, inside, long = "the prox does not belong to the value", prox(v, _STEPS[0]), _STEPS[-1]
    if np.array_equal(prox(v, long), inside):
        q = prox(3 * v, long)
        if _excess(f, inside, (v - inside) / long, q, (3 * v - q) / long) > abs(f.value(q) - f.value(inside)) / 2:
            yield _Fault(f"{text}: it ignores `step`", True)
    v, errors, moderate, gaps = inside if inside.any() else v, [0.0], [], []
    for step in _STEPS:
        move = v - (p := prox(v, step))
        if (share := norm(move) / norm(v)) < _SHORT:
            continue
        q, z = prox(v + move, step), move / step
        errors.append(_excess(f, p, z, q, (v + move - q) / step) / float(z @ move))
        if f.offers("conjugate_value") and np.isfinite(conjugate := f.conjugate_value(z)):
            terms = f.value(p), conjugate, -float(z @ p)
            gaps.append(abs(sum(terms)) / (sum(map(abs, terms)) + float(z @ move)))
        if share > _LONG:
            break
        moderate.append(errors[-1])
    if max(errors) > _SUSPECT:
        is_sure = len(moderate) > 1 and min(moderate) > _WRONG
        error = min(moderate) if is_sure else max(errors)
        yield _Fault(f"{text}: it misses the minimizer by about {error:.1%}", is_sure)
    elif (gap := max(gaps, default=0.0)) > _SUSPECT:
        yield _Fault(f"`conjugate_value` does not belong to the value: they differ by {gap:.1%}", min(gaps) > _WRONG)


def _set_faults(project: Callable[[Array, float], Array], v: Array, other: Array) -> Iterator[_Fault]:
    """All points on the ray from p through v project to p, and no point of the set lies beyond its normal plane."""
    drifts, angles = [], []
    for point in (0.1 * v, 3 * v, 100 * v):
        move = point - (p := project(point, 1.0))
        if (length := float(norm(move))) > _SHORT * norm(point):
            drifts.append(float(norm(project(point + move, 1.0) - p)) / length)
            for side in (0.3, -0.3):
                chord = project(point + side * length / norm(other) * other, 1.0) - p
                angles.append(float(move @ chord) / length / (float(norm(chord)) + _SUSPECT * float(norm(p)) or 1.0))
    if (error := max(drifts + angles, default=0.0)) > _SUSPECT:
        yield _Fault(f"`project` misses the nearest point of a convex set, by {error:.1%}", min(drifts) > 2 * _WRONG)
