"""The first run of the command line on a file, later runs, and --help."""

import os
import subprocess
import sys
import tempfile
import time


def seconds(*arguments, repeats=5, **environment):
    def once():
        started = time.perf_counter()
        subprocess.run([sys.executable, *arguments], env=os.environ | environment, capture_output=True, check=True)
        return time.perf_counter() - started

    return min(once() for _ in range(repeats))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        command = "-m", "lagrangia", "solve", sys.argv[1]
        first = seconds(*command, repeats=1, NUMBA_CACHE_DIR=cache)
        later = seconds(*command, NUMBA_CACHE_DIR=cache)
    imports = seconds("-c", "import numba, scipy.sparse.linalg")
    print(f"first run {first:.1f} s; later {later:.2f} s, {later / imports:.1f} x importing Numba and SciPy")
    print(f"--help {seconds('-m', 'lagrangia', '--help'):.2f} s")
