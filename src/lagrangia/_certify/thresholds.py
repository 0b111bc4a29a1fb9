"""What counts as rounding, as far and as negligible, for every judge. `tests/certify/test_rules.py` needs each."""

EPSILON = 2.0**-53
"""Of the terms of a sum: one rounding. Below this share, not even the sum's sign is known."""

LAST_BITS = 8 * EPSILON
"""Of the terms of a sum: what a few roundings leave, and all that an error in the user's units is forgiven."""

LAST_PLACES = 1e-14
"""Of the terms of a sum: what merely adding many of them up may leave."""

ROUNDING = 1e-13
"""Of the terms of a sum: what solving for them leaves in a residual, a few hundred units in the last place."""

FAR = 1e3
"""From this ratio on, two sizes are of different orders: a bound and x, x and the data, or a datum and zero."""

MOST_ROUNDING = FAR * ROUNDING
"""The rounding of terms that lie far beyond a size, or that have added up along a chain of rows."""

NEGLIGIBLE = 1e-6
"""Of the objective, as at the default tolerance. A smaller part of it is not asked to be accurate by itself."""

FINEST_TOLERANCE = 1e-9
"""Below it, the allowance for rounding shrinks with the tolerance, so that none is met by rounding alone."""
