"""A sweep over scenarios: the bakery's best plan as butter gets scarce, each solve from the basis of the last."""

from pathlib import Path

import numpy as np

import lagrangia as lg

LIMITS = {"oven_minutes": 480, "baker_minutes": 900, "flour_kg": 120}  # the other upper limits of bakery.mps


def main():
    solver = lg.Solver.from_problem(lg.read(Path(__file__).with_name("bakery.mps")))
    rows, columns = solver.row_names, solver.column_names
    print("butter   margin  per kg  that price holds  pivots")
    for butter in 12, 10, 8, 6, 5, 4, 3:
        solver.update(u=[(LIMITS | {"butter_kg": butter}).get(name, np.inf) for name in rows])
        result = solver.solve()
        if result.status == "optimal":
            low, high = solver.ranging().limit[rows.index("butter_kg")]
            price, span = result["butter_kg"], f"{low:.2f} to {high:.2f}"
            print(f"{butter:6} {result.objective:8.2f} {abs(price):7.2f} {span:>17} {result.iterations:7}")
        else:
            conflict = solver.conflict()
            names = [rows[i] for i in conflict.rows] + [f"the bounds of {columns[j]}" for j in conflict.columns]
            print(f"{butter:6} {result.status}, because of", ", ".join(names))


if __name__ == "__main__":
    main()
