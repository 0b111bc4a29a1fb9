"""What counts as rounding, for every judge."""

ROUNDING = 1e-13
"""Of the terms of a sum: what solving for them leaves in a residual, a few hundred units in the last place."""

LAST_PLACES = 1e-14
"""Of the terms of a sum: what merely adding them up may leave."""

FINEST_EXCUSE = 1e-9
"""Below this tolerance the excuse for rounding shrinks with it, so that no tolerance is met by rounding alone."""

OF_SMALLEST, OF_LARGEST = 1e-3, 1e-9
"""The excuse ends at the larger of these shares of the data, so that a diverging point excuses nothing."""

OF_OBJECTIVE = 1e-6
"""For the gap, this share of the objective takes the place of the first of those."""

LEAST_PART = 1e-6
"""A part of the objective is judged by its own size, but by no less than this share of the whole."""

ZERO_OBJECTIVE = 1e-3
"""An optimum of zero has no relative error. Its size is this share of the smallest cost times the smallest bound."""
