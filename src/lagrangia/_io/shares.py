"""What the formats have in common when each MPI rank parses a share of a file's lines."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrangia._forms.program import Labels, Program
from lagrangia._io.scanning import Bytes
from lagrangia._io.words import Words
from lagrangia._kernels.casts import uint32, uint64
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._mpi import Team
from lagrangia._types import Array, Indices

EVERY_RANK = -1
_TILDE = ord("~")


class NotShareable(Exception):
    """The file's layout hides which lines belong together."""


class Dealt(NamedTuple):
    """What one rank knows of a file."""

    outline: Program
    """The whole program, but with no entries in A."""
    block: Csc
    """Some entries of A: those in `rows` and `columns`, which no other rank has."""
    rows: Indices
    columns: Indices
    name: str
    maximize: bool
    labels: Callable[[Team], Labels]
    """Collective; rank 0 gets all the names."""


def owners_of(names: Words, ranks: int) -> Indices:
    owners = np.empty(len(names), np.int32)
    _hash(*names.arrays, ranks, owners)
    return owners


@kernel
def _hash(data: Bytes, starts: Indices, ends: Indices, count: int, out: Indices) -> None:
    """A suffix from a tilde on does not count, which keeps the two halves of a range in an LP file together."""
    for k in range(len(starts)):
        code = uint64(0)
        for at in range(starts[k], ends[k]):
            if data[uint32(at)] == _TILDE and at > starts[k]:
                break
            code = (code + uint64(data[uint32(at)])) * uint64(0x9E3779B97F4A7C15)
        out[k] = ((code ^ (code >> uint64(29))) * uint64(0xBF58476D1CE4E5B9) >> uint64(32)) % uint64(count)


def places_in_file(team: Team, lines: NDArray[Any]) -> tuple[Indices, int]:
    """Number the things of all ranks by the lines that declare them, each of which is one rank's."""
    everyone = list(team.collect(lines))
    ordered = np.sort(np.concatenate([lines[:0], *everyone]))
    places = (np.searchsorted(ordered, own) + np.arange(len(own)) - np.searchsorted(own, own) for own in everyone)
    return team.deal((own.astype(np.int32), len(ordered)) for own in places)


def summed(team: Team, values: Array, places: Indices | slice, size: int) -> Array:
    """A whole vector on every rank, from the entries that each has."""
    whole = np.zeros(size)
    whole[places] = values
    return team.reduce(whole)


def gathered_names(team: Team, joined: str, places: Indices, size: int) -> list[str]:
    """On rank 0 all names, from the lines of each rank's `joined`."""
    names = np.empty(size if team.rank == 0 else 0, object)
    for theirs, their_places in team.collect((joined, places)):
        names[their_places] = theirs.split("\n")[: len(their_places)]
    return names.tolist()
