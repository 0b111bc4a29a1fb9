"""The package runs away from its sources, also where nothing can be written beside it."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_a_wheel_runs_without_any_place_for_a_cache(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert (tmp_path / "site/lagrangia/py.typed").exists()
    for source in (tmp_path / "site").rglob("__init__.py"):
        (source.parent / "__pycache__").touch()  # a file in the folder's place stops even a superuser
    code = "import lagrangia as lg; print(lg.__file__, lg.solve_qp(None, [1], [[1]], [2], [3], method='neapal').status)"
    hidden = {
        "PYTHONPATH": str(tmp_path / "site"),
        "HOME": os.devnull,
        "XDG_CACHE_HOME": os.devnull,
        "NUMBA_CACHE_DIR": "",
    }
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | hidden, capture_output=True, text=True
    )
    assert done.stdout.split() == [str(tmp_path / "site/lagrangia/__init__.py"), "optimal"], done.stderr
