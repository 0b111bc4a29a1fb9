"""Everything around a method: its choice, presolve, scaling, the loop and the verdict."""
