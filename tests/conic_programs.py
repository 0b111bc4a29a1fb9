"""Conic programs with a solution known by construction, and an independent check of an answer."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp


class Known(NamedTuple):
    P: object
    q: np.ndarray
    A: object
    b: np.ndarray
    cones: dict
    x: np.ndarray
    y: np.ndarray

    @property
    def data(self):
        return self[:5]

    @property
    def optimum(self):
        return self.q @ self.x + (0 if self.P is None else self.x @ (self.P @ self.x) / 2)

    @property
    def sizes(self):
        """Of the groups of rows that must share a scale."""
        k = self.cones
        return [1] * (k["z"] + k["l"]) + list(k["q"]) + [3] * (k["ep"] + len(k["p"]))


def _pair(kind, parameter, rng):
    """Complementary points on the boundaries of a cone and of its dual."""
    if kind == "q":
        tail = rng.standard_normal(parameter - 1)
        return np.r_[np.linalg.norm(tail), tail], np.r_[np.linalg.norm(tail), -tail]
    if kind == "ep":
        t = rng.uniform(-2, 2)
        return np.array([t, 1, np.exp(t)]), np.array([-1, t - 1, np.exp(-t)])
    a, (x, y), sign = parameter, rng.uniform(0.3, 3, 2), rng.choice([-1, 1])
    mean = x**a * y ** (1 - a)
    return np.array([x, y, sign * mean]), np.array([a * mean / x, (1 - a) * mean / y, -sign])


def known_conic(seed, curved=False, standard=False):
    """With `standard`, each cone has variables of its own, as in CBF files."""
    rng = np.random.default_rng(seed)
    n, cones = int(rng.integers(3, 25)), {"z": int(rng.integers(3)), "l": int(rng.integers(8))}
    cones |= {"q": rng.integers(2, 12, rng.integers(1, 4)).tolist(), "ep": int(rng.integers(4))}
    cones["p"] = rng.uniform(0.05, 0.95, rng.integers(4)).tolist()
    active = rng.random(cones["l"]) < 0.5
    s, y = [np.zeros(cones["z"]), ~active * 1.0], [rng.standard_normal(cones["z"]), active * 2.0]
    for kind, parameters in (("q", cones["q"]), ("ep", range(cones["ep"])), ("p", cones["p"])):
        for parameter in parameters:
            (own_s, own_y), (other_s, other_y) = _pair(kind, parameter, rng), _pair(kind, parameter, rng)
            case = rng.integers(4)
            s.append(0 * own_s if case == 0 else own_s + other_s if case == 1 else own_s)
            y.append(own_y + other_y if case == 0 else 0 * own_y if case == 1 else own_y)
    s, y, x = np.concatenate(s), np.concatenate(y), rng.standard_normal(n)
    A = sp.csc_array(rng.standard_normal((len(s), n)) * (rng.random((len(s), n)) < rng.choice([0.15, 0.5])))
    R = rng.standard_normal((2, n)) * (rng.random((2, n)) < 0.5)
    P = sp.csc_array(R.T @ R) if curved else None
    b, q = A @ x + s, -A.T @ y - (P @ x if curved else 0)
    if standard:
        first = cones["z"] + cones["l"]
        more = len(s) - first
        A = sp.block_array([[A[first:], sp.eye_array(more)], [A[:first], None], [None, -sp.eye_array(more)]]).tocsc()
        b, q, cones = (
            np.r_[b[first:], b[:first], np.zeros(more)],
            np.r_[q, np.zeros(more)],
            cones | {"z": cones["z"] + more},
        )
        x, y, P = (
            np.r_[x, s[first:]],
            np.r_[y[first:], y[:first], y[first:]],
            P if P is None else sp.block_diag([P, 0 * sp.eye_array(more)]),
        )
    return Known(P, q, A, b, cones, x, y)


def is_inside(v, cones, slack, dual=False):
    """Whether v is in K, or in its dual, after a move of `slack` along a central direction."""
    z, at = cones.get("z", 0), cones.get("z", 0) + cones.get("l", 0)
    checks = [dual or np.abs(v[:z]).max(initial=0) <= slack, (v[z:at] >= -slack).all()]
    for size in cones.get("q", ()):
        checks.append(np.linalg.norm(v[at + 1 : at + size]) <= v[at] + slack)
        at += size
    for _ in range(cones.get("ep", 0)):
        x, y, z = v[at : (at := at + 3)] + slack * np.array([-1, 1, 1])
        checks.append(x < 0 < z and np.log(-x / z) + y / x <= 1 if dual else min(y, z) > 0 and x <= y * np.log(z / y))
    for a in cones.get("p", ()):
        x, y, z = (v[at : (at := at + 3)] + slack * np.array([1, 1, 0])) / ((a, 1 - a, 1) if dual else 1)
        checks.append(min(x, y) >= 0 and x**a * y ** (1 - a) >= abs(z))
    return all(checks)


def assert_solves(data, result, tol=1e-6):
    P, q, A, b, cones = data
    x, y = result.x, result.y
    Px, Ax, Aty = 0 * q if P is None else P @ x, A @ x, A.T @ y
    assert result.status == "optimal"
    assert is_inside(b - Ax, cones, tol * (1 + np.abs(np.r_[b, Ax]).max()))
    assert is_inside(y, cones, tol * (1 + np.abs(y).max()), dual=True)
    assert np.abs(Px + q + Aty).max() <= tol * (1 + np.abs(np.r_[Px, q, Aty]).max())
    assert abs(x @ Px + q @ x + b @ y) <= tol * (1 + abs(x @ Px / 2 + q @ x) + abs(x @ Px / 2 + b @ y))
