"""The cache of machine code, on a tiny package that stands in for ours."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lagrangia

LEAF = """
from lagrangia._kernels.jit import kernel
STEP = {step}
@kernel(inner=True)
def raised(x):
    return x + STEP
"""
TOP = """
from lagrangia._kernels.jit import kernel
from lagrangia.leaf import raised
@kernel
def twice(x):
    return raised(raised(x))
"""


@pytest.fixture
def site(tmp_path):
    source, package = Path(lagrangia.__file__).parent, tmp_path / "site" / "lagrangia"
    (package / "_kernels").mkdir(parents=True)
    for name in "_atomic.py", "_kernels/__init__.py", "_kernels/jit.py", "_kernels/cache.py", "_kernels/plain.py":
        shutil.copy(source / name, package / name)
    for name, text in {"__init__.py": "", "leaf.py": LEAF.format(step=1), "top.py": TOP}.items():
        (package / name).write_text(text)
    return tmp_path / "site"


def started(path, home):
    places = {"PYTHONPATH": str(path), "NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1"}
    places |= dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(home))
    command = [sys.executable, "-c", "from lagrangia.top import twice; print(twice(1))"]
    return subprocess.Popen(command, env=os.environ | places, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def outcome(process):
    """The answer, and whether it was compiled."""
    out, err = process.communicate()
    assert process.returncode == 0, err
    return int(out), "compiling" in err


def test_content_decides_and_dates_do_not(site, tmp_path):
    assert [answer for answer, _ in map(outcome, [started(site, tmp_path) for _ in range(3)])] == [3, 3, 3]
    copy = shutil.copytree(site, tmp_path / "layer", copy_function=shutil.copy)
    assert outcome(started(copy, tmp_path)) == (3, False)
    (copy / "lagrangia/leaf.py").write_text(LEAF.format(step=2))
    assert outcome(started(copy, tmp_path)) == (5, True)
    [stored] = site.rglob("twice-*.kernel")
    stored.write_bytes(stored.read_bytes()[:1000])
    assert outcome(started(site, tmp_path)) == (3, True)


def test_a_zip_keeps_its_kernels_in_the_users_folder(site, tmp_path):
    archive = shutil.make_archive(tmp_path / "packed", "zip", site)
    assert [outcome(started(archive, tmp_path / "home")) for _ in range(2)] == [(3, True), (3, False)]
