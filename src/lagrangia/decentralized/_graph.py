"""From whatever describes a graph to its checked adjacency matrix."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia import _checks
from lagrangia._errors import InputError


def adjacency(graph: Any, nodes: int) -> sp.csr_array:
    """The symmetric positive weights of a connected graph on this many nodes, without loops."""
    from scipy.sparse.csgraph import connected_components

    if hasattr(graph, "adj") and hasattr(graph, "is_directed"):
        weights = _of_matrix(_of_networkx(graph), nodes)
    else:
        weights = _of_matrix(graph, nodes) if sp.issparse(graph) else _of_edges(graph, nodes)
    count, labels = connected_components(weights, directed=False)
    if count > 1:
        raise InputError(
            f"graph is not connected: it has {count} components, and no path leads from agent 0 to agent "
            f"{np.argmax(labels != labels[0])}"
        )
    weights.sort_indices()
    return weights


def _of_networkx(graph: Any) -> sp.coo_array:
    if graph.is_directed():
        raise InputError("graph is directed, but agents must talk both ways; use graph.to_undirected()")
    nodes = list(graph)
    # Nodes that are called 0 to n - 1 keep their numbers, in whatever order they were added.
    numbered = set(nodes) == set(range(len(nodes)))
    number = {node: int(node) if numbered else i for i, node in enumerate(nodes)}
    edges = list(graph.edges(data="weight", default=1.0))
    ends = np.array([(number[i], number[j]) for i, j, _ in edges], int).reshape(-1, 2)
    weights = _checks.weights("graph's edge weights", [weight for *_, weight in edges])
    half = sp.coo_array((weights, tuple(ends.T)), shape=(len(nodes), len(nodes)))
    return half + half.T


def _of_matrix(matrix: Any, nodes: int) -> sp.csr_array:
    entries = sp.csr_array(_checks.sparse_matrix("graph", matrix).to_scipy())
    if entries.shape != (nodes, nodes):
        raise InputError(f"graph has shape {entries.shape}, but there are {nodes} agents")
    entries = entries - sp.diags_array(entries.diagonal())
    entries.eliminate_zeros()
    if (entries.data < 0).any() and (entries.data > 0).any():
        raise InputError("graph has weights of both signs; give an adjacency matrix or a Laplacian")
    uneven = (abs(entries - entries.T) > 1e-12 * abs(entries.data).max(initial=0.0)).tocoo()
    if uneven.nnz:
        i, j = uneven.row[0], uneven.col[0]
        raise InputError(f"graph is not symmetric: [{i}, {j}] differs from [{j}, {i}]; pass graph + graph.T")
    return sp.csr_array(abs(entries + entries.T) / 2)


def _of_edges(edges: Any, nodes: int) -> sp.csr_array:
    listed = hasattr(edges, "__iter__") and not isinstance(edges, np.ndarray)
    ends = _checks.array("graph", list(edges) if listed else edges)
    if ends.size and (ends.ndim != 2 or ends.shape[1] != 2):
        raise InputError(
            f"graph must be pairs of agents, a sparse matrix or a NetworkX graph, but its shape is {ends.shape}"
        )
    ends = ends.reshape(-1, 2)
    bad = ((ends != np.floor(ends)) | (ends < 0) | (ends >= nodes)).any(axis=1)
    if bad.any():
        k = int(np.argmax(bad))
        raise InputError(f"graph[{k}] joins {ends[k, 0]:g} and {ends[k, 1]:g}, but the agents are 0 to {nodes - 1}")
    i, j = ends[ends[:, 0] != ends[:, 1]].astype(int).T
    both = sp.csr_array((np.ones(2 * len(i)), (np.r_[i, j], np.r_[j, i])), shape=(nodes, nodes))
    both.data[:] = 1.0  # an edge that is listed twice is still one edge
    return both
