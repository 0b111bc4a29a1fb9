"""A dense dual active-set method for small LPs and QPs, with proximal outer steps where P is singular."""

from lagrangia._engines.active_set.engine import DenseRun, suits

__all__ = ["DenseRun", "suits"]
