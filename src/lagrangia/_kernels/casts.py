"""Integer casts for kernels. To Numba they choose a machine type; to a type checker they stay plain integers."""

from typing import Any

import numpy as np

int64: Any = np.int64
uint32: Any = np.uint32
uint64: Any = np.uint64
