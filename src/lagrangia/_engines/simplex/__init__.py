"""The simplex method for linear programs: from cold, from a kept basis, and as a crossover from any point."""
