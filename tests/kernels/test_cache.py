"""The cache of machine code, on a tiny package that stands in for ours."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lagrangia

LEAF = """
import numpy as np
from lagrangia._kernels.jit import kernel
STEP = {step}
@kernel
def raised(x):
    return x + {term}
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
    shutil.copytree(source / "_kernels", package / "_kernels", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(source / "_atomic.py", package)
    for name, text in {"__init__.py": "", "leaf.py": LEAF.format(step=1, term="STEP"), "top.py": TOP}.items():
        (package / name).write_text(text)
    return tmp_path / "site"


def started(path, home, before="", after="", **variables):
    places = {"PYTHONPATH": str(path), "NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1"} | variables
    places |= dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(home))
    command = [sys.executable, "-c", f"{before}\nfrom lagrangia.top import twice; print(twice(1))\n{after}"]
    return subprocess.Popen(command, env=os.environ | places, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def outcome(process):
    """The answer, and whether it was compiled."""
    out, err = process.communicate()
    assert process.returncode == 0, err
    return int(out), "compiling" in err


def test_content_decides_and_dates_do_not(site, tmp_path):
    assert outcome(started(site, tmp_path)) == (3, True)
    copy = shutil.copytree(site, tmp_path / "layer", copy_function=shutil.copy)
    assert outcome(started(copy, tmp_path)) == (3, False)
    (copy / "lagrangia/leaf.py").write_text(LEAF.format(step=2, term="STEP"))
    assert outcome(started(copy, tmp_path)) == (5, True)
    [stored] = site.rglob("twice-*.kernel")
    stored.write_bytes(stored.read_bytes()[:1000])
    assert outcome(started(site, tmp_path)) == (3, True)


def test_a_zip_keeps_its_kernels_in_the_users_folder(site, tmp_path):
    archive = shutil.make_archive(tmp_path / "packed", "zip", site)
    assert [outcome(started(archive, tmp_path / "home")) for _ in range(2)] == [(3, True), (3, False)]


def test_shipped_kernels_serve_where_they_fit_and_nowhere_else(site, tmp_path):
    outcome(started(site, tmp_path))
    shutil.move(site / "lagrangia/__pycache__/kernels", site / "lagrangia/_kernels/shipped")
    assert outcome(started(site, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "empty"))) == (3, False)
    assert outcome(started(site, tmp_path, NUMBA_CPU_NAME="generic")) == (3, True)
    assert outcome(started(site, tmp_path, "import sys; sys.implementation.cache_tag = 'cpython-399'")) == (3, True)
    with open(site / "lagrangia/_kernels/compiler/runtime.py", "a") as later_release:
        later_release.write("CHANGED = True")
    assert outcome(started(site, tmp_path)) == (3, True)


def test_kernels_compile_where_a_program_has_switched_numba_off(site, tmp_path):
    assert outcome(started(site, tmp_path, NUMBA_DISABLE_JIT="1")) == (3, True)


def test_a_kernel_with_numbas_own_helpers_is_kept_for_that_release_alone(site, tmp_path):
    (site / "lagrangia/leaf.py").write_text(LEAF.format(step=0, term="len([np.ones(2) for _ in range(x // x)])"))
    assert [outcome(started(site, tmp_path)) for _ in range(2)] == [(3, True), (3, False)]
    assert outcome(started(site, tmp_path, "import numba; numba.__version__ = '0.99.0'")) == (3, True)


def test_loading_needs_no_numba(site, tmp_path):
    outcome(started(site, tmp_path))
    assert outcome(started(site, tmp_path, "import sys; sys.modules['numba'] = None")) == (3, False)


def test_bounds_checks_have_kernels_of_their_own(site, tmp_path):
    (site / "lagrangia/leaf.py").write_text(LEAF.format(step=0, term="np.ones(9, np.int64)[:x][x]"))
    assert outcome(started(site, tmp_path)) == (3, True)
    assert "IndexError" in started(site, tmp_path, NUMBA_BOUNDSCHECK="1").communicate()[1]


@pytest.mark.skipif(sys.platform == "win32", reason="no locks there")
def test_one_of_many_processes_compiles_and_a_killed_one_blocks_nobody(site, tmp_path):
    stuck = "import logging, time\n"  # at the announcement, which comes with the lock
    stuck += "logging.getLogger('lagrangia').addFilter(lambda _: print(flush=True) or time.sleep(600))"
    with started(site, tmp_path, stuck) as holder:
        holder.stdout.readline()
        others = [started(site, tmp_path) for _ in range(3)]
        holder.kill()
    assert sorted(map(outcome, others)) == [(3, False), (3, False), (3, True)]


def test_compiling_is_not_solving(site, tmp_path):
    before = "import time; from lagrangia._kernels.clock import now; start = now(), time.perf_counter()"
    after = "assert now() - start[0] < (time.perf_counter() - start[1]) / 2"
    assert outcome(started(site, tmp_path, before, after)) == (3, True)


def test_a_programs_own_numba_functions_work_beside_ours(site, tmp_path):
    (site / "lagrangia/leaf.py").write_text(LEAF.format(step=0, term="np.ones(1, np.int64).sum()"))
    own = "import numba, numpy as np; assert numba.njit(lambda x: np.ones(x, np.int64).sum() + twice(x))(2) == 6"
    assert outcome(started(site, tmp_path, after=own)) == (3, True)


@pytest.mark.parametrize(
    ("removal", "falls_back"),
    [
        ("del numba.core.compiler.CompileResult._rebuild, numba.core.codegen.CPUCodegen.magic_tuple", False),
        ("del numba.core.options.DefaultOptions._nrt, numba.core.cpu._options_mixin._nrt", False),
        ("del numba.core.codegen.JITCodeLibrary", True),
        ("del llvmlite.binding.create_new_module_pass_manager", True),
    ],
)
def test_a_numba_without_a_private_part_still_serves(site, tmp_path, removal, falls_back):
    out, err = started(site, tmp_path, f"import numba, llvmlite; {removal}").communicate()
    assert out == "3\n", err
    assert ("slower cache" in err) == any(site.rglob("top.twice*.nbi")) == falls_back


def test_a_numba_that_cannot_serve_is_told_which_can(site, tmp_path):
    err = started(site, tmp_path, "import numba.np.arrayobj as part; del part.populate_array").communicate()[1]
    assert err.splitlines()[-1].startswith("ImportError: Numba") and "pip install 'numba>=" in err


def test_the_manual_lists_every_inner_module_of_numba_that_we_name():
    manual = (Path(__file__).parents[2] / "docs/kernels.md").read_text()
    source = "".join(path.read_text() for path in Path(lagrangia.__file__).parent.rglob("*.py"))
    named = set(re.findall(r"numba\.(?:core|np)\.(\w+)", source))
    named |= {name for names in re.findall(r"from numba\.core import (.*)", source) for name in names.split(", ")}
    assert len(named) > 5 and {name for name in named if f"`{name}" not in manual} == set()
