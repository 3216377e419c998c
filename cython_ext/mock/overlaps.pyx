"""Find the haloes of a periodic box that a larger one covers."""
import numpy as np

from libc.math cimport floor
from libc.stdint cimport int32_t, int64_t

from basics cimport nearest_whole


cdef inline int64_t bucket_of(int64_t x, int64_t y, int64_t z, int64_t cells,
                              int64_t mask) noexcept nogil:
    """Cells are hashed, so memory follows the haloes held and not the box's volume."""
    return ((x + cells) % cells * 73856093 + (y + cells) % cells * 19349663
            + (z + cells) % cells) & mask


def largest_cover(const double[:, ::1] sphere, double box_size, bint by_centre):
    """Return the index of the largest sphere (x, y, z, radius) that overlaps each, or -1.

    With `by_centre` it must hold the smaller one's centre. Of two alike, the first is larger.
    """
    cdef Py_ssize_t count = sphere.shape[0], i, j, k
    cdef int64_t cells = max(<int64_t>box_size, 1), mask = (2 << len(sphere).bit_length()) - 1
    cdef int64_t x, y, z
    cdef int64_t low[3]
    cdef int64_t high[3]
    cdef double per_cell = cells / box_size, reach, gap, square
    cdef int32_t[::1] first = np.full(mask + 1, -1, np.int32), after = np.empty(count, np.int32)
    result = np.full(count, -1, np.int64)
    cdef int64_t[::1] cover = result
    for i in range(count):
        k = bucket_of(<int64_t>(sphere[i, 0] * per_cell), <int64_t>(sphere[i, 1] * per_cell),
                      <int64_t>(sphere[i, 2] * per_cell), cells, mask)
        after[i], first[k] = first[k], i
    for i in range(count):
        reach = min(sphere[i, 3] * (1 if by_centre else 2), box_size / 2)
        for k in range(3):
            low[k] = <int64_t>floor((sphere[i, k] - reach) * per_cell)
            high[k] = <int64_t>floor((sphere[i, k] + reach) * per_cell) + 1
        for x in range(low[0], high[0]):
            for y in range(low[1], high[1]):
                for z in range(low[2], high[2]):
                    j = first[bucket_of(x, y, z, cells, mask)]
                    while j >= 0:
                        if outranks(&sphere[0, 0], i, j):
                            square = 0
                            for k in range(3):
                                gap = sphere[j, k] - sphere[i, k]
                                square += (gap - box_size * nearest_whole(gap / box_size)) ** 2
                            gap = sphere[i, 3] + (0 if by_centre else sphere[j, 3])
                            if square < gap * gap and (
                                    cover[j] < 0 or outranks(&sphere[0, 0], i, cover[j])):
                                cover[j] = i
                        j = after[j]
    return result


cdef inline bint outranks(const double *spheres, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    cdef double one = spheres[4 * i + 3], other = spheres[4 * j + 3]
    return one > other or (one == other and i < j)
