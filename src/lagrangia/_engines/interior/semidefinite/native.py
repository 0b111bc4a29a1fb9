"""What Numba has no words for: calls of SciPy's BLAS and LAPACK, and sums that stay in vector registers.

A kernel receives the routines' addresses as an argument. Were they compiled in, it could not be cached.
"""

import ctypes
import functools
import importlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrangia._kernels.jit import instruction
from lagrangia._kernels.lazy import cgutils, ir, types
from lagrangia._kernels.pointers import emit_address
from lagrangia._kernels.simd import emit_splat, emit_times_plus

Routines = NDArray[np.int64]

_BLAS, _LAPACK = ("dgemm", "dsymv", "dtrsv", "dtrsm", "dsyrk"), ("dpotrf", "dpotri", "dsterf", "dgesdd")
GEMM, SYMV, TRSV, TRSM, SYRK, POTRF, POTRI, STERF, GESDD = range(9)
LOWER, PLAIN, TRANSPOSED, RIGHT, ALL = b"LNTRA"
BATCH = 16  # four AVX2 registers, which hides the latency of their additions


@functools.cache
def routines() -> Routines:
    names = [("blas", name) for name in _BLAS] + [("lapack", name) for name in _LAPACK]
    capsules = [importlib.import_module(f"scipy.linalg.cython_{lib}").__pyx_capi__[name] for lib, name in names]
    return np.array([address_of(capsule) for capsule in capsules], np.int64)


def address_of(capsule: Any) -> int:
    """Of a routine that SciPy exports. The capsule's name is the routine's declaration in C."""
    api, text, anything = ctypes.pythonapi, ctypes.c_char_p, ctypes.py_object
    declaration = ctypes.PYFUNCTYPE(text, anything)(("PyCapsule_GetName", api))(capsule)
    arguments = declaration.decode().removeprefix("void (").removesuffix(")").split(", ")
    if "int *" not in arguments or not all(a in ("int *", "char *") or a.endswith("_d *") for a in arguments):
        raise ImportError(
            "semidefinite programs need a SciPy whose BLAS and LAPACK take 32-bit integers, as its builds on PyPI do; "
            f"this one declares {declaration.decode()}"
        )
    return int(ctypes.PYFUNCTYPE(ctypes.c_void_p, anything, text)(("PyCapsule_GetPointer", api))(capsule, declaration))


@instruction
def fortran(typing: Any, address: Any, arguments: Any) -> Any:
    """Call a routine with a tuple of arrays, numbers and letters, and return the last integer: LAPACK's `info`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers, last = [], None
        for value, kind in zip(cgutils.unpack_tuple(builder, values[1]), signature.args[1], strict=True):
            if isinstance(kind, types.Array):
                pointers.append(context.make_array(kind)(context, builder, value).data)
            elif isinstance(kind, types.Float):
                pointers.append(cgutils.alloca_once_value(builder, value))
            else:  # a letter is the first byte of its integer
                last = cgutils.alloca_once_value(builder, context.cast(builder, value, kind, types.int32))
                pointers.append(last)
        routine = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(values[0], routine.as_pointer()), pointers)
        return builder.load(last)

    return types.int32(address, arguments), generate


@instruction
def combine_rows(typing: Any, table: Any, rows: Any, weights: Any, begin: Any, end: Any, out: Any) -> Any:
    """out = the sum of weights[t] table[rows[t]] for t in begin:end, where the table's rows have BATCH entries."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        table, rows, weights, out = (emit_address(context, builder, signature.args[k], values[k]) for k in (0, 1, 2, 5))
        begin, end = (context.cast(builder, values[k], signature.args[k], types.int64) for k in (3, 4))
        vector = ir.VectorType(ir.DoubleType(), BATCH)
        total = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range_slice(builder, begin, end, ir.IntType(64)(1)) as (t, _):
            row = builder.zext(builder.load(builder.gep(rows, [t])), ir.IntType(64))
            entries = builder.load(builder.gep(builder.bitcast(table, vector.as_pointer()), [row]), align=8)
            weight = emit_splat(builder, builder.load(builder.gep(weights, [t])), BATCH)
            builder.store(emit_times_plus(builder, entries, weight, builder.load(total)), total)
        builder.store(builder.load(total), builder.bitcast(out, vector.as_pointer()), align=8)

    return types.void(table, rows, weights, begin, end, out), generate
