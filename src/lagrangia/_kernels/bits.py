"""The places of the lowest and the highest set bit of a nonzero 64-bit word, each by one machine instruction."""

from typing import Any

from lagrangia._kernels.jit import instruction
from lagrangia._kernels.lazy import ir, types


@instruction
def trailing_zeros(typing: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda _, builder, __, words: builder.cttz(words[0], ir.IntType(1)(1))


@instruction
def leading_zeros(typing: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda _, builder, __, words: builder.ctlz(words[0], ir.IntType(1)(1))
