"""How much more memory this process may take."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

# The folder, the cap, the usage, and the count of cached files, in the second and the first version.
_GROUP_FILES = {
    "": ("", "memory.max", "memory.current", "inactive_file"),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}
_SURELY_FITS = 32 << 20  # bytes; asking the system takes longer than a small solve
_cap: ContextVar[float | None] = ContextVar("memory_cap", default=None)


def has_room(size: float) -> bool:
    """For so many more bytes."""
    if (cap := _cap.get()) is not None:
        return size <= cap
    return size <= _SURELY_FITS or size <= available_memory()


@contextlib.contextmanager
def memory_capped(size: float) -> Iterator[None]:
    """Within this, solves plan as if only so many bytes were free."""
    token = _cap.set(size)
    try:
        yield
    finally:
        _cap.reset(token)


def available_memory(root: Path = Path("/")) -> int:
    """Bytes left under the tightest of: free memory, the resource limits and the control groups' caps.

    It reads several files, so ask only before a large allocation.
    """
    import psutil

    rooms, process = [psutil.virtual_memory().available, *_group_rooms(root)], psutil.Process()
    if hasattr(process, "rlimit"):
        used = process.memory_info()
        caps = ((process.rlimit(psutil.RLIMIT_AS)[0], used.vms), (process.rlimit(psutil.RLIMIT_DATA)[0], used.data))
        rooms += [cap - usage for cap, usage in caps if cap != psutil.RLIM_INFINITY]
    return max(0, min(rooms))


def _group_rooms(root: Path) -> Iterator[int]:
    """In this process's control group and in each one above it. psutil does not look at these."""
    memberships = root / "proc/self/cgroup"
    for line in memberships.read_text(errors="replace").splitlines() if memberships.is_file() else ():
        controllers, _, name = line.partition(":")[2].partition(":")
        group = Path(name.lstrip("/"))
        for mount, cap, usage, cached in (
            _GROUP_FILES[each] for each in controllers.split(",") if each in _GROUP_FILES
        ):
            for level in (group, *group.parents):
                folder = root / "sys/fs/cgroup" / mount / level
                with contextlib.suppress(OSError, ValueError):  # no such file, or the cap is "max"
                    room = int((folder / cap).read_text()) - int((folder / usage).read_text())
                    words = (folder / "memory.stat").read_text().split() if (folder / "memory.stat").exists() else []
                    yield room + (int(words[words.index(cached) + 1]) if cached in words else 0)
