"""Checks on the options that these methods share. An option that is None by default may stay None."""

from collections.abc import Iterator
from typing import Any

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia.methods._base import Method


def check_rule(method: Method, *others: str, periodic: bool = True) -> None:
    """`restart` is "adaptive", None, one of `others` or, if `periodic`, a number of steps."""
    if periodic and not isinstance(method.restart, str | None):
        _checks.count("restart", method.restart, at_least=1)
    else:
        _checks.choice("restart", method.restart, "adaptive", *others, None)
    _checks.choice("precondition", method.precondition, True, False, None)


def is_monotone(method: Any) -> bool:
    """The option `monotone`, which by default is on in the published form."""
    return method.restart is None if method.monotone is None else method.monotone


def _given(method: Method, names: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
    for name in names:
        if getattr(method, name) is not None or getattr(type(method), name, 0) is not None:
            yield name, getattr(method, name)


def check_fraction(method: Method, *names: str, up_to_one: bool = False) -> None:
    for name, value in _given(method, names):
        if _checks.number(name, value, above=0) > 1 or (value == 1 and not up_to_one):
            raise InputError(f"{name} must be {'at most' if up_to_one else 'below'} 1, not {value!r}")
