"""A digest of all that the compiler takes from a kernel: its code, and whatever that names, all the way down."""

import functools
import hashlib
import opcode
import re
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LOAD_GLOBAL = re.compile(re.escape(bytes([opcode.opmap["LOAD_GLOBAL"]])))


def digest(*values: Any) -> str:
    return hashlib.sha256(repr([_content(value) for value in values]).encode()).hexdigest()[:32]


def _content(value: Any) -> object:
    if value is None or type(value) in (str, int, float, bool):
        return value
    if isinstance(value, tuple | list):
        return [_content(member) for member in value]
    if isinstance(value, CodeType):
        return value.co_code, value.co_exceptiontable, value.co_names, value.co_argcount, _content(value.co_consts)
    if isinstance(value, np.ndarray):
        return repr(value.dtype), value.shape, value.tobytes()
    if isinstance(value, np.dtype):
        return value.descr if value.names else value.str
    if isinstance(value, np.generic):
        return value.dtype.str, value.tobytes()
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, ModuleType):
        return value.__name__
    if not callable(value):
        return repr(value)
    if hasattr(value, "py_func"):
        return getattr(value, "options", None), _function_digest(value.py_func)
    while hasattr(value, "__wrapped__"):
        value = value.__wrapped__
    if not _is_ours(getattr(value, "__module__", None) or "") and not hasattr(value, "_fields"):
        return getattr(value, "__name__", None)  # libraries move their functions between releases
    if isinstance(value, FunctionType):
        return _function_digest(value)
    traits = "__module__", "__qualname__", "_fields", "_field_defaults", "__members__"
    return [repr(getattr(value, trait, None)) for trait in traits]


@functools.cache
def _function_digest(function: FunctionType) -> str:
    code = function.__code__
    if function.__doc__ and code.co_consts[0] == function.__doc__:
        code = code.replace(co_consts=("", *code.co_consts[1:]))
    others = [v for v in used_by(function) if not callable(v) or getattr(v, "py_func", v) is not function]  # recursion
    return digest(code, function.__defaults__, others)


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == "lagrangia"


def used_by(function: FunctionType) -> Iterator[Any]:
    """The globals that a function loads, the members that it names of our modules, and its closure."""
    for code in _code_in(function.__code__):
        for name in _globals_of(code):
            yield (value := function.__globals__.get(name))
            if isinstance(value, ModuleType) and _is_ours(value.__name__):
                yield from (vars(value)[member] for member in code.co_names if member in vars(value))
    yield from (cell.cell_contents for cell in function.__closure__ or ())


def _code_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_in(constant)


def _globals_of(code: CodeType) -> Iterator[str]:
    """An instruction is two bytes, and the second of LOAD_GLOBAL is twice the name's number, plus a flag."""
    operations, operands = code.co_code[::2], code.co_code[1::2]
    numbers = {operands[found.start()] >> 1 for found in _LOAD_GLOBAL.finditer(operations)}
    return (name for number, name in enumerate(code.co_names) if number % 128 in numbers)
