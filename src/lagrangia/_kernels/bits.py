"""The places of the lowest and the highest set bit of a nonzero 64-bit word, each by one machine instruction."""

from typing import Any

import numpy as np

from lagrangia._kernels.jit import instruction_like
from lagrangia._kernels.lazy import ir, types


@instruction_like(lambda word: np.uint64((int(word) & -int(word)).bit_length() - 1))
def trailing_zeros(typing: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda _, builder, __, words: builder.cttz(words[0], ir.IntType(1)(1))


@instruction_like(lambda word: np.uint64(64 - int(word).bit_length()))
def leading_zeros(typing: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda _, builder, __, words: builder.ctlz(words[0], ir.IntType(1)(1))
