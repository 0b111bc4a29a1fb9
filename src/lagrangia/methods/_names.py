"""The names that `method=` takes."""

from collections.abc import Callable
from typing import NamedTuple

from lagrangia import methods
from lagrangia.methods._base import Method


class Entry(NamedTuple):
    make: Callable[[], Method]
    summary: str


NAMED: dict[str, Entry] = {
    "flag": Entry(methods.Flag, "Faster Lagrangian method; any problem, products and proxes only"),
}
