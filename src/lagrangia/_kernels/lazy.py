"""The compiler's modules, imported on first use. Loading a stored kernel needs none but `llvm`."""

import importlib
from typing import Any


class _Module:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # asked by whoever inspects a module's globals
            raise AttributeError(name)
        return getattr(importlib.import_module(self._name), name)

    def __repr__(self) -> str:
        return self._name


llvm: Any = _Module("llvmlite.binding")
ir: Any = _Module("llvmlite.ir")
types: Any = _Module("numba.core.types")
cgutils: Any = _Module("numba.core.cgutils")
extending: Any = _Module("numba.extending")
