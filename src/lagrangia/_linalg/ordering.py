"""Choosing the order of elimination.

The greedy ordering always runs. Where long rows would make it slow, it runs on the reduced graph. Nested
dissection (METIS) is tried as well when a third of the arithmetic in all the expected factorizations is
worth more than it costs, and the cheaper of the two factorizations wins. Costs come from counts, never
from the clock.
"""

from importlib.util import find_spec

import numpy as np

from lagrangia._kernels.casts import uint32
from lagrangia._linalg.blocks import Blocks, blocks_of
from lagrangia._linalg.elimination_tree import Tree, tree_of
from lagrangia._linalg.graph import Graph, Unsigned
from lagrangia._linalg.minimum_degree import dense_degree, greedy_order
from lagrangia._linalg.reduction import reduction_of

_SOLVES_PER_FACTORIZATION = 5
_SECONDS_PER_FLOP = 4e-11
_HOPED_SAVING = 1 / 3


def best_order(graph: Graph, factorizations: int) -> tuple[Tree, Blocks]:
    reduction = reduction_of(graph) if _has_long_rows(graph) else None
    tree = tree_of(graph, reduction.expand(greedy_order(reduction.graph)) if reduction else greedy_order(graph))
    blocks = blocks_of(tree)
    if not blocks.panels:
        return tree, blocks

    # No order has less fill than the matrix has entries, so a nearly dense one has nothing to gain.
    saving = _HOPED_SAVING * factorizations * _SECONDS_PER_FLOP * tree.flops
    if saving < _dissection_cost(graph) / 4 or tree.fill < 1.5 * len(graph.neighbours):
        return tree, blocks
    if find_spec("pymetis") is None:  # it has no wheels for some platforms
        return tree, blocks
    reduction = reduction or reduction_of(graph)
    if saving < _dissection_cost(reduction.graph) or len(reduction.graph.neighbours) == 0:
        return tree, blocks
    other_tree = tree_of(graph, reduction.expand(dissection_order(reduction.graph)))
    other_blocks = blocks_of(other_tree)
    return (other_tree, other_blocks) if _cost(other_blocks) < _cost(blocks) else (tree, blocks)


def dissection_order(graph: Graph) -> Unsigned:
    """METIS starts its generator from the same seed at every call."""
    import pymetis

    integer = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(graph.start.astype(integer), graph.neighbours.astype(integer))
    return np.array(pymetis.nested_dissection(adjacency)[0], uint32)


def _has_long_rows(graph: Graph) -> bool:
    """The greedy ordering reads a node's list each time that one of its neighbours is eliminated."""
    edges = len(graph.neighbours)
    if edges < 4000:
        return False
    degree = np.diff(graph.start)
    reads = np.square(degree[degree <= dense_degree(graph.nodes)], dtype=float).sum()
    return bool(reads > max(3e5, 15 * edges))


def _dissection_cost(graph: Graph) -> float:
    return 5e-3 + 5e-6 * graph.nodes + 1.5e-7 * len(graph.neighbours)


def _cost(blocks: Blocks) -> float:
    return blocks.cost + _SOLVES_PER_FACTORIZATION * blocks.solve_cost
