"""Linear operators, for `operator @ variable`. They combine with `@`, `+`, `*`, `.T` and `stack`."""

from lagrangia.operators._base import Diagonal, Operator
from lagrangia.operators._convolution import Convolution
from lagrangia.operators._images import Gradient, Hessian
from lagrangia.operators._matrices import as_operator
from lagrangia.operators._projector import ParallelBeam
from lagrangia.operators._sampling import FourierSampling, Mask, SubsampledDct, SubsampledFft, stack
from lagrangia.operators._wavelets import Wavelet

__all__ = [
    "Convolution",
    "Diagonal",
    "FourierSampling",
    "Gradient",
    "Hessian",
    "Mask",
    "Operator",
    "ParallelBeam",
    "SubsampledDct",
    "SubsampledFft",
    "Wavelet",
    "as_operator",
    "stack",
]
