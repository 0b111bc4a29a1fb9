"""Learn a cost from observed decisions, by gradient descent through a batch of QPs.

A buyer splits each day's demand among suppliers of limited capacity. We see the list prices and what was bought,
but not the surcharge that the buyer puts on each supplier.
"""

import numpy as np
from scipy.optimize import minimize

import lagrangia as lg

SUPPLIERS, DAYS = 6, 200


def purchases(prices, demand):
    """min |x|^2 / 2 + prices'x, where x sums to the demand and lies between 0 and 1: one QP for each day."""
    return lg.solve_qp_batch(np.eye(SUPPLIERS), prices, np.ones((1, SUPPLIERS)), demand, demand, lb=0, ub=1)


def main():
    rng = np.random.default_rng(0)
    prices, demand = rng.uniform(1, 2, (DAYS, SUPPLIERS)), rng.uniform(1, 4, (DAYS, 1))
    hidden = rng.uniform(-0.4, 0.4, SUPPLIERS)
    hidden -= hidden.mean()  # a surcharge on all suppliers alike changes no decision
    observed = purchases(prices + hidden, demand).x + 0.02 * rng.standard_normal(prices.shape)

    def loss(surcharge):
        result = purchases(prices + surcharge, demand)
        miss = result.x - observed
        return np.sum(miss**2) / 2, result.gradients(miss).q.sum(axis=0)

    learned = minimize(loss, np.zeros(SUPPLIERS), jac=True, method="L-BFGS-B").x
    print("hidden: ", hidden.round(3))
    print("learned:", learned.round(3))
    return hidden, learned


if __name__ == "__main__":
    main()
