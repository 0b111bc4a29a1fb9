"""Machine code on disk, in one file for each kernel and kinds of argument, named by a digest of all that went into it.

There is no index and no file date, so copies keep the cache. A damaged file counts as absent.
"""

import contextlib
import errno
import functools
import hashlib
import os
import pickle
import pkgutil
import platform
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

import numpy as np

from lagrangia._atomic import atomic_write
from lagrangia._kernels.digest import digest
from lagrangia._kernels.kinds import Kind
from lagrangia._kernels.loader import MachineCode, can_link
from lagrangia._kernels.processors import target

SHIPPED = Path(__file__).with_name("shipped")  # filled by the build of a wheel

_CHECKSUM_BYTES = 32
_LONGEST_WAIT = 120.0  # seconds; a process that takes longer over one kernel has probably been suspended


def name_for(kernel: Any, kinds: tuple[Kind, ...]) -> str:
    return f"{kernel.__name__}-{digest(_setting(), target(), kernel, kinds)}"


@functools.cache
def _setting() -> str:
    """What machine code depends on, besides the kernel and the processor. Numba's release is not among it."""
    python = sys.implementation.cache_tag, sys.platform, platform.machine(), object.__basicsize__, tuple.__basicsize__
    here = os.path.dirname(__file__)
    compiler = os.path.join(here, "compiler")
    modules = [(compiler, found.name) for found in pkgutil.iter_modules([compiler])]
    ours = [_code_of(*module) for module in ((here, "kinds"), (here, "loader"), *modules)]
    return digest(python, ours, np.__version__.partition(".")[0], os.environ.get("NUMBA_BOUNDSCHECK", "0"))


def _code_of(folder: str, name: str) -> Any:
    """Of a module of ours, without running it."""
    found: Any = PathFinder.find_spec(name, [folder])
    return found.loader.get_code(name)


def folders() -> list[Path]:
    """Where kernels are looked for besides SHIPPED. A new one goes into the first that can be written to."""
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


def stored_at(path: Path) -> MachineCode | None:
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[_CHECKSUM_BYTES:]).digest() == stored[:_CHECKSUM_BYTES]:
            return MachineCode(*pickle.loads(stored[_CHECKSUM_BYTES:]))
    return None


def read(name: str) -> MachineCode | None:
    found = (stored_at(folder / f"{name}.kernel") for folder in (SHIPPED, *folders()))
    return next((code for code in found if code and code.symbol == name and can_link(code)), None)


def write(code: MachineCode, folder: Path) -> None:
    payload = pickle.dumps(tuple(code))
    with atomic_write(folder / f"{code.symbol}.kernel") as stream:
        stream.write(hashlib.sha256(payload).digest() + payload)


def keep(code: MachineCode) -> None:
    """For later processes, if there is room anywhere."""
    if (folder := writable_folder()) is not None:
        with contextlib.suppress(OSError):
            write(code, folder)


@contextlib.contextmanager
def turn_to_compile(name: str) -> Iterator[None]:
    """Wait while another process compiles this kernel. The lock is one byte of an empty file, and dies with its holder.

    Without locks, as on Windows and some network drives, each process compiles for itself.
    """
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32" and (folder := writable_folder()) is not None:
            import fcntl

            with contextlib.suppress(OSError):
                file, end = stack.enter_context(open(folder / "lock", "ab")), time.monotonic() + _LONGEST_WAIT
                while time.monotonic() < end:
                    try:
                        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, zlib.crc32(name.encode()) >> 1)
                        break
                    except OSError as error:
                        if error.errno not in (errno.EACCES, errno.EAGAIN):
                            raise
                        time.sleep(0.05)
        yield
