"""`auto` with some rows of its table alone, or without them: what tests pass as `method` to reach an engine."""

from lagrangia._solver.turns import Auto

NO_DENSE = Auto(without=("programs:dense", "simplex:warm", "simplex:trial"))
"""Which leaves a small program to the interior point."""


def only(*rows):
    return Auto(only=rows)


def without(*rows):
    return Auto(without=rows)
