"""The entry points: check the input, plan, and run."""
