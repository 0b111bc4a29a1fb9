"""No wrong claim, however the data is scaled, shifted, started or handed over. `benchmarks/trust.py` runs more."""

import pytest
from certify.cases import FAMILIES, case

LEAST_DECIDED = {"programs": 0.99, "cones": 0.9, "models": 0.9, "agents": 0.5}


@pytest.mark.parametrize("family", FAMILIES)
def test_no_wrong_claim(family):
    outcomes = [case(family, seed).outcome() for seed in range(max(10, 8 * FAMILIES[family][2]))]
    assert [(seed, case(family, seed).story) for seed, outcome in enumerate(outcomes) if outcome == "wrong"] == []
    assert outcomes.count("right") >= LEAST_DECIDED.get(family, 0.1) * len(outcomes)
