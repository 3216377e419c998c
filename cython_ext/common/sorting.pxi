# Sorting for the members of one group, of which there are mostly two or three.

cdef extern from "sorting.h" nogil:
    void sort_doubles(double *values, Py_ssize_t count) noexcept
    void sort_integers(int64_t *values, Py_ssize_t count) noexcept

ctypedef fused Sortable:
    double
    int64_t


cdef inline void sort_values(Sortable *values, Py_ssize_t count) noexcept nogil:
    if Sortable is double:
        sort_doubles(values, count)
    else:
        sort_integers(values, count)


cdef inline double gapper(const double *ordered, Py_ssize_t count) noexcept nogil:
    """The dispersion of sorted values, by Beers, Flynn & Gebhardt (1990)."""
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(1, count):
        total += <double>i * (count - i) * (ordered[i] - ordered[i - 1])
    return sqrt(M_PI) * total / (<double>count * (count - 1))
