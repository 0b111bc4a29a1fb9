"""How much more memory this process may take."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_ASSUMED = 4 << 30  # where the system does not say


def available_memory(root: Path = Path("/")) -> int:
    """Bytes left under the tightest of: free memory, the control groups' caps and the resource limits.

    It reads several files under `root`, so ask only before a large allocation.
    """
    return max(0, min(_physical_room(root), *_group_room(root), *_limit_room(root), sys.maxsize))


def _table(path: Path) -> dict[str, int]:
    """The lines `name[:] number [kB]` of a file, in bytes. A missing file has none."""
    try:
        lines = [line.split() for line in path.read_text(errors="replace").splitlines()]
    except OSError:
        return {}
    return {
        words[0].rstrip(":"): int(words[1]) * (1024 if words[-1] == "kB" else 1)
        for words in lines
        if len(words) > 1 and words[1].isdecimal()
    }


def _physical_room(root: Path) -> int:
    free = _table(root / "proc/meminfo").get("MemAvailable")
    if free is not None:
        return free
    with contextlib.suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    return _ASSUMED


def _group_room(root: Path) -> Iterator[int]:
    """The room in this process's control group and in each one above it, in either version."""
    try:
        memberships = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in memberships:
        controllers, _, name = line.partition(":")[2].partition(":")
        if controllers == "":
            mount, cap, usage, cache = "", "memory.max", "memory.current", "inactive_file"
        elif "memory" in controllers.split(","):
            mount, cap, usage = "memory", "memory.limit_in_bytes", "memory.usage_in_bytes"
            cache = "total_inactive_file"
        else:
            continue
        group = Path(name.lstrip("/"))
        for level in (group, *group.parents):
            folder = root / "sys/fs/cgroup" / mount / level
            with contextlib.suppress(OSError, ValueError):  # no such file, or the cap is "max"
                room = int((folder / cap).read_text()) - int((folder / usage).read_text())
                yield room + _table(folder / "memory.stat").get(cache, 0)  # cached files give way


def _limit_room(root: Path) -> Iterator[int]:
    if sys.platform == "win32":
        return
    import resource

    for limit, usage in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        cap = resource.getrlimit(limit)[0]
        if cap != resource.RLIM_INFINITY:
            yield cap - _table(root / "proc/self/status").get(usage, 0)
