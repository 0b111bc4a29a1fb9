"""An `Arena` in a kernel: one pointer, from which its fields are found."""

import functools
import zlib
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

from lagrangia._kernels.arena import Arena, Field

_WORD = ir.IntType(64)


@functools.cache
def arena_type(cls: type[Arena]) -> Any:
    cpu_target.typing_context.refresh()
    cpu_target.target_context.refresh()
    return _ArenaType(cls.__name__, cls.fields)


class _ArenaType(types.Type):
    def __init__(self, name: str, fields: dict[str, Field]) -> None:
        self.fields = fields
        super().__init__(f"{name}_{zlib.crc32(repr(fields).encode()):08x}")  # the cache of kernels goes by this name

    def type_of(self, name: str) -> Any:
        entry = getattr(types, self.fields[name].dtype)
        if not self.fields[name].is_array:
            return entry
        return types.Array(entry, 1, "C") if numba.config.BOUNDSCHECK else types.CPointer(entry)


@register_model(_ArenaType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.IntType(8).as_pointer())


@unbox(_ArenaType)
def _unbox(kind: Any, arena: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(arena, "address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _ArenaType

    def generic_resolve(self, kind: _ArenaType, name: str) -> Any:
        return kind.type_of(name) if name in kind.fields else None


def _at(builder: Any, arena: Any, offset: Any, entry: Any) -> Any:
    return builder.bitcast(builder.gep(arena, [offset], inbounds=True), entry.as_pointer())


@lower_getattr_generic(_ArenaType)
def _read(context: Any, builder: Any, kind: _ArenaType, arena: Any, name: str) -> Any:
    word, dtype, is_array = kind.fields[name]
    entry = context.get_data_type(getattr(types, dtype))
    if not is_array:
        return builder.load(_at(builder, arena, _WORD(8 * word), entry))
    offset = builder.load(_at(builder, arena, _WORD(8 * word), _WORD))
    offset.set_metadata("invariant.load", builder.module.add_metadata([]))  # so it is read once, ahead of any loop
    first = _at(builder, arena, offset, entry)
    if not numba.config.BOUNDSCHECK:
        return first
    whole, size = context.make_array(kind.type_of(name))(context, builder), _WORD(np.dtype(dtype).itemsize)
    length = builder.load(_at(builder, arena, _WORD(8 * word + 8), _WORD))
    context.populate_array(whole, data=first, shape=[length], strides=[size], itemsize=size, meminfo=None)
    return whole._getvalue()


@lower_setattr_generic(_ArenaType)
def _write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (kind, given), (arena, value) = signature.args, arguments
    if kind.fields[name].is_array:
        raise TypeError(f"a kernel cannot replace the array {name}")
    value = context.cast(builder, value, given, kind.type_of(name))
    builder.store(value, _at(builder, arena, _WORD(8 * kind.fields[name].word), value.type))
