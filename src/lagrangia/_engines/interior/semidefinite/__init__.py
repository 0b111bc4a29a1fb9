"""The interior point for programs with semidefinite cones.

A program is brought to the `standard` form (`translation`), equilibrated (`scaling`) and, where it is sparse, split
(`chordal`, undone by `completion`); `preparation` does these in turn and estimates what a step will cost. The
`iteration` gets its `directions` from the Schur complement (`schur`) in a dense or a sparse `system`. Before that,
`iterative` solves may be cheaper; after it, an `orthogonal` factorization may be needed for accuracy.
"""

from lagrangia._engines.interior.semidefinite.run import SemidefiniteEngine

__all__ = ["SemidefiniteEngine"]
