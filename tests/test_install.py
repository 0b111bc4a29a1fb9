"""The package runs away from its sources, also where nothing can be written beside it."""

import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def backend(call, **variables):
    command = [sys.executable, "-c", f"import hatch_build; print(hatch_build.{call})"]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | variables, stdout=subprocess.PIPE, text=True, check=True)
    return done.stdout.splitlines()[-1]


def installed(folder, **variables):
    """The wheel's name, and where it was unpacked."""
    name = backend(f"build_wheel({str(folder)!r})", **variables)
    with zipfile.ZipFile(folder / name) as wheel:
        wheel.extractall(folder / "site")
    return name, folder / "site"


def run_from(site, *arguments, **places):
    environment = os.environ | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": ""} | places
    done = subprocess.run(
        [sys.executable, *arguments], cwd=site.parent, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere loading a kernel imports Numba")
def test_a_wheel_solves_every_kind_of_problem_without_a_compiler(tmp_path):
    name, site = installed(tmp_path, LAGRANGIA_COMPILE="1")
    assert f"cp3{sys.version_info.minor}" in name and not name.endswith("any.whl")
    (site / "numba.py").write_text("raise ImportError('something wants to compile')")
    tour = shutil.copy(ROOT / "tests/tour.py", tmp_path)
    printed = run_from(site, tour, ROOT / "examples", XDG_CACHE_HOME=os.devnull)
    assert (printed[0], printed[-1]) == (str(site / "lagrangia/__init__.py"), "lagrangia methods")


def test_a_wheel_without_kernels_runs_without_any_place_for_a_cache(tmp_path):
    name, site = installed(tmp_path, LAGRANGIA_COMPILE="0")
    assert name.endswith("py3-none-any.whl") and (site / "lagrangia/py.typed").exists()
    for source in site.rglob("__init__.py"):
        (source.parent / "__pycache__").touch()  # a file in the folder's place stops even a superuser
    code = "import lagrangia as lg; print(lg.__file__, lg.functions.Logistic().prox([-0.5]).round(9))"
    printed = run_from(site, "-c", code, HOME=os.devnull, XDG_CACHE_HOME=os.devnull)
    assert printed == [f"{site / 'lagrangia/__init__.py'} [0.]"]


def test_an_editable_install_needs_no_compiler_and_a_source_archive_holds_no_machine_code(tmp_path):
    assert "numba" in backend("get_requires_for_build_wheel()")
    assert "numba" not in backend("get_requires_for_build_editable()")
    with tarfile.open(tmp_path / backend(f"build_sdist({str(tmp_path)!r})")) as archive:
        names = archive.getnames()
    assert any(name.endswith("/hatch_build.py") for name in names) and not any(".kernel" in name for name in names)
