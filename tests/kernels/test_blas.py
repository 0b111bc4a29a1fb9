import ctypes

import pytest
from scipy.linalg import cython_blas

from lagrangia._engines.interior.semidefinite.native import address_of

new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)
WIDE = b"void (char *, int64_t *, __pyx_t_5scipy_6linalg_11cython_blas_d *, int64_t *)"


def test_a_blas_with_wide_integers_is_refused():
    assert address_of(cython_blas.__pyx_capi__["dgemm"])
    with pytest.raises(ImportError, match=r"32-bit integers.*int64_t"):
        address_of(new_capsule(8, WIDE, None))
