"""The agents that this process holds, and all the ways in which they talk."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.space import LOCAL, Space
from lagrangia._linalg.lanczos import largest_eigenvalue
from lagrangia._mpi import MpiSpace, Team
from lagrangia._types import Array
from lagrangia.decentralized._graph import adjacency


class CountedSpace(Space):
    """Counts the sums that would cross the whole network, however many processes there are."""

    def __init__(self, space: Space) -> None:
        self.space, self.distributed, self.count = space, space.distributed, 0

    def total(self, parts: Array) -> Array:
        self.count += 1
        return self.space.total(parts)

    def sums(self, *values: float) -> tuple[float, ...]:
        self.count += 1
        return self.space.sums(*values)

    def largest(self, *values: float) -> tuple[float, ...]:
        self.count += 1
        return self.space.largest(*values)


class Network:
    """Arrays have a row for each agent of this process. Every rank knows the graph, and only its own rows."""

    def __init__(self, graph: Any, held: int, agents: Any, team: Team | None) -> None:
        self.team = team
        self.uncounted = MpiSpace(team) if team else LOCAL
        self.space, self.rounds = CountedSpace(self.uncounted), 0
        shares = _shares(held, agents, team)
        self.agents, self.size = shares[team.rank if team else 0], sum(map(len, shares))
        self.weights = adjacency(graph, self.size)
        parts = self.weights.indptr, self.weights.indices, self.weights.data
        self.digest = hashlib.sha256(np.concatenate(parts).tobytes()).hexdigest()
        if team:
            team.agree(graph=self.digest)
        self.all_degrees = self.weights.sum(axis=1)
        self.degrees = self.all_degrees[self.agents, None]
        self._laplacian = sp.csr_array(sp.diags_array(self.all_degrees) - self.weights)
        self._plan_exchanges(shares)
        self._rows = self._laplacian[self.agents][:, self._seen]

    def _plan_exchanges(self, shares: list[Any]) -> None:
        """Each rank gets, in order of number, those of our agents that have a neighbour there."""
        owner = np.empty(self.size, int)
        for rank, share in enumerate(shares):
            owner[share] = rank
        links = self.weights[self.agents].tocoo()
        own = self.team.rank if self.team else 0
        self._sent, self._received, seen = {}, {}, [self.agents]
        for rank in np.setdiff1d(owner[links.col], [own]).tolist():
            crossing = owner[links.col] == rank
            rows, theirs = np.unique(links.row[crossing]), np.unique(links.col[crossing])
            first = sum(map(len, seen))
            self._sent[rank] = rows[np.argsort(self.agents[rows])]
            self._received[rank] = slice(first, first + len(theirs))
            seen.append(theirs)
        self._seen = np.concatenate(seen)

    def _with_neighbours(self, x: Array) -> Array:
        """One round: our agents' rows, followed by those of their neighbours on other ranks."""
        self.rounds += 1
        if not (self.team and self._sent):
            return x
        seen = np.empty((len(self._seen), x.shape[1]))
        seen[: len(x)] = x
        outgoing = {rank: np.ascontiguousarray(x[rows]) for rank, rows in self._sent.items()}
        self.team.exchange(outgoing, {rank: seen[span] for rank, span in self._received.items()})
        return seen

    def laplacian(self, x: Array) -> Array:
        return self._rows @ self._with_neighbours(x)

    def mean(self, x: Array) -> Array:
        return self.space.total(x.sum(axis=0)) / self.size

    @cached_property
    def largest_eigenvalue(self) -> float:
        return largest_eigenvalue(lambda x: self._laplacian @ x, self.size) or 1.0

    @cached_property
    def levels(self) -> Any:
        """When each agent's turn comes in a Gauss-Seidel sweep: after all its neighbours of lower number."""
        lower, levels = sp.tril(self.weights, format="csr"), np.zeros(self.size, int)
        for i in range(self.size):
            levels[i] = levels[lower.indices[lower.indptr[i] : lower.indptr[i + 1]]].max(initial=-1) + 1
        return levels

    def sweeper(self, epsilon: float) -> Callable[[Array, bool], Array]:
        """Solves with the lower triangle of epsilon I + Laplacian, or the upper if told to go backward.

        The agents of one level move together, and a round passes between levels.
        """
        depth = int(self.levels.max())
        if self.team is None:
            from scipy.sparse.linalg import splu

            lower = sp.tril(self._laplacian + epsilon * sp.eye_array(self.size), format="csc")
            factors, order = splu(lower, permc_spec="NATURAL", diag_pivot_thresh=0), np.argsort(self.agents)

            def at_once(r: Array, backward: bool) -> Array:
                self.rounds += depth
                return factors.solve(r[order], "T" if backward else "N")[self.agents]

            return at_once

        def in_turns(r: Array, backward: bool) -> Array:
            out = np.zeros_like(r)
            for turn, (rows, links) in enumerate(self._stages[::-1] if backward else self._stages):
                heard = links @ self._with_neighbours(out) if turn else 0.0
                out[rows] = (r[rows] - heard) / (epsilon + self.degrees[rows])
            return out

        return in_turns

    @cached_property
    def _stages(self) -> list[tuple[Any, sp.csr_array]]:
        turns = [np.flatnonzero(self.levels[self.agents] == level) for level in range(self.levels.max() + 1)]
        return [(rows, self._rows[rows]) for rows in turns]


def _shares(held: int, agents: Any, team: Team | None) -> list[Any]:
    """The agents of each rank; by default consecutive, in the order of the ranks."""
    own = None if agents is None else _checks.vector("agents", agents)
    if own is not None and len(own) != held:
        raise InputError(f"agents has {len(own)} entries, but there is data for {held}")
    everyone = team.gather((held, own)) if team else [(held, own)]
    ends = np.cumsum([count for count, _ in everyone])
    if ends[-1] == 0:
        raise InputError("there are no agents")
    shares = [
        np.arange(end - count, end) if named is None else named
        for (count, named), end in zip(everyone, ends, strict=True)
    ]
    if not np.array_equal(np.sort(np.concatenate(shares)), np.arange(ends[-1])):
        raise InputError(f"agents must name each of 0 to {ends[-1] - 1} exactly once")
    return [share.astype(int) for share in shares]
