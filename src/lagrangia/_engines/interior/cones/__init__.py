"""Second-order, exponential and power cones, as an interior point sees them."""
