"""Compiled building blocks on plain arrays."""
