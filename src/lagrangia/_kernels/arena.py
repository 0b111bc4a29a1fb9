"""Many arrays and numbers in one block of memory, which a kernel takes as a single pointer.

Numba passes a tuple of arrays as seven words for each, in every call between kernels, and unpacks each array in every
call from Python. With dozens of arrays that outweighs both a short kernel and its compilation.
"""

import importlib
from typing import Any, ClassVar, NamedTuple

import numpy as np

GRAIN = 1024  # every size is a multiple of this
_LINE = 64  # bytes; arrays begin on a cache line


class Field(NamedTuple):
    """It has two words of the header: a number has its value there, and an array its offset and its length."""

    word: int
    dtype: str
    is_array: bool


class _Array(NamedTuple):
    dtype: np.dtype[Any]
    size: str
    times: float


def array(dtype: type, size: str, times: float = 1) -> Any:
    """A field with `times` as many entries as the integer field `size` says, and one to spare."""
    return _Array(np.dtype(dtype), size, times)


def _rounded_up(size: int) -> int:
    return size + -size % GRAIN


def _number(word: int, view: str) -> property:
    def write(arena: Any, value: float) -> None:
        vars(arena)[view][word] = value

    return property(lambda arena: vars(arena)[view][word], write)


class Arena:
    """A subclass declares its fields: `count: int`, `step: float`, `values: Array = array(float, "capacity")`.

    All start as zeros. Kernels may assign to the numbers, and see the arrays as pointers: without a length, slices
    or negative indices. Under NUMBA_BOUNDSCHECK they see arrays.
    """

    _arrays: ClassVar[dict[str, _Array]]
    fields: ClassVar[dict[str, Field]]
    address: int

    def __init_subclass__(cls) -> None:
        fields, cls._arrays = {}, {}
        for place, (name, kind) in enumerate(cls.__annotations__.items()):
            if name in vars(cls):
                cls._arrays[name] = vars(cls)[name]
                fields[name] = Field(2 * place, cls._arrays[name].dtype.name, True)
            else:
                fields[name] = Field(2 * place, "float64" if kind is float else "int64", False)
                setattr(cls, name, _number(2 * place, "_reals" if kind is float else "_integers"))
        cls.fields = fields

    @property
    def _numba_type_(self) -> Any:
        return importlib.import_module("lagrangia._kernels.compiler.arenas").arena_type(type(self))

    def __init__(self, **sizes: int) -> None:
        self._allocate({name: _rounded_up(size) for name, size in sizes.items()})

    def reserve(self, **sizes: int) -> None:
        """Make room for these sizes, with some to spare if it has to move. The contents stay."""
        for name, size in sizes.items():
            if size > getattr(self, name):
                self.__setstate__(self.__getstate__() | {name: _rounded_up(size + size // 4)})

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.fields}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._allocate({name: value for name, value in state.items() if name not in self._arrays})
        for name in self._arrays:
            getattr(self, name)[: len(state[name])] = state[name]

    def _allocate(self, numbers: dict[str, Any]) -> None:
        fields, spans = self.fields, []
        end = header = 16 * len(fields)
        for name, (dtype, size, times) in self._arrays.items():
            offset, length = end + -end % _LINE, int(numbers.get(size, 0) * times) + 1
            spans.append((name, dtype, offset, length))
            end = offset + length * dtype.itemsize
        block = np.zeros(end + _LINE, np.uint8)
        address = block.ctypes.data
        block, self.address = block[-address % _LINE :], address + -address % _LINE
        self._integers, self._reals = block.data[:header].cast("q"), block.data[:header].cast("d")
        for name, dtype, offset, length in spans:
            self._integers[fields[name].word], self._integers[fields[name].word + 1] = offset, length
            setattr(self, name, np.ndarray(length, dtype, block, offset))
        for name, value in numbers.items():
            setattr(self, name, value)
