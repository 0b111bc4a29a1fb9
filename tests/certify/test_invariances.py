"""No wrong claim, however the data is scaled, shifted, started or handed over. `benchmarks/trust.py` runs more."""

from collections import Counter

import pytest
from certify.cases import FAMILIES, case

LEAST_DECIDED = {"programs": 0.99, "re-solves": 0.99, "cones": 0.9, "models": 0.9, "agents": 0.5}
LEAST_DECIDED |= {"programs by engine": 0.8, "large programs": 0.9, "large cones": 0.8}
REACHED = {
    "programs": {"active-set"},
    "programs by engine": {"interior-point", "active-set", "simplex", "first-order"},
    "re-solves": {"simplex"},
    "large programs": {"interior-point"},
    "large cones": {"interior-point"},
}


@pytest.mark.parametrize("family", FAMILIES)
def test_no_wrong_claim(family):
    engines = Counter()
    outcomes = [case(family, seed).outcome(engines) for seed in range(max(10, 8 * FAMILIES[family][2]))]
    assert [(seed, case(family, seed).story) for seed, outcome in enumerate(outcomes) if outcome == "wrong"] == []
    assert outcomes.count("right") >= LEAST_DECIDED.get(family, 0.1) * len(outcomes)
    assert all(engines[engine] >= 3 for engine in REACHED.get(family, ())), engines


def test_a_ray_that_is_exact_only_to_rounding_gives_way_to_a_feasible_point():
    """A row forces x to 1e13, and the barrier stalls. The search for a ray then finds one within 1e-14 of A."""
    assert case("large programs", 1190).outcome() != "wrong"
