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


# Intel since 2013 and AMD since 2015. Code for one very processor, AVX-512 and all, is no faster on our problems.
PORTABLE = Processor("x86-64-v3")
_ITS_FEATURES = "64bit avx avx2 bmi bmi2 cmov cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3 xsave"


def best_for(own: Processor) -> Processor:
    """A processor lists all its features with + or -. Those that the operating system does not support have a -."""
    return PORTABLE if {f"+{name}" for name in _ITS_FEATURES.split()} <= set(own.features.split(",")) else own


@functools.cache
def target() -> Processor:
    """What this process compiles for, and the only code that it loads. Numba's variables can name another."""
    name, features = (os.environ.get(f"NUMBA_CPU_{part}") for part in ("NAME", "FEATURES"))
    if name and name != "host":
        return Processor(name, features or "")
    own = Processor(llvm.get_host_cpu_name(), _host_features() if features is None else features)
    return own if name else best_for(own)


def _host_features() -> str:
    try:
        features = str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot ask on every system
        return ""
    return features.replace("+avx", "-avx") if os.environ.get("NUMBA_ENABLE_AVX") == "0" else features
