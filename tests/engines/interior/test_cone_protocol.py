"""The cone protocol against its definitions, and the barriers' derivatives against differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lagrangia._engines.interior.cones import protocol
from lagrangia._engines.interior.semidefinite.slacks import Slacks
from lagrangia._forms.conic import Cones

KINDS = {
    "short": ([3], 0, []),
    "line": ([1], 0, []),
    "long": ([9], 0, []),
    "exponential": ([], 1, []),
    "power": ([], 0, [0.3]),
    "lopsided": ([], 0, [0.999]),
    "mixed": ([2, 8, 4], 2, [0.5, 0.8]),
}


class CurvedCones(Slacks):
    """With the parts of the protocol that only the compiled loop uses."""

    def __init__(self, sizes, exponential, power):
        super().__init__(0, Cones(0, np.array(sizes, np.int32), np.zeros(0, np.int32), exponential, np.array(power)))

    def times(self, v, inverse=False):
        out = super().times(v)
        if inverse:
            protocol.times(self.cones, self.cones.none, True, v, out)
        return out

    def aim(self, s, z, target, ds=None, dz=None):
        return self.centring(s, z, target, *((0 * s, 0 * z) if ds is None else (ds, dz))) - s

    def longest(self, s, z, ds, dz, cap):
        return super().longest(s, z, ds, 0 * dz, cap), super().longest(s, z, 0 * ds, dz, cap)


@pytest.fixture(params=KINDS.values(), ids=list(KINDS))
def cones(request):
    return CurvedCones(*request.param)


def inside(cones, seed, depth=0.7):
    """A pair of points `depth` of the way from the centre to the boundary."""
    e, (ds, dz) = cones.central(), np.random.default_rng(seed).standard_normal((2, cones.size))
    primal, dual = cones.longest(e, e, ds, dz, 5.0)
    return 3 * (e + depth * primal * ds), (e + depth * dual * dz) / 7


def shadow(cones, s, z):
    """-F*'(z)."""
    cones.scale(s, z)
    return cones.aim(s, z, 1.0) + s


def test_the_centre_is_its_own_shadow(cones):
    e = cones.central()
    assert cones.scale(e, e) == pytest.approx(1)
    assert e @ e == pytest.approx(cones.degree)
    assert_allclose(shadow(cones, e, e), e, atol=1e-9)


@pytest.mark.parametrize("depth", [1e-7, 0.7, 0.999])
@pytest.mark.parametrize("seed", range(4))
def test_the_scaling_takes_z_to_s_and_back(cones, seed, depth):
    s, z = inside(cones, seed, depth)
    assert cones.scale(s, z) > 0
    H = np.array([cones.times(unit) for unit in np.eye(cones.size)])
    assert_allclose(H @ z, s, atol=1e-7)
    assert_allclose(cones.times(s, inverse=True), z, atol=1e-7)
    assert_allclose([cones.times(row, inverse=True) for row in H], np.eye(cones.size), atol=1e-5)
    assert np.linalg.eigvalsh(H)[0] > 0
    assert shadow(cones, s, z) @ z == pytest.approx(cones.degree)


def test_the_entries_of_a_long_cone_give_its_scaling():
    cones, out = CurvedCones([9], 0, []), np.empty(19)
    s, z = inside(cones, 0)
    cones.scale(s, z)
    protocol.entries(cones.cones, np.zeros(1, bool), out)
    u, v = out[1::2], out[2::2]
    assert_allclose(out[0] * z + u * (u @ z) - v * (v @ z), s)


@pytest.mark.parametrize("seed", range(3))
def test_the_correction_is_the_bend_of_the_central_path(cones, seed):
    """At a central pair, s(t) = (1 - t) shadow(z + t dz) is a curve of central pairs; the correction gives s''."""
    e, h = cones.central(), 1e-4
    z, dz = inside(cones, seed)[1], np.random.default_rng(seed + 9).standard_normal(cones.size) / 20
    before, s, after = ((1 - t) * shadow(cones, e, z + t * dz) for t in (-h, 0.0, h))
    ds, bend = (after - before) / (2 * h), (after - 2 * s + before) / (2 * h * h)
    cones.scale(s, z)
    assert_allclose(ds + cones.times(dz), -s, rtol=1e-4, atol=1e-5)
    assert_allclose(cones.aim(s, z, 0.0, ds, dz) + s, bend, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_longest_steps_end_at_the_boundary(cones, seed):
    s, z = inside(cones, seed)
    ds, dz = np.random.default_rng(seed).standard_normal((2, cones.size)) - 5 * cones.central()
    primal, dual = cones.longest(s, z, ds, dz, 100.0)
    assert cones.scale(s + 0.999 * primal * ds, z + 0.999 * dual * dz) > 0
    assert cones.scale(s + 1.01 * primal * ds, z) == cones.scale(s, z + 1.01 * dual * dz) == 0
