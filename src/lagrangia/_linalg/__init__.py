"""Factorizations and iterative solvers for symmetric systems."""
