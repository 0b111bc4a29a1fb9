"""The options of one solve."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._forms.context import Context
from lagrangia._kernels.clock import Deadline, now
from lagrangia._kernels.space import LOCAL, Space
from lagrangia._solver.result import Iterate


@dataclass
class Options:
    """Checked on creation, which also starts the clock; see `solve`."""

    tol: float = 1e-6
    time_limit: float | None = None
    max_iter: int | None = None
    callback: Callable[[Iterate], Any] | None = None
    verbose: bool = False
    check_every: int | None = None
    checkpoint: str | os.PathLike[str] | None = None
    checkpoint_every: float = 60.0
    vertex: bool = False

    def __post_init__(self) -> None:
        self.started = now()
        self.tol = _checks.number("tol", self.tol, above=0)
        if self.time_limit is not None and self.time_limit != math.inf:
            self.time_limit = _checks.number("time_limit", self.time_limit, at_least=0)
        if self.max_iter is not None:
            self.max_iter = _checks.count("max_iter", self.max_iter)
        if self.check_every is not None:
            self.check_every = _checks.count("check_every", self.check_every, at_least=1)
        _checks.choice("vertex", self.vertex, True, False)
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function, not {self.callback!r}")
        if self.checkpoint is not None:
            if not isinstance(self.checkpoint, str | os.PathLike):
                raise InputError(f"checkpoint must be a path, not {self.checkpoint!r}")
            self.checkpoint_every = _checks.number("checkpoint_every", self.checkpoint_every, at_least=0)

    def context(self, primal: Space = LOCAL, dual: Space = LOCAL) -> Context:
        deadline = Deadline(math.inf if self.time_limit is None else self.started + self.time_limit)
        return Context(primal, dual, self.tol, deadline)
