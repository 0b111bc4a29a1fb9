"""First answers and later ones, each as a whole process, here or after an install into a new environment.

startup.py TINY_LP REAL_LP                    this environment
startup.py TINY_LP REAL_LP --install SOURCE   a wheel, a clone or a git URL, with an empty home folder
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

START = "import numpy as np, scipy.sparse as sp, lagrangia as lg; rng = np.random.default_rng(0)\n"
KINDS = {
    "a sparse QP": """
A = sp.random_array((800, 2000), density=0.003, random_state=rng) + sp.eye_array(800, 2000)
result = lg.solve_qp(sp.eye_array(2000), rng.standard_normal(2000), A, 1, 2, 0)
""",
    "a Solver": """
solver = lg.Solver(np.eye(20), np.ones(20), rng.standard_normal((30, 20)), -1, 1)
solver.solve()
solver.update(q=-np.ones(20))
result = solver.solve()
""",
    "cones in CVXPY": """
import cvxpy as cp, lagrangia.cvxpy
x = cp.Variable(30)
result = cp.Problem(cp.Minimize(cp.norm(rng.standard_normal((50, 30)) @ x - 1) - cp.sum(cp.entr(x))), [cp.sum(x) == 1])
result.solve(solver=lg.cvxpy.Lagrangia())
""",
    "a semidefinite program": """
i, j = np.triu_indices(40)
diagonal = sp.eye_array(len(i), format="csc")[:, np.flatnonzero(i == j)]
result = lg.solve_conic(None, np.ones(40), -diagonal, rng.standard_normal(len(i)), {"s": [40]})
""",
    "a lasso estimator": """
X = rng.standard_normal((200, 500))
result = lg.sklearn.Lasso(0.1).fit(X, X[:, :9].sum(axis=1))
""",
    "a TV denoising": """
image = np.kron(rng.random((8, 8)), np.ones((16, 16))) + 0.1 * rng.standard_normal((128, 128))
result = lg.solve(lg.models.tv_denoise(image, 0.1))
""",
}
END = "assert getattr(result, 'status', 'optimal') == 'optimal'"


def run(command, environment):
    """The seconds, and whether anything was compiled."""
    started = time.perf_counter()
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return time.perf_counter() - started, "lagrangia: compiling" in done.stderr


def install(source, folder, environment):
    """Returns the new environment's Python."""
    venv.create(folder, with_pip=True)
    python = Path(folder, "Scripts" if os.name == "nt" else "bin", "python")
    if os.path.isdir(source):  # without the kernels and the bytecode that lie in it
        run(["git", "clone", "-q", source, source := f"{folder}-clone"], environment)
    seconds, _ = run([python, "-m", "pip", "install", "--no-cache-dir", source], environment)
    without = " without kernels" * (environment.get("LAGRANGIA_COMPILE") == "0")
    print(f"installing{without}: {seconds:.0f} s", flush=True)
    return python


def answers(python, tiny, real, environment):
    solve = [python, "-m", "lagrangia", "solve"]
    commands = {name: [python, "-c", START + code + END] for name, code in KINDS.items()}
    for name, command in ({"an LP, by command": [*solve, real]} | commands).items():
        (first, compiled), (second, _) = (run(command, environment) for _ in range(2))
        note = "compiled something" if compiled else "compiled nothing"
        print(f"{name:24} first {first:5.2f} s, second {second:5.2f} s: {first / second:4.2f}x, {note}", flush=True)
    pair = [*solve, tiny], [python, "-c", "import numpy, scipy.sparse, numba"]
    ours, imports = map(min, zip(*([run(each, environment)[0] for each in pair] for _ in range(7)), strict=True))
    print(f"the tiny LP, warm: {ours:.2f} s, {ours / imports:.2f}x importing NumPy, scipy.sparse and Numba")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tiny", help="such as Netlib's afiro")
    parser.add_argument("real", help="such as Netlib's 25fv47")
    parser.add_argument("--install", metavar="SOURCE")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        python, environment = sys.executable, dict(os.environ)
        if given.install:
            environment = {k: v for k, v in environment.items() if not k.startswith(("PYTHON", "NUMBA", "XDG_CACHE"))}
            if not given.install.endswith(".whl"):
                install(given.install, f"{scratch}/bare", environment | {"LAGRANGIA_COMPILE": "0"})
            python = install(given.install, f"{scratch}/full", environment | {"XDG_CACHE_HOME": f"{scratch}/build"})
            run([python, "-m", "pip", "install", "cvxpy", "scikit-learn"], environment)
            os.mkdir(home := f"{scratch}/home")
            environment |= dict.fromkeys(("HOME", "USERPROFILE", "LOCALAPPDATA"), home)
        answers(python, given.tiny, given.real, environment)
