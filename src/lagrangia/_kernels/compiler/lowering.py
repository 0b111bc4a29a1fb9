"""Fewer LLVM instructions for the same kernel. Nearly all of the compiler's time grows with their number.

Numba keeps each variable in memory, copies a whole array's description to read one entry, and counts a reference to
every array of a tuple whenever it touches the tuple. LLVM would remove all that again, but slowly.
"""

import collections
import functools
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import analysis, cgutils, compiler, compiler_machinery, ir, lowering, typed_passes


class _Builder(llvm.IRBuilder):
    def extract_value(self, aggregate: Any, index: Any, name: str = "") -> Any:
        """A member that was put in is taken from where it came."""
        path, whole = list(index) if isinstance(index, tuple | list) else [index], aggregate
        while isinstance(whole, llvm.InsertValue) and len(whole.indices) == 1:
            if whole.indices[0] == path[0]:
                return self.extract_value(whole.value, path[1:]) if path[1:] else whole.value
            whole = whole.aggregate
        return super().extract_value(aggregate, index, name)


def _drop_unused_aggregates(function: Any) -> None:
    uses: collections.Counter[int] = collections.Counter()
    instructions = [instruction for block in function.blocks for instruction in block.instructions]
    for each in instructions:
        uses.update(map(id, [value for value, _ in each.incomings] if type(each) is llvm.PhiInstr else each.operands))
    unused = set()
    for each in reversed(instructions):
        if type(each) in (llvm.InsertValue, llvm.ExtractValue) and not uses[id(each)]:
            unused.add(id(each))
            uses.subtract(map(id, each.operands))
    for block in function.blocks:
        block.instructions[:] = [each for each in block.instructions if id(each) not in unused]


class _Lower(lowering.Lower):
    """`lent` variables hold arguments or their parts, which the caller keeps alive. `direct` ones need no memory."""

    def init(self) -> None:
        super().init()
        assigned = collections.defaultdict(list)
        for block in self.blocks.values():
            for statement in block.find_insts(ir.Assign):
                assigned[statement.target.name].append(statement.value)
        self.lent = set(assigned)
        while owning := {name for name in self.lent if not all(map(self._is_lent, assigned[name]))}:
            self.lent -= owning
        self.direct = {name for name, values in assigned.items() if len(values) == 1 and not self._is_counted(name)}
        found = analysis.compute_use_defs(self.blocks)
        dominators = analysis.compute_cfg_from_blocks(self.blocks).dominators()
        home = {name: label for label, names in found.defmap.items() for name in names}
        for label, names in found.usemap.items():
            self.direct -= {n for n in names & self.direct if home[n] >= label or home[n] not in dominators[label]}
        self.values: dict[str, Any] = {}

    def _is_lent(self, value: Any) -> bool:
        if isinstance(value, ir.Expr) and value.op in ("getattr", "exhaust_iter", "getitem", "static_getitem"):
            whole, index = self.typeof(value.value.name), value.list_vars()[1:]
            is_view = bool(index) and isinstance(self.typeof(index[0].name), types.Integer | types.SliceType)
            is_part = isinstance(whole, types.BaseTuple) or (isinstance(whole, types.Array) and is_view)
            return is_part and value.value.name in self.lent
        return isinstance(value, ir.Arg) or (isinstance(value, ir.Var) and value.name in self.lent)

    def _is_counted(self, name: str) -> bool:
        return (
            self.context.enable_nrt
            and name not in self.lent
            and _holds_memory(self.context.data_model_manager[self.typeof(name)])
        )

    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        self.builder: Any = _Builder(self.entry_block)

    def lower_normal_function(self, description: Any) -> None:
        super().lower_normal_function(description)
        _drop_unused_aggregates(self.function)

    def lower_inst(self, statement: Any) -> None:
        counts = self.context.enable_nrt
        if isinstance(statement, ir.Assign) and statement.target.name in self.lent:
            self.context.enable_nrt = False
        try:
            super().lower_inst(statement)
        finally:
            self.context.enable_nrt = counts

    def _alloca_var(self, name: str, kind: Any) -> None:
        if name not in self.direct:
            super()._alloca_var(name, kind)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self.direct:
            self.values[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self.values[name] if name in self.direct else super().loadvar(name)

    def delvar(self, name: str) -> None:
        if self._is_counted(name):
            super().delvar(name)

    def _entry_address(self, array: Any, index: Any) -> Any:
        """Of one number in an array. None for any other indexing, which Numba does in its own way."""
        kind, index_kind, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        parts = list(index_kind) if isinstance(index_kind, types.BaseTuple) else [index_kind]
        if (
            type(kind) is not types.Array
            or not kind.aligned
            or not isinstance(kind.dtype, types.Number | types.Boolean)
        ):
            return None
        if self.context.enable_boundscheck or [isinstance(part, types.Integer) for part in parts] != kind.ndim * [True]:
            return None
        model, value, given = self.context.data_model_manager[kind], self.loadvar(array.name), self.loadvar(index.name)
        shape, strides = (
            cgutils.unpack_tuple(builder, model.get(builder, value, field), kind.ndim) for field in ("shape", "strides")
        )
        places = cgutils.unpack_tuple(builder, given, kind.ndim) if parts != [index_kind] else [given]
        for axis, part in enumerate(parts):
            place = self.context.cast(builder, places[axis], part, types.intp if part.signed else types.uintp)
            if part.signed:
                place = builder.select(cgutils.is_neg_int(builder, place), builder.add(place, shape[axis]), place)
            places[axis] = place
        data = model.get(builder, value, "data")
        if kind.ndim == 1 and kind.layout == "C":
            return builder.gep(data, places)
        return cgutils.get_item_pointer2(self.context, builder, data, shape, strides, kind.layout, places)

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if (address := self._entry_address(array, index)) is None:
            return super().lower_getitem(result, expression, array, index, signature)
        entry = self.typeof(array.name).dtype
        return self.context.cast(self.builder, self.context.unpack_value(self.builder, entry, address), entry, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> None:
        if (address := self._entry_address(array, index)) is None:
            super().lower_setitem(array, index, value, signature)
            return
        entry, cast = self.typeof(array.name).dtype, functools.partial(self.context.cast, self.builder)
        number = cast(
            cast(self.loadvar(value.name), self.typeof(value.name), signature.args[2]), signature.args[2], entry
        )
        self.context.pack_value(self.builder, entry, number, address)


@functools.cache
def _holds_memory(model: Any) -> bool:
    return bool(model.contains_nrt_meminfo())


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "lagrangia_lowering"
    lowering_class = _Lower


class Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        if not self.state.func_id.is_generator:
            manager.passes = [
                (_Lowering if p is typed_passes.NativeLowering else p, text) for p, text in manager.passes
            ]
            manager.finalize()
        return [manager]
