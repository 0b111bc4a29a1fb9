"""The build: Hatchling's, and a wheel also gets the machine code of every kernel. An editable install gets none.

LAGRANGIA_COMPILE=0 leaves the code out. With LAGRANGIA_COMPILE=1 a failure to compile fails the build; otherwise it
gives a wheel whose kernels compile on first use.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from hatchling import build as hatchling
from hatchling.build import *  # noqa: F403
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).parent
COMPILE = os.environ.get("LAGRANGIA_COMPILE")


def get_requires_for_build_wheel(config_settings=None):
    """Compiling runs the package. Hatchling's own option for that would slow editable installs down too."""
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    return hatchling.get_requires_for_build_wheel(config_settings) + (dependencies if COMPILE != "0" else [])


class Kernels(BuildHookInterface):
    def initialize(self, version, build_data):
        if version == "editable" or COMPILE == "0":
            return
        self.folder = tempfile.TemporaryDirectory()
        environment = {name: value for name, value in os.environ.items() if name != "NUMBA_BOUNDSCHECK"}
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT / "src"), os.environ.get("PYTHONPATH")]))
        command = [sys.executable, "-m", "lagrangia", "compile", "--into", self.folder.name]
        if subprocess.run(command, env=environment).returncode == 0 and os.listdir(self.folder.name):
            build_data["force_include"][self.folder.name] = "lagrangia/_kernels/shipped"
            build_data.update(pure_python=False, infer_tag=True)
        elif COMPILE == "1":
            raise RuntimeError("the kernels could not be compiled")
        else:
            self.app.display_warning("The kernels could not be compiled now, so each will be on its first use.")
