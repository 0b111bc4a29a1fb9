"""The kinds of argument that a kernel is compiled for, told apart without Numba.

They are coarser than Numba's types, so that one compilation serves more calls: integers of every width are one kind,
a parameter annotated `float` takes integers too, and an array that is marked read-only counts as any other.
"""

import collections
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lagrangia._kernels.arena import Arena


class ArrayKind(NamedTuple):
    """The layout is C, F, or A for neither. A kernel that declares `any` reads a plain array of all three."""

    dtype: np.dtype[Any]
    axes: int
    layout: str

    def __str__(self) -> str:
        return f"{'record' if self.dtype.names else self.dtype}[{self.axes}d, {self.layout}]"


class TupleKind(NamedTuple):
    cls: type
    members: tuple[Any, ...]

    def __str__(self) -> str:
        return f"{'' if self.cls is tuple else self.cls.__name__}({', '.join(map(str, self.members))})"


class ArenaKind(NamedTuple):
    cls: type[Arena]
    fields: str

    def __str__(self) -> str:
        return self.cls.__name__


# The kind of a number is the name of its type in a kernel, or REAL. None and a kernel are their own kinds.
Kind = Any
REAL = "real"

_INTEGERS = {int, *(np.dtype(code).type for code in "bhilqBHI")}
_CLASSES: dict[str, set[type]] = collections.defaultdict(set)
_CLASSES.update(bool_={bool, np.bool_}, int64=_INTEGERS, real={float, np.float64, *_INTEGERS})


def floats(axes: int, layout: str = "C") -> ArrayKind:
    return ArrayKind(np.dtype(np.float64), axes, layout)


def declared(kind: Any) -> Kind:
    return {bool: "bool_", int: "int64", float: REAL}.get(kind, kind)


def kind_of(value: Any, annotation: Any = None) -> Kind:
    if isinstance(value, np.ndarray):
        layout = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "A"
        return ArrayKind(value.dtype, value.ndim, layout)
    if isinstance(value, tuple):
        notes = [type(value).__annotations__.get(field) for field in getattr(value, "_fields", ())]
        return TupleKind(type(value), tuple(map(kind_of, value, notes or [None] * len(value))))
    if isinstance(value, Arena):
        return ArenaKind(type(value), repr(value.fields))
    if value is None or hasattr(value, "py_func"):
        return value
    if isinstance(value, bool | np.bool_):
        name = "bool_"
    elif isinstance(value, np.float32 | np.uint64):
        name = value.dtype.name
    elif isinstance(value, int | float | np.integer):
        is_real = getattr(annotation, "__forward_arg__", annotation) in (float, "float")
        name = REAL if is_real else "float64" if isinstance(value, float) else "int64"
    else:
        raise TypeError(f"a kernel takes arrays, arenas, numbers, None, kernels and tuples of these, not {type(value)}")
    _CLASSES[name].add(type(value))
    return name


def hallmark(kind: Kind) -> Any:
    """What an entry compares an argument with: its dtype, its class, a set of classes, or the very object."""
    return _CLASSES[kind] if isinstance(kind, str) else kind[0] if isinstance(kind, tuple) else kind


def hallmarks(kinds: tuple[Kind, ...]) -> Iterator[Any]:
    for kind in kinds:
        yield hallmark(kind)
        if isinstance(kind, TupleKind):
            yield from hallmarks(kind.members)
