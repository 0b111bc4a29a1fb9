"""The samples reach every kernel that Python calls. `pytest --only-shipped` checks their kinds of argument as well."""

import dis
import importlib
import json
import pkgutil
import subprocess
import sys
from types import CodeType, ModuleType

import pytest

import lagrangia
from lagrangia._kernels.jit import Kernel
from lagrangia._kernels.processors import PORTABLE, Processor, best_for


@pytest.fixture(scope="module")
def shipped():
    code = """
import gc, json
from lagrangia._kernels.jit import LOADED, Kernel
from lagrangia._samples import SAMPLES, solve_samples
for kind in SAMPLES:
    solve_samples(kind)
called = [repr(each) for each in gc.get_objects() if type(each) is Kernel and each.entries]
print(json.dumps({"called": called, "imports": {code.origin: code.imports for code in LOADED if code.numba}}))
"""
    return json.loads(subprocess.run([sys.executable, "-c", code], stdout=subprocess.PIPE, check=True).stdout)


def named_outside_kernels(code, module, kernels):
    """The globals, the members of modules and the late imports that Python's own code names."""
    value = None
    for step in () if code in kernels else dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield (value := vars(module).get(step.argval))
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(value, ModuleType):
            yield (value := vars(value).get(step.argval))
        elif step.opname == "IMPORT_NAME":
            source = sys.modules.get(step.argval) if code.co_name != "<module>" else None
        elif step.opname == "IMPORT_FROM":
            yield getattr(source, step.argval, None)
        elif isinstance(step.argval, CodeType):
            yield from named_outside_kernels(step.argval, module, kernels)
        else:
            value = None


def test_every_kernel_that_python_calls_has_a_sample(shipped):
    names = [found.name for found in pkgutil.walk_packages(lagrangia.__path__, "lagrangia.")]
    modules = [importlib.import_module(name) for name in names if not name.endswith("__main__")]
    kernels = {each.py_func.__code__ for module in modules for each in vars(module).values() if type(each) is Kernel}
    called = {
        repr(value)
        for module in modules
        for value in named_outside_kernels(module.__loader__.get_code(module.__name__), module, kernels)
        if type(value) is Kernel and value.func is not value.py_func
    }
    assert "lagrangia._kernels.csc.multiply" in called
    missing = sorted(called - set(shipped["called"]))
    assert not missing, "Add a problem to _samples.py that reaches:\n" + "\n".join(missing)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere every kernel leaves it to Numba to find the C library")
def test_no_kernel_needs_numba_to_run(shipped):
    assert shipped["imports"] == {}, "docs/kernels.md says what to avoid"


def test_portable_code_is_only_for_processors_with_all_its_features():
    haswell = "+64bit,+avx,+avx2,-avx512f,+bmi,+bmi2,+cmov,+cx16,+f16c,+fma,+lzcnt,+movbe,+popcnt,+sahf,+sse3,+sse4.1"
    haswell += ",+sse4.2,+ssse3,+xsave"
    assert best_for(Processor("haswell", haswell)) == PORTABLE
    for features in (haswell.replace("+fma", "-fma"), haswell.replace("+avx,", ""), "+neon,+fp-armv8", ""):
        assert best_for(Processor("other", features)) == ("other", features)
