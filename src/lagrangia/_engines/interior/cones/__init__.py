"""Second-order, exponential and power cones, as an interior point sees them."""

from lagrangia._engines.interior.cones.product import CurvedCones

__all__ = ["CurvedCones"]
