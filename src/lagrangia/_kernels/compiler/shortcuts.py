"""Quicker ways to the same answers, for the two places where Numba's own passes spend most. None outlives a build."""

import contextlib
from collections.abc import Iterator
from typing import Any
from unittest import mock

from numba.core import ir, targetconfig, types

_resolve = types.functions.BaseFunction.get_call_type
_resolved: dict[Any, tuple[Any, Any]] = {}


def _resolve_once(self: Any, context: Any, arguments: Any, named: Any) -> Any:
    """Numba tries dozens of templates for every `+` and `[]`, in each round of inference and again when it lowers."""
    flags = targetconfig.ConfigStack.top_or_none()
    if named or flags is None:
        return _resolve(self, context, arguments, named)
    key = (
        self,
        tuple(arguments),
        flags.nrt,
        frozenset(flags.fastmath.flags if flags.fastmath else ()),
        flags.error_model,
    )
    if key not in _resolved:
        signature = _resolve(self, context, arguments, named)
        _resolved[key] = signature, self.get_impl_key(signature)
    signature, self._impl_keys[signature.args] = _resolved[key]
    return signature


def _variables_in(self: Any, value: Any) -> list[Any]:
    found = []
    for member in value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else (value,):
        if type(member) is ir.Var:
            found.append(member)
        elif isinstance(member, ir.Inst):
            found += member.list_vars()
        elif isinstance(member, (list, tuple, dict)):
            found += _variables_in(self, member)
    return found


@contextlib.contextmanager
def shortcuts() -> Iterator[None]:
    with (
        mock.patch.object(types.functions.BaseFunction, "get_call_type", _resolve_once),
        mock.patch.object(ir.Inst, "_rec_list_vars", _variables_in),
    ):
        yield
