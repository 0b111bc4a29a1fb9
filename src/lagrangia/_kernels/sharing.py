"""Objects that several threads use at once."""

import functools
import inspect
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import numpy as np

if TYPE_CHECKING:
    cached_property = functools.cached_property
else:

    class cached_property(functools.cached_property):
        """Without the lock that Python 3.11 shares among all instances, for which separate solves would queue."""

        def __get__(self, instance, owner=None):
            return self if instance is None else vars(instance).setdefault(self.attrname, self.func(instance))


_locks: WeakValueDictionary[int, Any] = WeakValueDictionary()  # not on the objects, which must still pickle
_locks_guard = threading.Lock()


def is_ours(kind: Any) -> bool:
    return kind.__module__.startswith("lagrangia.")


def _is_real(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "f"


def call_in_turn(owner: Any, method: Callable[..., Any], /, *arguments: Any, **named: Any) -> Any:
    """Code that is not ours may keep a work buffer, and return it. So it gets one caller at a time, and is copied.

    It is also promised contiguous vectors in double precision.
    """
    arguments = tuple(np.require(each, float, "C") if _is_real(each) else each for each in arguments)
    if getattr(owner, "thread_safe", False) is True:
        return method(*arguments, **named)
    with _locks_guard:
        lock = _locks.setdefault(id(owner), threading.RLock())
    with lock:
        result = method(*arguments, **named)
        return result.copy() if isinstance(result, np.ndarray) else result


def serve_in_turn(kind: type, *names: str) -> None:
    """Send those of a class's methods that are not ours through `call_in_turn`."""
    for name in () if is_ours(kind) else names:
        method = inspect.getattr_static(kind, name, None)
        if inspect.isfunction(method) and not is_ours(method):
            setattr(kind, name, _in_turn(getattr(method, "_unguarded", method)))


def _in_turn(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def guarded(self: Any, *arguments: Any, **named: Any) -> Any:
        return call_in_turn(self, method, self, *arguments, **named)

    vars(guarded)["_unguarded"] = method
    return guarded
