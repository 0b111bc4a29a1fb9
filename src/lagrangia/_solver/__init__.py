"""The driver, and all that it owns: limits, restarts, taking turns, checkpoints and the display."""
