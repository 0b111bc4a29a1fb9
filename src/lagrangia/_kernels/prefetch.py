"""A hint that lets a matrix stream past the cache without pushing the vectors out of it."""

from typing import Any

from lagrangia._kernels.jit import instruction
from lagrangia._kernels.lazy import cgutils, ir, types


@instruction
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """The entry will be read soon, and once. An index past the end does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        word, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
        builder.call(hint, [address, word(0), word(0), word(1)])  # to read, without locality, data

    return types.void(array, types.int64), emit
