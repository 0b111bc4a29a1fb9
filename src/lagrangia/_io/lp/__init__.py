"""The CPLEX LP format."""

from lagrangia._io.lp.reader import parse_lp
from lagrangia._io.lp.writer import write_lp

__all__ = ["parse_lp", "write_lp"]
