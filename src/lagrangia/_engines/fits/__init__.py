"""The engine for a loss of X x plus a separable or group penalty.

`structure` finds such a fit in any form, and `choice` picks the iteration: `iteration.LeastSquares`, `continuation`,
`newton`, `multinomial` or `dual`. All but the last minimize a quadratic `model` at each step, which alone keeps the
working set, and which uses `gram`, `sweeps`, `ridge` or `groups`.
"""
