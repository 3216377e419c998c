# Sorting for the members of one group, of which there are mostly two or three.

ctypedef fused Sortable:
    double
    int64_t


cdef inline void sort_values(Sortable *values, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, j, below, equal
    cdef Sortable value, pivot
    while count > 12:
        value, pivot = values[count // 4], values[count // 2]
        pivot = max(min(value, pivot), min(max(value, pivot), values[3 * (count // 4)]))
        below = 0
        for i in range(count):
            value = values[i]
            values[i], values[below] = values[below], value
            below += value < pivot
        equal = below
        if below < count // 8 + 1:  # many values may equal the pivot
            for i in range(below, count):
                value = values[i]
                values[i], values[equal] = values[equal], value
                equal += value == pivot
        if below < count - equal:
            sort_values(values, below)
            values, count = values + equal, count - equal
        else:
            sort_values(values + equal, count - equal)
            count = below
    # An insertion sort with no branch on the values.
    for i in range(1, count):
        value = values[i]
        for j in range(i, 0, -1):
            values[j] = max(values[j - 1], value)
            value = min(values[j - 1], value)
        values[0] = value


cdef inline double gapper(const double *ordered, Py_ssize_t count) noexcept nogil:
    """The dispersion of sorted values, by Beers, Flynn & Gebhardt (1990)."""
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(1, count):
        total += <double>i * (count - i) * (ordered[i] - ordered[i - 1])
    return sqrt(M_PI) * total / (<double>count * (count - 1))
