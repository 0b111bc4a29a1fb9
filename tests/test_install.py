"""The package runs away from its sources, also where nothing can be written beside it."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from lagrangia._kernels.cache import writable_folder

ROOT = Path(__file__).parents[1]


@pytest.fixture
def site(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    return tmp_path / "site"


def run_from(site, *arguments, **places):
    environment = os.environ | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": ""} | places
    done = subprocess.run(
        [sys.executable, *arguments], cwd=site.parent, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_a_wheel_solves_every_kind_of_problem(site):
    shutil.copytree(writable_folder(), site / "lagrangia/__pycache__/kernels")
    printed = run_from(site, shutil.copy(ROOT / "tests/tour.py", site.parent), ROOT / "examples")
    assert (printed[0], printed[-1]) == (str(site / "lagrangia/__init__.py"), "lagrangia methods")


def test_a_wheel_runs_without_any_place_for_a_cache(site):
    assert (site / "lagrangia/py.typed").exists()
    for source in site.rglob("__init__.py"):
        (source.parent / "__pycache__").touch()  # a file in the folder's place stops even a superuser
    code = "import lagrangia as lg; print(lg.__file__, lg.solve_qp(None, [1], [[1]], [2], [3], method='neapal').status)"
    printed = run_from(site, "-c", code, HOME=os.devnull, XDG_CACHE_HOME=os.devnull)
    assert printed == [f"{site / 'lagrangia/__init__.py'} optimal"]
