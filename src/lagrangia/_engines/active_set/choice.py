"""Where the dense engine is the faster, by formulas in counts. They are in nanoseconds, but only ratios matter."""

from lagrangia._kernels.jit import shared

LARGEST = 400_000
"""Entries of P and A as dense matrices. Beyond, the factors leave the processor's cache."""

_STEP = 0.4  # for each entry of J
_PRICING = 3.0  # for each row, in each step
_HOLDING = 0.5  # an equality costs this share of a step
_PIVOTS = 1.5  # further steps for each inequality of a flat program
_INTERIOR_FIXED, _INTERIOR_ENTRY, _INTERIOR_SIDE = 6e5, 220.0, 1500.0  # a whole solve by the interior point
_RESOLVE_STEPS = 12  # a re-solve costs about this many steps...
_NEWTON_SHARE = 0.4  # ...against this share of a cold solve for warm Newton
_MOST_SHARE = 0.6  # of a cold solve, after which a re-solve is given up


@shared
def step_cost(n: int, m: int, entries: int) -> float:
    return _STEP * (n * n + entries) + _PRICING * (n + m) + 100.0


@shared
def _interior_cost(n: int, m: int, entries: int) -> float:
    return _INTERIOR_FIXED + _INTERIOR_ENTRY * entries + _INTERIOR_SIDE * (n + m)


@shared
def pays(n: int, m: int, entries: int, equalities: int, flat: bool = False) -> bool:
    """For one solve, with about a step for each variable. `entries` counts those of P and A.

    A program is `flat` if P has fewer entries than columns. Like an LP it then goes from vertex to vertex.
    """
    steps = n - (1 - _HOLDING) * min(equalities, n) + flat * _PIVOTS * min(max(m - equalities, 0), 3 * n)
    return n * (n + m) <= LARGEST and steps * step_cost(n, m, entries) <= _interior_cost(n, m, entries)


def pays_in_batch(n: int, m: int, entries: int, equalities: int, flat: bool) -> bool:
    """With shared matrices, whose equalities are held once for all problems."""
    steps = max(n - equalities, 0) * (1 + flat * _PIVOTS) + _RESOLVE_STEPS
    return n * (n + m) <= LARGEST and steps * step_cost(n, m, entries) <= _interior_cost(n, m, entries)


def pays_in_sequence(n: int, m: int, entries: int) -> bool:
    """For re-solves from the last working set."""
    resolve = _RESOLVE_STEPS * step_cost(n, m, entries)
    return n * (n + m) <= LARGEST and resolve <= _NEWTON_SHARE * _interior_cost(n, m, entries)


def resolve_steps(n: int, m: int, entries: int, equalities: int, flat: bool) -> int:
    """The steps that a re-solve may take, before the interior point is the better bet."""
    if pays(n, m, entries, equalities, flat):
        return 2**62
    return int(_MOST_SHARE * _interior_cost(n, m, entries) / step_cost(n, m, entries))
