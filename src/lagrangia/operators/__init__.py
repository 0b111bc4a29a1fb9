"""Linear operators, for `operator @ variable`. They combine with `@`, `+`, `*`, `.T` and `stack`."""

from lagrangia.operators._base import Diagonal, Operator
from lagrangia.operators._images import Convolution, Gradient, Hessian
from lagrangia.operators._matrices import as_operator
from lagrangia.operators._sampling import Mask, SubsampledDct, SubsampledFft, stack
from lagrangia.operators._wavelets import Wavelet

__all__ = [
    "Convolution",
    "Diagonal",
    "Gradient",
    "Hessian",
    "Mask",
    "Operator",
    "SubsampledDct",
    "SubsampledFft",
    "Wavelet",
    "as_operator",
    "stack",
]
