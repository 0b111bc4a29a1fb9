"""The MPS and QPS formats."""

from lagrangia._io.mps.reader import parse_mps
from lagrangia._io.mps.writer import write_mps

__all__ = ["parse_mps", "write_mps"]
