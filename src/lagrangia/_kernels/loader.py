"""From machine code to a function that Python calls, without Numba."""

import ctypes
import functools
import pickle
import sys
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np

from lagrangia._kernels.kinds import Kind, hallmarks
from lagrangia._kernels.lazy import llvm
from lagrangia._kernels.processors import Processor


class MachineCode(NamedTuple):
    """An object file with a kernel, all that it calls, and one exported symbol: its entry."""

    image: bytes
    symbol: str
    results: list[Any]  # the dtypes and classes of what it returns
    imports: list[str]  # the symbols that it takes from the process
    numba: str | None  # the release whose helpers are among those, if any are
    origin: str = ""  # the call that it was compiled for, in words


class _Method(ctypes.Structure):
    """Python's PyMethodDef."""

    _fields_ = (("name", ctypes.c_char_p), ("code", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p))


_TAKES_TUPLE_AND_DICT = 3
_new_function = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)(
    ("PyCFunction_NewEx", ctypes.pythonapi)
)
_forever = ctypes.PYFUNCTYPE(None, ctypes.py_object)(("Py_IncRef", ctypes.pythonapi))


def _raise(pickled: bytes) -> NoReturn:
    """Numba stores an exception's class, its arguments and its place."""
    error, arguments, _ = pickle.loads(pickled)
    raise error(*(argument for argument in arguments if isinstance(argument, str)))


# An entry is bound to a tuple: the function for other arguments, these three, its hallmarks and its results.
OTHERWISE, RAISE, NDARRAY, NUMPY_API, FIRST_HALLMARK = range(5)
_COMMON = _raise, np.ndarray, sys.modules["numpy._core._multiarray_umath"]._ARRAY_API


@functools.cache
def _linker() -> Any:
    linker = llvm.create_mcjit_compiler(llvm.parse_assembly(""), Processor("").target_machine())
    _forever(linker)  # arrays that kernels made call into its memory when they die, also at exit
    return linker


def is_in_process(symbol: str) -> bool:
    """Whether Python itself or the C library has it. On Windows only Numba knows where the C library is."""
    return sys.platform != "win32" and hasattr(ctypes.pythonapi, symbol)


def can_link(code: MachineCode) -> bool:
    """LLVM ends the process at a symbol that it cannot find, so ask first."""
    if code.numba is None:
        return all(map(is_in_process, code.imports))
    import numba

    numba.core.registry.cpu_target.target_context.refresh()  # which tells LLVM of Numba's helpers
    return bool(numba.__version__ == code.numba)


def link(code: MachineCode, kinds: tuple[Kind, ...], otherwise: Callable[..., Any]) -> Callable[..., Any]:
    """The kernel for arguments of these kinds. It hands any others to `otherwise`."""
    if not (address := _linker().get_function_address(code.symbol)):
        _linker().add_object_file(llvm.ObjectFileRef.from_data(code.image))
        _forever(code.image)
        _linker().finalize_object()
        address = _linker().get_function_address(code.symbol)
    _forever(method := _Method(code.symbol.encode(), address, _TAKES_TUPLE_AND_DICT))
    results = (np.dtype(r.str) if isinstance(r, np.dtype) and not r.names else r for r in code.results)  # NumPy's own
    function: Callable[..., Any] = _new_function(
        ctypes.addressof(method), (otherwise, *_COMMON, *hallmarks(kinds), *results), None
    )
    return function
