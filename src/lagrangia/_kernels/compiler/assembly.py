"""A kernel, all that it calls and its entry become one module, which is optimized and assembled once."""

import functools
import struct
from typing import Any

import numba
from llvmlite import binding as llvm

from lagrangia._kernels.compiler import runtime
from lagrangia._kernels.compiler.entry import Entry
from lagrangia._kernels.compiler.library import callee_type, link_callees, pass_builder, translated, translating
from lagrangia._kernels.compiler.public import instruction_type, numba_type
from lagrangia._kernels.kinds import Kind
from lagrangia._kernels.loader import MachineCode, is_in_process
from lagrangia._kernels.processors import Processor, target

__all__ = ["build", "callee_type", "instruction_type"]

_OURS = {"NRT_MemInfo_alloc_aligned", "NRT_MemInfo_call_dtor"}
# LLVM inlines any function that has one caller, and its later passes take far more than linear time over the outcome.
_MOST_BLOCKS_INLINED = 12


def build(kernel: Any, kinds: tuple[Kind, ...], name: str) -> MachineCode:
    with translating() as context:
        compiled = translated(kernel, tuple(map(numba_type, kinds)))
        entry = Entry(context, compiled, kinds, name)
        module = _whole(entry, compiled.library)
        _prune(module, name)
        image = _assembled(module, target())
    imports = _imports(image)
    helpers = None if imports is not None and all(map(is_in_process, imports)) else numba.__version__
    return MachineCode(image, name, entry.results, imports or [], helpers)


def _whole(entry: Entry, library: Any) -> Any:
    module = _parsed(str(entry.module), entry.module)
    module.link_in(_parsed(runtime.HELPERS + runtime.RESHAPE, module))
    link_callees(module, [library])
    wanted = {f.name for f in module.functions if f.is_declaration and f.name.startswith("NRT_")}
    if wanted <= _OURS:  # else lists or strings are at work, and Numba's runtime serves them all
        module.link_in(_parsed(runtime.ALLOCATOR, module))
    if wanted <= {"NRT_MemInfo_call_dtor"}:
        module.link_in(_parsed(runtime.NO_COUNTS, module))
    return module


def _parsed(text: str, like: Any) -> Any:
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = like.triple, like.data_layout
    return module


def _prune(module: Any, name: str) -> None:
    """With one way in, LLVM sees every call: it drops the arguments that go unused and the counts of lent arrays."""
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != name:
            value.linkage = "internal"
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_ipsccp_pass()
    passes.add_refprune_pass()
    passes.add_dead_arg_elimination_pass()
    passes.add_loop_rotate_pass()
    passes.add_instruction_combine_pass()
    passes.add_jump_threading_pass()
    passes.run(module, pass_builder(Processor("")))


def _assembled(module: Any, processor: Processor) -> bytes:
    for function in module.functions if _can_mark_functions() else ():
        if sum(1 for _ in function.blocks) > _MOST_BLOCKS_INLINED:
            function.add_function_attribute("noinline")
    builder = pass_builder(processor)
    passes = builder.getModulePassManager()
    passes.add_refprune_pass()
    passes.add_strip_symbols_pass()
    passes.run(module, builder)
    return bytes(processor.target_machine().emit_object(module))


@functools.cache
def _can_mark_functions() -> bool:
    """Older releases of llvmlite mark the result instead, and LLVM then ends the process."""
    module = llvm.parse_assembly("define void @f() { ret void }")
    module.get_function("f").add_function_attribute("noinline")
    return "attributes #0" in str(module)


def _imports(image: bytes) -> list[str] | None:
    """The undefined symbols of an ELF file. The module does not list them all: LLVM adds calls of `memset` or `exp`."""
    if not image.startswith(b"\x7fELF\x02\x01"):
        return None
    file = llvm.ObjectFileRef.from_data(image)
    sections = {section.name(): section.data() for section in file.sections() if section.size()}
    symbols = struct.iter_unpack("<I2xH16x", sections[b".symtab"])
    return [sections[b".strtab"][at:].partition(b"\0")[0].decode() for at, section in symbols if at and not section]
