"""Our own solvers, each for one kind of structure, and the subproblem solvers that the methods share."""
