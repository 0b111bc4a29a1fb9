"""The places of the lowest and the highest set bit of a nonzero 64-bit word, each by one machine instruction."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from lagrangia._kernels.plain import instruction

_NEVER_ZERO = ir.Constant(ir.IntType(1), 1)


@instruction(lambda word: np.uint64((int(word) & -int(word)).bit_length() - 1))
def trailing_zeros(typing: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda _, builder, __, words: builder.cttz(words[0], _NEVER_ZERO)


@instruction(lambda word: np.uint64(64 - int(word).bit_length()))
def leading_zeros(typing: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda _, builder, __, words: builder.ctlz(words[0], _NEVER_ZERO)
