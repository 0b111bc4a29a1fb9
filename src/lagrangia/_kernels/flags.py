"""Counters and flags that kernels on several threads share, in arrays of 64-bit integers."""

import sys
from typing import Any

from lagrangia._kernels.jit import instruction
from lagrangia._kernels.lazy import cgutils, ir, types

_CAN_YIELD = sys.platform != "win32"


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]])


def _yield(builder: Any) -> None:
    if _CAN_YIELD:
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])


@instruction
def increment(typing: Any, array: Any, place: Any) -> Any:
    """Add one and return the old value. Whoever sees the new one also sees all that this thread wrote before."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("add", _address(context, builder, signature, arguments), ir.IntType(64)(1), "acq_rel")

    return types.int64(array, types.int64), generate


@instruction
def wait_for(typing: Any, array: Any, place: Any) -> Any:
    """Return once the entry is not zero. Meanwhile the processor is on offer to other threads."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        look, pause, done = (builder.append_basic_block(name) for name in ("look", "pause", "done"))
        builder.branch(look)
        builder.position_at_end(look)
        builder.cbranch(cgutils.is_null(builder, builder.load_atomic(address, "acquire", 8)), pause, done)
        builder.position_at_end(pause)
        _yield(builder)
        builder.branch(look)
        builder.position_at_end(done)

    return types.void(array, types.int64), generate


@instruction
def look_again(typing: Any, array: Any, place: Any) -> Any:
    """Offer the processor to other threads once, and then return the entry."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _yield(builder)
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(array, types.int64), generate
