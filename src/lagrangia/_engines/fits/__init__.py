"""The engine for a loss of X x plus a separable or group penalty.

`choice` picks the iteration: `iteration.LeastSquares`, `newton` or `dual`. The first two minimize a `model` by `faces`,
`sweeps`, `ridge` or `groups`. `structure` finds such a fit in any form, and `run` puts it under the driver.

Losses of the residual's length (a norm, a ball, A x = b) are found by `pattern` and solved by `continuation`.
"""
