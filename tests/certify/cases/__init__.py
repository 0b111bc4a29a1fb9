"""Seeded problems with a known answer, disguised in ways that must change no status."""

import numpy as np
from certify.cases.conic import conic_case, large_conic_case
from certify.cases.fitted import agents_case, model_case
from certify.cases.linear import large_case, linear_case, routed_case
from certify.cases.resolved import resolved_case

FAMILIES = {
    # The maker, whether it names a method, and its share of the cases.
    "programs": (linear_case, False, 27),
    "programs by engine": (routed_case, False, 22),
    "re-solves": (resolved_case, False, 20),
    "large programs": (large_case, False, 4),
    "programs by name": (linear_case, True, 12),
    "cones": (conic_case, False, 16),
    "large cones": (large_conic_case, False, 1),
    "cones by name": (conic_case, True, 3),
    "models": (model_case, False, 9),
    "models by name": (model_case, True, 4),
    "agents": (agents_case, False, 1),
    "agents by name": (agents_case, True, 1),
}


def case(family, seed):
    make, named, _ = FAMILIES[family]
    return make(np.random.default_rng(seed), named)
