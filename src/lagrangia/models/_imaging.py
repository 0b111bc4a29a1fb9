"""Restoring images, or arrays of any dimension. `result.x` is the image."""

from typing import Any

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._model.expressions import Objective, Variable
from lagrangia._model.problem import Problem
from lagrangia._types import Array
from lagrangia.functions import GroupL2, Poisson, Schatten, SquaredL2
from lagrangia.models._data import bounds, weight
from lagrangia.operators import Convolution, Gradient, Hessian


def _unknown(name: str, image: Any) -> tuple[Array, Variable]:
    values = _checks.array(name, image, copy=False)
    if values.ndim == 0 or values.size == 0:
        raise InputError(f"{name} must be an array with entries, but its shape is {values.shape}")
    return values, Variable(values.shape, "x")


def _total_variation(x: Variable, lam: float) -> Objective:
    return GroupL2(weight=weight("lam", lam), axis=0)(Gradient(x.shape) @ x)


def tv_denoise(image: Any, lam: float, *, lower: Any = None, upper: Any = None) -> Problem:
    """|x - image|^2 / 2 + lam TV(x), with the isotropic total variation of forward differences."""
    image, x = _unknown("image", image)
    return Problem(SquaredL2()(x - image) + _total_variation(x, lam), bounds(x, lower, upper))


def tv_deblur(
    image: Any, kernel: Any, lam: float, lower: Any = None, upper: Any = None, *, border: str = "periodic"
) -> Problem:
    """|kernel * x - image|^2 / 2 + lam TV(x). The blur's `border` is "periodic" or "reflect"."""
    image, x = _unknown("image", image)
    blurred = Convolution(kernel, x.shape, border) @ x
    return Problem(SquaredL2()(blurred - image) + _total_variation(x, lam), bounds(x, lower, upper))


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
    counts, x = _unknown("counts", counts)
    means = Convolution(kernel, x.shape, border) @ x + background
    roughness = Schatten(weight("lam", lam))(Hessian(x.shape, border) @ x)
    return Problem(Poisson(counts)(means) + roughness, [x.between(0.0, upper)])
