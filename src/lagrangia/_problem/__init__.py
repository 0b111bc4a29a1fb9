"""The problem as an object: what users write, and the standard form that methods see."""
