"""A method of your own, beside one of ours: the primal-dual splitting of Condat and Vu."""

from dataclasses import dataclass

import numpy as np

import lagrangia as lg


@dataclass(frozen=True)
class CondatVu(lg.methods.Custom):
    relaxation: float = 1.0

    def iterate(self, f, g, h, K, x, y, penalty):
        sigma = penalty
        tau = 0.99 / (sigma * K.norm**2 + f.lipschitz)
        while True:
            new_x = g.prox(x - tau * (f.gradient(x) + K.adjoint(y)), tau)
            ascent = y + sigma * K.apply(2 * new_x - x)
            new_y = ascent - sigma * h.prox(ascent / sigma, 1 / sigma)  # Moreau's identity
            yield new_x, new_y
            x, y = x + self.relaxation * (new_x - x), y + self.relaxation * (new_y - y)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    A = rng.standard_normal((60, 200))
    problem = lg.models.basis_pursuit(A, A[:, :12] @ rng.standard_normal(12))

    result = lg.solve(problem, CondatVu())
    print(result)

    methods = {
        "Condat-Vu": CondatVu(),
        "Condat-Vu, relaxed": CondatVu(relaxation=1.4),
        "FLAG as published": lg.methods.Flag(restart=None),
        "FLAG": "flag",
    }
    print(lg.compare(problem, methods, max_iter=5000, plot="own_method.png", loglog=True))
