import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from lagrangia._kernels import cache

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--only-shipped",
        action="store_true",
        help="start from what `lagrangia compile` builds, and fail each test in which the package needs more",
    )


def pytest_configure(config):
    if config.getoption("--only-shipped") and not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        subprocess.run([sys.executable, "-m", "lagrangia", "compile", "--into", f"{folder.name}/lagrangia"], check=True)
        os.environ["NUMBA_CACHE_DIR"] = folder.name  # for the workers and for every process that a test starts


@pytest.fixture(scope="session")
def kernel_files(pytestconfig):
    """A folder, and the files in it that are accounted for."""
    folder = cache.writable_folder()
    return (folder, set(os.listdir(folder))) if pytestconfig.getoption("--only-shipped") else None


@pytest.fixture(autouse=True)
def nothing_compiles(kernel_files):
    """Tests may call kernels in any way; the package may not. Under xdist the cause may be a test that ran beside."""
    yield
    if kernel_files:
        folder, known = kernel_files
        new = {name for name in os.listdir(folder) if name.endswith(".kernel")} - known
        known |= new
        origins = [cache.stored_at(folder / name).origin for name in new]
        if missing := [origin for origin in origins if "called from lagrangia" in origin]:
            pytest.fail("Add a problem to _samples.py that reaches:\n" + "\n".join(missing), pytrace=False)


@pytest.fixture(scope="session")
def data_folder():
    """The public problem sets, which are no part of the project."""
    if "LAGRANGIA_DATA" not in os.environ:
        pytest.skip("LAGRANGIA_DATA does not name a folder of public problems")
    return Path(os.environ["LAGRANGIA_DATA"])
