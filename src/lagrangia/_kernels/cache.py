"""Machine code on disk, in one file for each kernel and signature, named by a digest of all that went into it.

There is no index and no file date, so copies keep the cache, and processes that compile at once cannot disturb
each other. A damaged file counts as absent.

Numba has no public way to do this. Here we lean on three private things, which `tests/kernels/test_cache.py` covers:
a dispatcher's `_cache`, and `_reduce` and `_rebuild` of a `CompileResult`.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.extending import is_jitted

from lagrangia._atomic import atomic_write

_CHECKSUM_BYTES = 32


def folders() -> list[Path]:
    """Where kernels are looked for. A new one goes into the first that can be written to."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "lagrangia")]
    if sys.platform == "win32":
        personal = os.environ.get("LOCALAPPDATA") or "~/AppData/Local"
    else:
        personal = os.environ.get("XDG_CACHE_HOME") or ("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")
    return [Path(__file__).parents[1] / "__pycache__" / "kernels", Path(os.path.expanduser(personal), "lagrangia")]


def writable_folder() -> Path | None:
    for folder in folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


class KernelCache:
    """What a dispatcher asks of its cache. `on_miss` is called before each compilation."""

    cache_path = None

    def __init__(self, kernel: Any, on_miss: Callable[[Any], None]) -> None:
        self.kernel, self.on_miss = kernel, on_miss

    def load_overload(self, signature: Any, target: Any) -> Any:
        target.refresh()
        name = self._file_name(signature)
        for folder in folders():
            with contextlib.suppress(OSError):
                stored = (folder / name).read_bytes()
                if hashlib.sha256(stored[_CHECKSUM_BYTES:]).digest() == stored[:_CHECKSUM_BYTES]:
                    return CompileResult._rebuild(target, *pickle.loads(stored[_CHECKSUM_BYTES:]))
        self.on_miss(self.kernel)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses of this process
            return
        name, payload = self._file_name(signature), serialize.dumps(compiled._reduce())
        if (folder := writable_folder()) is not None:
            with contextlib.suppress(OSError), atomic_write(folder / name) as stream:
                stream.write(hashlib.sha256(payload).digest() + payload)

    def holds(self, signature: Any) -> bool:
        return any(os.path.isfile(folder / self._file_name(signature)) for folder in folders())

    def flush(self) -> None:
        """Nothing goes stale: changed code has another name."""

    def _file_name(self, signature: Any) -> str:
        machine = self.kernel.targetctx.codegen().magic_tuple(), sys.implementation.cache_tag
        settings = numba.__version__, np.__version__, int(numba.config.OPT), numba.config.BOUNDSCHECK
        key = machine, settings, _layout(signature), _kernel_digest(self.kernel)
        return f"{self.kernel.__name__}-{_digest(key)}.kernel"


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]


def _layout(kind: Any) -> object:
    """A Numba type with the names of its fields, which its own text leaves out."""
    if isinstance(kind, tuple | list | numba.types.BaseTuple):
        return _content(getattr(kind, "instance_class", None), set()), [_layout(member) for member in kind]
    return str(kind)


@functools.cache
def _kernel_digest(kernel: Any) -> str:
    return _digest(_content(kernel, set()))


def _content(value: Any, seen: set[int]) -> object:
    """All that the compiler takes from a value, following the globals of our own functions."""
    if is_jitted(value):
        options = {name: sorted(o) if isinstance(o, set) else o for name, o in value.targetoptions.items()}
        return sorted(options.items()), _content(value.py_func, seen)
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, value.tobytes()
    if isinstance(value, tuple | list):
        return [_content(member, seen) for member in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_argcount, _content(value.co_consts, seen)
    if isinstance(value, ModuleType):
        return value.__name__
    if not callable(value):
        return repr(value)
    value = inspect.unwrap(value)
    name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not isinstance(value, FunctionType) or not _is_ours(value.__module__) or id(value) in seen:
        return name, getattr(value, "_fields", None), list(getattr(value, "__members__", {}).items())
    seen.add(id(value))
    return name, _content([value.__code__, value.__defaults__, *_used_by(value)], seen)


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == "lagrangia"


def _used_by(function: FunctionType) -> Iterator[Any]:
    """The globals that a function names, the members that it names of our modules, and its closure."""
    names = list(dict.fromkeys(_names_in(function.__code__)))
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        yield value
        if isinstance(value, ModuleType) and _is_ours(value.__name__):
            yield from (vars(value)[name] for name in names if name in vars(value))
    yield from (cell.cell_contents for cell in function.__closure__ or ())


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
