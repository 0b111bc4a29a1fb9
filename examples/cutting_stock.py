"""Cutting stock by column generation: each round adds the one pattern that the duals make worth cutting.

Gilmore and Gomory, "A linear programming approach to the cutting-stock problem".
"""

import numpy as np

import lagrangia as lg

ROLL = 560
WIDTHS = np.array([138, 152, 156, 171, 182, 188, 193, 200, 205, 210, 214, 215, 220, 97, 64, 45])
ORDERS = np.array([22, 25, 12, 14, 18, 18, 20, 10, 12, 14, 16, 18, 20, 31, 40, 27])


def best_pattern(prices):
    """The pieces of the highest total price that fit on one roll: a knapsack, by dynamic programming."""
    worth, patterns = np.zeros(ROLL + 1), np.zeros((ROLL + 1, len(WIDTHS)))
    for room in range(WIDTHS.min(), ROLL + 1):
        fitting = np.flatnonzero(room >= WIDTHS)
        piece = fitting[np.argmax(prices[fitting] + worth[room - WIDTHS[fitting]])]
        worth[room], patterns[room] = prices[piece] + worth[room - WIDTHS[piece]], patterns[room - WIDTHS[piece]]
        patterns[room, piece] += 1
    return patterns[ROLL]


def main():
    patterns = list(np.diag(ROLL // WIDTHS))  # at first, each roll is cut into one width
    solver = lg.Solver(None, np.ones(len(WIDTHS)), np.transpose(patterns), l=ORDERS, lb=0.0)
    result, pivots = solver.solve(), []
    while -result.y @ (pattern := best_pattern(-result.y)) > 1 + 1e-9:  # a row at its lower limit has y < 0
        patterns.append(pattern)
        solver.add_columns(1.0, pattern, lb=0.0)
        result = solver.solve()
        assert result.status == "optimal"
        pivots.append(result.iterations)

    print(f"{len(pivots)} patterns were added, with {np.mean(pivots):.1f} pivots for each")
    print(
        f"no plan needs fewer than {result.objective:.2f} rolls; rounding up gives {np.ceil(result.x - 1e-9).sum():g}"
    )
    for j in np.flatnonzero(result.x > 1e-9):
        print(f"{result.x[j]:7.2f} rolls of", *np.repeat(WIDTHS, patterns[j].astype(int)))


if __name__ == "__main__":
    main()
