from libc.stdint cimport int64_t


cdef extern from "pair_sum.h" nogil:
    const int SUMS  # directions must be readable this far past their end

    ctypedef struct PairSum:
        double inverse_angles
        int64_t coincident

    ctypedef struct Directions:
        const double *x
        const double *y
        const double *z

    void add_pairs(Directions at, int64_t a_start, int64_t a_stop, int64_t b_start,
                   int64_t b_stop, double widest, PairSum *total) noexcept
