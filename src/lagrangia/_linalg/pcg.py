"""Preconditioned conjugate gradients: Algorithm 4 of Luo's accelerated primal-dual flow paper."""

from collections.abc import Callable

import numpy as np

from lagrangia._kernels.space import LOCAL, Space
from lagrangia._types import Array


def pcg(
    apply: Callable[[Array], Array],
    rhs: Array,
    start: Array | None = None,
    *,
    precondition: Callable[[Array], Array] = lambda r: r,
    rtol: float = 1e-8,
    atol: float = 0.0,
    max_steps: int = 1000,
    space: Space = LOCAL,
    expired: Callable[[], bool] = lambda: False,
) -> tuple[Array, int]:
    """Solve a positive definite system until |residual| <= max(rtol |first residual|, atol).

    Returns the solution and the number of steps. The test is on the plain residual: the paper's, on the
    preconditioned one, stops too early when the preconditioner is badly scaled.
    """
    x = np.zeros_like(rhs) if start is None else start
    r = rhs if start is None else rhs - apply(start)
    d = precondition(r)
    delta, squared = space.sums(float(np.vdot(r, d)), float(np.vdot(r, r)))
    target = max(rtol**2 * squared, atol**2)
    for step in range(max_steps):
        if squared <= target or expired():
            return x, step
        q = apply(d)
        curvature = space.sum(float(np.vdot(d, q)))
        if not curvature > 0 or not delta > 0:
            return x, step
        x, r = x + (delta / curvature) * d, r - (delta / curvature) * q
        s, earlier = precondition(r), delta
        delta, squared = space.sums(float(np.vdot(r, s)), float(np.vdot(r, r)))
        d = s + (delta / earlier) * d
    return x, max_steps
