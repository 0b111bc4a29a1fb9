"""What machine code is made for."""

import functools
import os
from typing import Any, NamedTuple

from lagrangia._kernels.lazy import llvm


class Processor(NamedTuple):
    """In LLVM's words. The features are those beyond what the name implies."""

    name: str
    features: str = ""

    def target_machine(self) -> Any:
        """With the settings of Numba's own."""
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        reloc = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
        return target.create_target_machine(self.name, self.features, opt=3, reloc=reloc, jit=True)


@functools.cache
def host() -> Processor:
    """This processor, or the one that Numba's variables name."""
    name, features = (os.environ.get(f"NUMBA_CPU_{part}") for part in ("NAME", "FEATURES"))
    if features is None:
        features = "" if name else _host_features()
    return Processor(name or llvm.get_host_cpu_name(), features)


def _host_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot ask on every system
        return ""
