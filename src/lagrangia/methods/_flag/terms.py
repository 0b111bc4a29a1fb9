"""Which functions the compiled sweeps know."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lagrangia._kernels.sharing import is_ours
from lagrangia.functions._base import Function, Step, Transformed, is_number
from lagrangia.functions._box import Box
from lagrangia.functions._boxed import Boxed
from lagrangia.functions._groups import GroupL2
from lagrangia.functions._norms import L1
from lagrangia.functions._partition import Planes
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.functions._sums import Tilted
from lagrangia.methods._flag.sweeps import CHUNK


class Terms(NamedTuple):
    """The fields of `sweeps.Pointwise`."""

    curvature: Step = 0.0
    pull: Step = 0.0
    weight: Step = 0.0
    kink: Step = 0.0
    lower: Step = -math.inf
    upper: Step = math.inf


def pointwise(f: Function) -> Terms | None:
    """The coefficients of a quadratic plus a shifted l1 norm on a box. A user's subclass may be something else."""
    if not is_ours(type(f)):
        return None
    if isinstance(f, Box):
        return Terms(lower=f.lower, upper=f.upper)
    if isinstance(f, L1):
        return Terms(weight=f.weight)
    if isinstance(f, DiagonalQuadratic):
        is_plain = is_number(f.weight, 1) and is_number(f.slope, 0)
        return Terms(f.weight, f.center if is_plain else f.weight * f.center - f.slope)
    if type(f) is Transformed and type(f.base) is L1:
        kink = f.shift if is_number(f.stretch, 1) else f.shift / f.stretch
        return Terms(weight=f.weight * np.abs(f.stretch) * f.base.weight, kink=kink)
    if not isinstance(f, Boxed | Tilted) or (base := pointwise(f.base)) is None:
        return None
    if isinstance(f, Boxed):
        return base._replace(lower=f.box.lower, upper=f.box.upper)
    more = pointwise(f.quadratic)
    if more is None or not (is_number(base.curvature, 0) and is_number(base.pull, 0)):
        return more and base._replace(curvature=base.curvature + more.curvature, pull=base.pull + more.pull)
    return base._replace(curvature=more.curvature, pull=more.pull)


class Lengths(NamedTuple):
    """radius times the sum of the lengths of groups: `width` neighbours in each of `planes` consecutive planes."""

    radius: float
    planes: int
    width: int


def lengths(f: Function) -> Lengths | None:
    if type(f) is not L1 and type(f) is not GroupL2:
        return None
    if isinstance(f.weight, np.ndarray) or not f.weight > 0:
        return None
    if isinstance(f, L1):
        return Lengths(f.weight, 1, 1)
    groups = f.partition
    return (
        Lengths(f.weight, groups.planes, groups.width)
        if isinstance(groups, Planes) and not CHUNK % groups.width
        else None
    )
