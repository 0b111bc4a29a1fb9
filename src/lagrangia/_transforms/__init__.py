"""Presolve, scaling and reformulations: each a way there and back."""
