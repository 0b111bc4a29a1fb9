"""Machine code on disk, in one file for each kernel and kinds of argument, named by a digest of all that went into it.

There is no index and no file date, so copies keep the cache. A damaged file counts as absent.
"""

import contextlib
import errno
import hashlib
import os
import pickle
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

from lagrangia._atomic import atomic_write
from lagrangia._kernels.loader import MachineCode, can_link

_CHECKSUM_BYTES = 32
_LONGEST_WAIT = 120.0  # seconds; a process that takes longer over one kernel has probably been suspended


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


def read(name: str) -> MachineCode | None:
    for folder in folders():
        with contextlib.suppress(OSError):
            stored = (folder / f"{name}.kernel").read_bytes()
            if hashlib.sha256(stored[_CHECKSUM_BYTES:]).digest() == stored[:_CHECKSUM_BYTES]:
                code = MachineCode(*pickle.loads(stored[_CHECKSUM_BYTES:]))
                if can_link(code):
                    return code
    return None


def write(code: MachineCode) -> None:
    if (folder := writable_folder()) is not None:
        payload = pickle.dumps(tuple(code))
        with contextlib.suppress(OSError), atomic_write(folder / f"{code.symbol}.kernel") as stream:
            stream.write(hashlib.sha256(payload).digest() + payload)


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
