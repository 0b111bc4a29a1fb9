"""Restoring images, or arrays of any dimension. `result.x` is the image."""

from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._model.expressions import Objective, Variable
from lagrangia._model.problem import Problem
from lagrangia.functions import L1, GroupL2, Poisson, Schatten, SquaredL2
from lagrangia.models._data import bounds, weight
from lagrangia.operators import Convolution, FourierSampling, Gradient, Hessian, Mask, ParallelBeam, Wavelet
from lagrangia.operators._images import checked_axes
from lagrangia.operators._sampling import complex_array


def _unknown(name: str, image: Any, may_be_complex: bool = True) -> tuple[Any, Variable]:
    is_complex = may_be_complex and np.iscomplexobj(image)
    values = complex_array(name, image) if is_complex else _checks.array(name, image, copy=False)
    if values.ndim == 0 or values.size == 0:
        raise InputError(f"{name} must be an array with entries, but its shape is {values.shape}")
    return values, Variable(values.shape, "x", complex=is_complex)


def _space(shape: tuple[int, ...], channel_axis: int | None) -> list[int]:
    """The axes other than that of the colours."""
    channels = () if channel_axis is None else checked_axes("channel_axis", channel_axis, shape)
    if len(channels) == len(shape):
        raise InputError(f"channel_axis leaves no other axis of the shape {shape}")
    return [k for k in range(len(shape)) if k not in channels]


def _total_variation(x: Variable, lam: float, channel_axis: int | None = None) -> Objective:
    return GroupL2(weight=weight("lam", lam), axis=0)(Gradient(x.shape, axes=_space(x.shape, channel_axis)) @ x)


def _in_each_channel(values: Any, shape: tuple[int, ...], channel_axis: int | None) -> Any:
    return (
        np.expand_dims(values, channel_axis)
        if channel_axis is not None and np.ndim(values) == len(shape) - 1
        else values
    )


def tv_denoise(
    image: Any, lam: float, *, lower: Any = None, upper: Any = None, channel_axis: int | None = None
) -> Problem:
    """|x - image|^2 / 2 + lam TV(x), with the isotropic total variation of forward differences.

    With `channel_axis`, TV is the sum of each channel's own, as in scikit-image.
    """
    image, x = _unknown("image", image)
    return Problem(SquaredL2()(x - image) + _total_variation(x, lam, channel_axis), bounds(x, lower, upper))


def tv_deblur(
    image: Any,
    kernel: Any,
    lam: float,
    lower: Any = None,
    upper: Any = None,
    *,
    border: str = "periodic",
    channel_axis: int | None = None,
) -> Problem:
    """|kernel * x - image|^2 / 2 + lam TV(x). The blur's `border` is "periodic" or "reflect"."""
    image, x = _unknown("image", image)
    roughness = _total_variation(x, lam, channel_axis)
    blurred = Convolution(_in_each_channel(kernel, x.shape, channel_axis), x.shape, border) @ x
    return Problem(SquaredL2()(blurred - image) + roughness, bounds(x, lower, upper))


def tv_inpaint(
    image: Any, known: Any, lam: float = 0.0, *, lower: Any = None, upper: Any = None, channel_axis: int | None = None
) -> Problem:
    """TV(x) with x = image where `known` is true; with lam, half the squared error there + lam TV(x).

    The other entries of the image are ignored, and may be NaN.
    """
    shape, known = np.shape(image), np.asarray(known)
    spatial = tuple(shape[k] for k in _space(shape, channel_axis)) if shape else ()
    if known.dtype != bool or known.shape not in (shape, spatial) or not known.any():
        raise InputError(f"known must be an array of booleans of shape {spatial}, with at least one true")
    known = np.broadcast_to(_in_each_channel(known, shape, channel_axis), shape)
    image, x = _unknown("image", np.where(known, image, 0))
    seen, limits = Mask(known) @ x, bounds(x, lower, upper)
    if weight("lam", lam):
        return Problem(SquaredL2()(seen - image[known]) + _total_variation(x, lam, channel_axis), limits)
    return Problem(_total_variation(x, 1.0, channel_axis), [seen == image[known], *limits])


def mri(
    kspace: Any, mask: Any, lam: float, *, coils: Any = None, wavelet: str | None = None, centered: bool = True
) -> Problem:
    """|FourierSampling(mask, coils) x - kspace|^2 / 2 + lam TV(x), for a complex image x.

    `kspace` is the whole grid, or only its entries in the mask; with `coils`, there is one for each. With the name of a
    `wavelet`, the l1 norm of the image's coefficients takes the place of TV.
    """
    A, data = FourierSampling(mask, coils, centered=centered), np.asarray(kspace)
    x, whole = Variable(np.shape(mask), "x", complex=True), (*A.sides[:-1], *np.shape(mask))
    if data.shape not in (whole, A.sides):
        raise InputError(f"kspace has shape {data.shape}, but the mask and the coils ask for {whole} or {A.sides}")
    samples = complex_array("kspace", data[..., np.asarray(mask)] if data.shape == whole else data)
    penalty = _total_variation(x, lam) if wavelet is None else L1(weight("lam", lam))(Wavelet(x.shape, wavelet) @ x)
    return Problem(SquaredL2()(A @ x - samples) + penalty)


def tomography(
    sinogram: Any, angles: Any, lam: float, *, shape: Any = None, lower: Any = 0.0, upper: Any = None
) -> Problem:
    """|ParallelBeam(shape, angles) x - sinogram|^2 / 2 + lam TV(x), by default with x >= 0.

    The sinogram has a column for each angle, in degrees, as from `skimage.transform.radon`. Without `shape`, the
    image is a square as wide as the detector.
    """
    data = _checks.dense_matrix("sinogram", sinogram, copy=False)
    A = ParallelBeam((len(data), len(data)) if shape is None else shape, angles, len(data))
    if data.shape != A.output_shape:
        raise InputError(f"sinogram has {data.shape[1]} columns, but there are {A.output_shape[1]} angles")
    x = Variable(A.grid_shape, "x")
    return Problem(SquaredL2()(A @ x - data) + _total_variation(x, lam), bounds(x, lower, upper))


def poisson_deblur(
    counts: Any,
    kernel: Any,
    lam: float,
    *,
    background: Any = 0.0,
    upper: Any = None,
    border: str = "periodic",
) -> Problem:
    """The Poisson loss of kernel * x + background, plus lam times the Schatten 1-norms of the Hessians; x >= 0."""
    counts, x = _unknown("counts", counts, may_be_complex=False)
    means = Convolution(kernel, x.shape, border) @ x + background
    roughness = Schatten(weight("lam", lam))(Hessian(x.shape, border) @ x)
    return Problem(Poisson(counts)(means) + roughness, [x.between(0.0, upper)])
