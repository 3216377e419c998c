# What every kernel uses from C.

cdef extern from "simd.h":
    void prefetch(const void *address) noexcept nogil
    int lowest_bit "__builtin_ctz"(unsigned int bits) noexcept nogil

cdef extern from "span.h" nogil:
    ctypedef struct Span:
        double least, greatest
        long long missing

    void find_span(const double *values, Py_ssize_t count, Span *span) noexcept

cdef extern from "trig.h" nogil:
    const double RADIANS_PER_DEGREE
    double nearest_whole(double x) noexcept
    double sin_degrees(double angle) noexcept
    double cos_degrees(double angle) noexcept
    double angle_of_chord(double chord) noexcept
    void all_sky_angles(const double *x, const double *y, const double *z, Py_ssize_t count,
                        double *ra, double *dec) noexcept
    void degrees_beyond(const double *squares, const double *radii, Py_ssize_t count,
                        double *beyond) noexcept
    void unit_vectors(const double *ra, const double *dec, Py_ssize_t count,
                      double *x, double *y, double *z) noexcept
