import sys

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import splu

from lagrangia._kernels.csc import Csc
from lagrangia._linalg.elimination_tree import tree_of
from lagrangia._linalg.graph import graph_of
from lagrangia._linalg.ldl import analyze
from lagrangia._linalg.minimum_degree import greedy_order
from lagrangia._linalg.reduction import reduction_of


def upper_of(B):
    return Csc.from_scipy(sp.triu(abs(B) + abs(B.T) + sp.eye_array(B.shape[0])))


def scattered(m, n, density, seed=0):
    return sp.random_array((m, n), density=density, rng=np.random.default_rng(seed), format="csc")


def bipartite(A):
    return sp.block_array([[None, A.T], [A, None]])


def grid(*sides):
    K = sp.csc_array((1, 1))
    for side in sides:
        K = sp.kronsum(K, sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side)))
    return sp.csc_array(K)


def eliminated(upper, order, steps):
    """The pattern after so many steps of elimination, done the plain way."""
    pattern = upper.to_scipy().toarray() != 0
    pattern = (pattern | pattern.T)[np.ix_(order, order)]
    for k in range(steps):
        pattern[k + 1 :, k + 1 :] |= np.outer(pattern[k + 1 :, k], pattern[k + 1 :, k])
    return pattern


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.integers(1, 80), st.sampled_from([0.01, 0.03, 0.1, 0.5]), st.booleans())
def test_tree_and_counts_match_plain_elimination(n, density, greedy):
    upper = upper_of(scattered(n, n, density, seed=n))
    graph = graph_of(upper)
    order = greedy_order(graph) if greedy else np.random.default_rng(n).permutation(n).astype(np.uint32)
    tree = tree_of(graph, order)
    assert sorted(tree.order) == list(range(n))
    L = np.tril(eliminated(upper, tree.order, n), -1)
    np.testing.assert_array_equal(tree.counts, L.sum(axis=0))
    np.testing.assert_array_equal(tree.parent, np.where(L.any(axis=0), L.argmax(axis=0), n))
    assert tree.fill == np.tril(eliminated(upper, order, n), -1).sum()


def test_reduced_graph_is_what_eliminating_the_light_nodes_leaves():
    upper = upper_of(bipartite(sp.vstack([scattered(60, 300, 0.02), scattered(1, 300, 0.9)])))
    light, core, dense, graph = reduction_of(graph_of(upper))
    assert len(light) > 200 and list(dense) == [360]
    inside = slice(len(light), len(light) + len(core))
    expected = eliminated(upper, np.r_[light, core, dense], len(light))[inside, inside]
    found = sp.csr_array((np.ones(len(graph.neighbours)), graph.neighbours, graph.start), expected.shape)
    np.testing.assert_array_equal(found.toarray() + np.eye(len(core)), expected)


def test_a_tree_gets_no_fill():
    n, rng = 2000, np.random.default_rng(0)
    label = rng.permutation(n)
    edges = sp.coo_array((np.ones(n - 1), (label[1:], label[rng.integers(np.arange(1, n))])), (n, n))
    assert analyze(upper_of(edges)).fill == n - 1


@pytest.mark.parametrize("shape", [(20, 3000), (3000, 20), (300, 500), (500, 300)])
def test_dense_data_fills_only_the_shorter_side(shape):
    side = min(shape)
    analysis = analyze(upper_of(bipartite(sp.csc_array(np.ones(shape)))))
    assert analysis.fill == shape[0] * shape[1] + side * (side - 1) // 2


@pytest.mark.parametrize("sides", [(70, 70), (14, 14, 14)])
def test_fill_is_no_worse_than_superlu_minimum_degree(sides):
    K = grid(*sides)
    reference = splu(K, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    assert analyze(upper_of(K), factorizations=1).fill <= 1.05 * (reference.L.nnz - K.shape[0])


def test_dissection_serves_many_factorizations_and_is_repeatable():
    upper = upper_of(grid(22, 22, 22))
    once, often = analyze(upper, factorizations=1), analyze(upper, factorizations=1000)
    assert often.flops < 0.9 * once.flops
    np.testing.assert_array_equal(often.tree.order, analyze(upper, factorizations=1000).tree.order)


def test_without_metis_the_greedy_order_serves(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    upper = upper_of(grid(22, 22, 22))
    assert analyze(upper, factorizations=1000).flops == analyze(upper, factorizations=1).flops
