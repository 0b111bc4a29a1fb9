import numpy as np
import pytest
import scipy.sparse as sp

from lagrangia._kernels.csc import Csc
from lagrangia._linalg.definite import finds_negative_curvature, is_positive_definite
from lagrangia._linalg.memory import memory_capped


def hollow(n, density):
    """A symmetric matrix without diagonal entries, and its smallest eigenvalue."""
    B = sp.triu(sp.random_array((n, n), density=density, rng=np.random.default_rng(n)), 1)
    return Csc.from_scipy(B + B.T), np.linalg.eigvalsh((B + B.T).toarray())[0]


@pytest.mark.parametrize(("n", "density"), [(2, 1.0), (40, 0.1), (200, 0.9), (300, 0.005), (400, 0.05)])
def test_the_answer_turns_at_the_smallest_eigenvalue(n, density):
    matrix, smallest = hollow(n, density)
    for shift, expected in ((-smallest * (1 + 1e-7), True), (-smallest * (1 - 1e-7), False)):
        assert is_positive_definite(matrix, shift) == expected
        assert is_positive_definite(Csc.from_scipy(matrix.to_scipy() + shift * sp.eye_array(n))) == expected
        assert finds_negative_curvature(matrix, shift) != expected


def test_a_factorization_that_would_not_fit_gives_way_to_lanczos():
    matrix, smallest = hollow(300, 0.02)
    with memory_capped(0):
        assert is_positive_definite(matrix, -1.001 * smallest)
        assert not is_positive_definite(matrix, -0.999 * smallest)
