"""SciPy's BLAS from inside kernels.

A kernel receives the routine's address as an argument. Were the address compiled in, the kernel could
not be cached.
"""

import functools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic


@functools.cache
def dgemm_address() -> int:
    return int(get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))


@intrinsic
def subtract_product(typing: Any, dgemm: Any, shape: Any, A: Any, B: Any, keep: Any, C: Any) -> Any:
    """C = keep C - A B', where shape = (m, n, k), A is m by k and B is n by k.

    A matrix is a tuple: a float64 array, the place of its first entry, and the distance between its columns.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def reference(value: Any) -> Any:
            return cgutils.alloca_once_value(builder, value)

        def members(k: int) -> list[tuple[Any, Any]]:
            return list(zip(cgutils.unpack_tuple(builder, arguments[k]), signature.args[k], strict=True))

        def integer(value: Any, kind: Any) -> Any:
            return reference(context.cast(builder, value, kind, types.int32))

        def matrix(k: int) -> list[Any]:
            (array, kind), place, stride = members(k)
            data = context.make_array(kind)(context, builder, array).data
            return [builder.gep(data, [context.cast(builder, *place, types.int64)]), integer(*stride)]

        flags = [reference(ir.IntType(8)(ord(letter))) for letter in "NT"]
        sizes = [integer(*size) for size in members(1)]
        alpha, beta = reference(ir.DoubleType()(-1.0)), reference(arguments[4])
        pointers = [*flags, *sizes, alpha, *matrix(2), *matrix(3), beta, *matrix(5)]
        routine = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(arguments[0], routine.as_pointer()), pointers)

    return types.void(dgemm, shape, A, B, types.float64, C), generate
