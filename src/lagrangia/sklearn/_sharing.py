"""Estimators that threads may share. Each call works on a shallow copy, which the interpreter takes in one piece."""

import functools
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar, cast

from lagrangia import _checks
from lagrangia._kernels.threads import using_threads

F = TypeVar("F", bound=Callable[..., Any])


def _snapshot(estimator: Any) -> Any:
    copy = object.__new__(type(estimator))
    copy.__dict__ = vars(estimator).copy()
    return copy


def reads_fit(method: F) -> F:
    """The method sees one whole fit, whatever other threads do meanwhile."""

    @functools.wraps(method)
    def on_snapshot(self: Any, *arguments: Any, **named: Any) -> Any:
        return method(_snapshot(self), *arguments, **named)

    return cast(F, on_snapshot)


def replaces_fit(method: F) -> F:
    """The fitted attributes change all at once when the method returns, and not at all if it raises.

    The method runs on the estimator's `threads`.
    """

    @functools.wraps(method)
    def on_snapshot(self: Any, *arguments: Any, **named: Any) -> Any:
        own = _snapshot(self)
        with nullcontext() if own.threads is None else using_threads(_checks.count("threads", own.threads, at_least=1)):
            fitted = vars(method(own, *arguments, **named))
        vars(self).update({name: value for name, value in fitted.items() if name.endswith(("_", "_features_out"))})
        if "feature_names_in_" not in fitted:
            vars(self).pop("feature_names_in_", None)
        return self

    return cast(F, on_snapshot)
