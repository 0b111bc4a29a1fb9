"""Until the dense engine has been compiled, the first few tiny programs of a process are solved without it."""

import contextlib
import logging
from contextlib import AbstractContextManager

import numpy as np

from lagrangia._engines.active_set.rounds import advance
from lagrangia._forms.form import Form
from lagrangia._forms.program import ProgramForm
from lagrangia._kernels.jit import is_stored
from lagrangia._kernels.plain import interpreting, is_interpreting
from lagrangia._solver.turns import auto_of

_LARGEST = 6000  # entries of P and A as dense matrices: about a second in plain Python
_MOST_SOLVES = 4  # whoever solves more is better off with compiled code
_PARTS = (
    "_certify",
    "_engines.active_set",
    "_engines.simplex",
    "_forms",
    "_kernels",
    "_linalg.convexity",
    "_linalg.units",
)
_PACKAGES = tuple(f"lagrangia.{name}" for name in _PARTS)


class _FirstAnswers:
    def __init__(self) -> None:
        self.left = _MOST_SOLVES

    def applies(self, n: int, m: int) -> bool:
        if self.left and is_stored(advance, np.empty(0), np.empty(0), 0, 0.0):
            self.left = 0
        return bool(self.left) and n * (n + m) <= _LARGEST

    def scope_for(self, form: Form, method: object) -> AbstractContextManager[None]:
        is_plain_program = self.left and isinstance(form, ProgramForm) and auto_of(method)
        return self.scope(form.n, form.m) if is_plain_program else contextlib.nullcontext()

    def scope(self, n: int, m: int) -> AbstractContextManager[None]:
        if is_interpreting() or not self.applies(n, m):
            return contextlib.nullcontext()
        if self.left == _MOST_SOLVES:
            logging.getLogger("lagrangia").warning(
                "lagrangia: solving this small problem without compiling; `lagrangia compile` builds all kernels ahead"
            )
        self.left -= 1
        return interpreting(_PACKAGES)


FIRST_ANSWERS = _FirstAnswers()
