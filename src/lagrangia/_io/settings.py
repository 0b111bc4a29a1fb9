"""Options as text, the way that modelling tools pass them to a solver's command line."""

import ast
import contextlib
import shlex
from collections.abc import Mapping
from typing import Any

from lagrangia._errors import InputError


def settings_of(given: Mapping[str, Any] | str | None) -> dict[str, Any]:
    """From a mapping, or a text like `tol=1e-8 method=flag`. Numbers in strings are read, and None sets nothing."""
    if isinstance(given, str):
        pairs = [word.split("=", 1) for word in shlex.split(given)]
        if any(len(pair) != 2 for pair in pairs):
            raise InputError(f"options are written like 'tol=1e-8 max_iter=100', not like {given!r}")
        given = dict(pairs)
    settings = {name: value for name, value in dict(given or {}).items() if value is not None}
    for name, value in settings.items():
        if isinstance(value, str) and name != "checkpoint":
            with contextlib.suppress(ValueError, SyntaxError):
                settings[name] = ast.literal_eval(value)
    return settings
