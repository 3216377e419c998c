"""Physical constants and fixed limits, shared by Python and the kernels."""

import math

LIGHT_SPEED = 299_792.458  # km/s
GRAVITY = 4.300917270036279e-9  # Mpc (km/s)² / M☉, from the IAU's nominal GM☉
SQUARE_DEGREES_PER_STERADIAN = (180 / math.pi) ** 2
FULL_SKY = 4 * math.pi * SQUARE_DEGREES_PER_STERADIAN  # deg²

# The paper's largest halo, of 10^15.2 M☉ for h = 0.73: its r200 in Mpc/h, and 1.8 v200 in km/s.
LARGEST_R200, LARGEST_VELOCITY = 1.71, 3073.0
HALO_DISPERSION = 0.65  # of members along the line of sight, in v200

HIGHEST_REDSHIFT = 20.0
LOWEST_PHOTO_Z = 1e-3  # at which a magnitude is worked out, though an estimate may be lower
LARGEST_EXACT_GROUP = 20_000
MOST_ROWS_A_RANK = 2**31 - 1  # kernels index a rank's own galaxies with 32 bits

# Bits of a group's `flags`.
FLAG_COINCIDENT = 1
FLAG_ESTIMATED_RADIUS = 2
