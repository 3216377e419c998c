# The compact form of a galaxy that the strip search sorts, and the distance bins that place it.
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy


cdef extern from "records.h" nogil:
    ctypedef struct Record:
        uint32_t ra
        int32_t dec
        float distance
        int32_t row

    ctypedef struct Bounds:
        uint32_t ra_min, ra_max
        int32_t farthest_dec

    uint32_t angle_steps(double degrees) noexcept
    void make_records(const double *ra, const double *dec, const double *distance,
                      uint32_t ra_shift, int32_t first, int32_t count, Record *records) noexcept
    void bound_records(const Record *records, int32_t count, Bounds *bounds) noexcept
    void split_records(const Record *records, int32_t count, uint32_t *ra, int32_t *dec,
                       float *distance, int32_t *row) noexcept

# Strips grow by pages of so many records, so they need not be counted first. Strip s begins at
# page s.
cdef enum:
    PAGE = 64


cdef struct Lengths:
    float perp
    float par


cdef struct Shell:
    int64_t first_strip
    int64_t strips
    uint64_t strips_per_step  # times 2^32
    double angle  # the widest link angle, in radians
    double deepest
    double longest_par


cdef inline uint32_t float_bits(float value) noexcept nogil:
    """Grows nearly as the logarithm of a positive value, by 2^23 an octave."""
    cdef uint32_t bits
    memcpy(&bits, &value, 4)
    return bits & 0x7fffffff


cdef inline uint32_t distance_bin(float distance) noexcept nogil:
    return float_bits(distance) >> 15


cdef inline int64_t strip_number(const Shell *shell, int64_t dec_above_lowest) noexcept nogil:
    return shell.first_strip + ((<uint64_t>dec_above_lowest * shell.strips_per_step) >> 32)
