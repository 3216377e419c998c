from libc.stdint cimport int64_t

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
