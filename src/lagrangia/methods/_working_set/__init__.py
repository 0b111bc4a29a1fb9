"""ACG on a working set of columns, for a sparse penalty plus a function of the residual's length."""

from lagrangia.methods._working_set.pattern import sparse_fit
from lagrangia.methods._working_set.run import WorkingSetRun

__all__ = ["WorkingSetRun", "sparse_fit"]
