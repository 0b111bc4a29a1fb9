"""Numba turns each function into LLVM's language, and we keep it from going on to optimize and assemble each.

Left alone it would do both for every function, together with all that the function calls. So the innermost ones would
be optimized and assembled again at every level above them. Here that happens once, for the kernel that Python calls.
"""

import contextlib
import functools
import gc
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numba
from llvmlite import binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target

from lagrangia._kernels.compiler.lowering import Pipeline
from lagrangia._kernels.compiler.public import options_of
from lagrangia._kernels.compiler.shortcuts import shortcuts
from lagrangia._kernels.processors import Processor


class _Dispatcher(CPUDispatcher):
    """Numba would compile a kernel again for each constant that is passed to it."""

    def get_call_template(self, arguments: Any, named: Any) -> Any:
        named = {name: types.unliteral(kind) for name, kind in dict(named).items()}
        return super().get_call_template(tuple(map(types.unliteral, arguments)), named)


@functools.cache
def _dispatcher(kernel: Any) -> Any:
    options = dict.fromkeys(("nopython", "no_cpython_wrapper", "no_cfunc_wrapper"), True)
    return _Dispatcher(kernel.py_func, {}, options | options_of(kernel), Pipeline)


def callee_type(kernel: Any) -> Any:
    return numba.typeof(_dispatcher(kernel))


def pass_builder(processor: Processor) -> Any:
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    return llvm.create_pass_builder(processor.target_machine(), tuning)


class _Unassembled(JITCodeLibrary):
    """One function, tidied but not optimized, and the libraries of those that it calls."""

    def _optimize_functions(self, module: Any) -> None:
        """`finalize` does that."""

    def finalize(self) -> None:
        self._finalized = True
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.add_refprune_pass()
        passes.run(self._final_module, pass_builder(Processor("")))

    def get_pointer_to_function(self, name: str) -> int:
        """Numba asks for the Python entry even of a function that has none."""
        self._ensure_finalized()
        return 0

    def _get_module_for_linking(self) -> Any:
        """For a program's own Numba functions, which may share some of NumPy's with our kernels."""
        whole = self._final_module.clone()
        link_callees(whole, self._linking_libraries)
        return _mergeable(whole)

    @functools.cached_property
    def alone(self) -> Any:
        return _mergeable(self._final_module.clone())

    @property
    def callees(self) -> list[Any]:
        return list(dict.fromkeys(self._linking_libraries))


def _mergeable(module: Any) -> Any:
    for function in module.functions:
        if not function.is_declaration and function.linkage == llvm.Linkage.external:
            function.linkage = "linkonce_odr"
    return module


def link_callees(module: Any, libraries: list[Any]) -> None:
    """Callers come first, because linking takes only what is already asked for."""
    order: dict[Any, None] = {}

    def visit(library: Any) -> None:
        if library not in order:
            for callee in getattr(library, "callees", ()):
                visit(callee)
            order[library] = None

    for library in libraries:
        visit(library)
    for library in reversed(order):
        module.link_in(library.alone if hasattr(library, "alone") else library._get_module_for_linking(), preserve=True)


@contextlib.contextmanager
def translating() -> Iterator[Any]:
    """Numba's context, in which every new function stays unassembled. No other thread compiles meanwhile."""
    context, collects = cpu_target.target_context, gc.isenabled()
    with global_compiler_lock, mock.patch.object(numba.config, "DISABLE_JIT", 0):  # instructions have no other form
        context.refresh()
        with mock.patch.multiple(context.codegen(), _library_class=_Unassembled, set_env=lambda *_: None), shortcuts():
            gc.disable()  # it would search the compiler's millions of objects again and again
            try:
                yield context
            finally:
                if collects:
                    gc.enable()


def translated(kernel: Any, arguments: tuple[Any, ...]) -> Any:
    _dispatcher(kernel).compile(arguments)
    return _dispatcher(kernel).overloads[arguments]
