# Nested HEALPix geometry (Górski et al. 2005), at the deepest order.
#
# Within a quadrant of RA, the two diagonal coordinates of the HEALPix plane run from 0 to 2 and
# are monotonic in RA and in Dec, and each unit square is one of the twelve faces. So the corners
# of an RA-Dec box bound every pixel that it touches, however slightly.
from libc.math cimport M_PI, asin, fabs, floor, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t

from basics cimport RADIANS_PER_DEGREE, sin_degrees

cdef enum:
    DEEPEST = 29
    SIDE = 1 << 29

cdef double CAP_DEC = asin(2.0 / 3) / RADIANS_PER_DEGREE


cdef struct Diagonals:
    int64_t rising  # grows with RA, falls with Dec
    int64_t falling  # grows with both


cdef inline Diagonals diagonals(double across, double dec) noexcept nogil:
    """`across` is the fraction of the quadrant's RA."""
    cdef double rising, falling, size
    if fabs(dec) <= CAP_DEC:
        size = 0.75 * sin_degrees(dec)
        rising, falling = across + 0.5 - size, across + 0.5 + size
    else:
        size = sqrt(6) * sin_degrees((90 - fabs(dec)) / 2)
        rising, falling = across * size, 2 - (1 - across) * size
        if dec < 0:
            rising, falling = falling, rising
    return Diagonals(min(max(<int64_t>(rising * SIDE), 0), 2 * SIDE - 1),
                     min(max(<int64_t>(falling * SIDE), 0), 2 * SIDE - 1))


cdef inline int64_t face_of(int64_t quadrant, int64_t rising, int64_t falling) noexcept nogil:
    if rising == falling:
        return 4 + ((quadrant + rising) & 3)
    return (quadrant & 3) + 8 * rising


cdef inline uint64_t spread_bits(uint64_t bits) noexcept nogil:
    bits = (bits | bits << 16) & 0x0000ffff0000ffffULL
    bits = (bits | bits << 8) & 0x00ff00ff00ff00ffULL
    bits = (bits | bits << 4) & 0x0f0f0f0f0f0f0f0fULL
    bits = (bits | bits << 2) & 0x3333333333333333ULL
    return (bits | bits << 1) & 0x5555555555555555ULL


cdef inline int64_t deepest_pixel(double ra, double dec) noexcept nogil:
    cdef double quarters = ra * (1 / 90.0)
    cdef int64_t quadrant = <int64_t>quarters
    quadrant -= quarters < quadrant
    cdef Diagonals at = diagonals(quarters - quadrant, dec)
    return (face_of(quadrant, at.rising >> DEEPEST, at.falling >> DEEPEST) << 2 * DEEPEST
            | spread_bits(at.falling & (SIDE - 1)) | spread_bits(~at.rising & (SIDE - 1)) << 1)
