"""First answers with nothing compiled, and later ones: python startup.py SMALL_LP_FILE [--engines]."""

import argparse
import os
import subprocess
import sys
import tempfile
import time

QP = "lg.solve_qp([[2, 0], [0, 2]], [0, 0], [[1, 1]], [2], [2])"
LP = "lg.solve_qp(None, [1, 3], [[1, 1]], [2], [2], 0, [1.5, 9])"
CVXPY = "x = cp.Variable(2); cp.Problem(cp.Minimize({}), [sum(x) == 2, x >= 0]).solve(solver=lg.cvxpy.Lagrangia())"
SMALL = {
    "a QP": QP,
    "a QP, then an LP": f"{QP}; {LP}",
    "Solver": "s = lg.Solver([[2, 0], [0, 2]], [0, 0], [[1, 1]], [2], [2]); s.solve(); s.update(q=[1, 0]); s.solve()",
    "linprog": "import lagrangia.scipy; lg.scipy.linprog([1, 3], A_eq=[[1, 1]], b_eq=[2])",
    "a QP in CVXPY": "import cvxpy as cp, lagrangia.cvxpy; " + CVXPY.format("cp.sum_squares(x)"),
}
ENGINES = {
    "a larger LP": "import scipy.sparse as sp; A = sp.eye(900, 1000) + sp.eye(900, 1000, 7); "
    "lg.solve_qp(None, [1] * 1000, A, 1, None, 0)",
    "a cone": "lg.solve_conic(None, [1], [[-1], [0]], [0, 1], {'q': [2]})",
    "a lasso": "lg.solve(lg.models.lasso([[1, 2], [3, 1], [0, 1]], [1, 2, 3], 0.1))",
}


def seconds(*arguments, repeats=3, **environment):
    def once():
        started = time.perf_counter()
        subprocess.run([sys.executable, *arguments], env=os.environ | environment, capture_output=True, check=True)
        return time.perf_counter() - started

    return min(once() for _ in range(repeats))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--engines", action="store_true", help="also the problems that have to wait for the compiler")
    given = parser.parse_args()
    imports = seconds("-c", "import numba, scipy.sparse.linalg")
    print(f"importing Numba and SciPy {imports:.2f} s; --help {seconds('-m', 'lagrangia', '--help'):.2f} s")
    scripts = SMALL | ENGINES if given.engines else SMALL
    commands = {name: ("-c", f"import lagrangia as lg; {code}") for name, code in scripts.items()}
    for name, command in (commands | {"lagrangia solve": ("-m", "lagrangia", "solve", given.file)}).items():
        with tempfile.TemporaryDirectory() as empty:
            first = seconds(*command, repeats=1, NUMBA_CACHE_DIR=empty)
        later = seconds(*command)
        print(f"{name:18} first {first:5.1f} s ({first / imports:.1f} imports), compiled {later:.2f} s", flush=True)
