"""ACG on a working set of columns, for a sparse penalty plus a function of the residual's length."""

from lagrangia._engines.fits.pattern import sparse_fit
from lagrangia._engines.fits.run import WorkingSetRun

__all__ = ["WorkingSetRun", "sparse_fit"]
