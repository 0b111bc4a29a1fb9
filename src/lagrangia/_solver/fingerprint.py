"""What tells one problem from another in a checkpoint. It is part of that format: do not change it."""

import hashlib
from typing import Any

import numpy as np

from lagrangia._forms.form import Form
from lagrangia._forms.program import ProgramForm
from lagrangia._types import Array

_SCALES = (1e-6, 1e-2, 1.0, 1e2, 1e6, 1e21)


def fingerprint(form: Form) -> dict[str, Any]:
    """A digest of a program's data. Other problems may hold users' code, so they are known by what they do."""
    digest, sketch = hashlib.sha256(repr((form.widths, form.heights)).encode()), []
    if isinstance(form, ProgramForm):
        program = form.program
        for part in (*program.P[:3], *program.A[:3], program.q, *program[3:]):
            digest.update(np.ascontiguousarray(part, "<f8").tobytes())
        return {"digest": digest.hexdigest(), "sketch": []}
    x, y = _wave(form.n, 1), _wave(form.m, 1)
    outputs = [form.K.local.apply(x)]
    for function, probe in ((form.g, x), (form.f, x), (form.h, y)):
        for scale in _SCALES if function and len(probe) else ():
            assert function is not None
            has_gradient = function.offers("gradient")
            output = function.gradient(scale * probe) if has_gradient else function.prox(scale * probe, 1.0)
            outputs.append(np.arcsinh(np.nan_to_num(output)))
    for output in outputs:
        sketch.append([float(output @ _wave(len(output), 2)), float(np.linalg.norm(output))])
    return {"digest": digest.hexdigest(), "sketch": sketch}


def _wave(size: int, number: int) -> Array:
    return np.sin(number * np.arange(1.0, size + 1) ** 1.5)


def same_problem(saved: Any, own: dict[str, Any]) -> bool:
    """Up to the rounding that another machine may do differently."""
    if not isinstance(saved, dict) or saved.get("digest") != own["digest"]:
        return False
    if np.shape(saved.get("sketch", 0)) != np.shape(own["sketch"]):
        return False
    pairs = zip(saved["sketch"], own["sketch"], strict=True)
    return all(abs(old - new) <= 1e-10 * size for (old, _), (new, size) in pairs)
