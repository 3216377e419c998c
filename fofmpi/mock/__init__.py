"""Galaxy boxes, synthetic or simulated, and the light cones made from them."""
