# Members lie all over the columns, and each fetch from memory is slow. So one pass copies their
# values into a row for each, which is then fetched once.
import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

cdef enum:
    BLOCK = 4096  # members, whose rows stay in cache while they are filled


cdef struct Place:
    int32_t rank
    float radius, velocity


cdef struct Packed:
    double row
    float edge_distance
    int32_t near_z_limit
    double values[1]  # and so on. Once it is measured, its Place lies over the first two.


@cython.final
cdef class PackedMembers:
    cdef double[:, ::1] table
    cdef const int32_t[::1] galaxies
    cdef Py_ssize_t total
    cdef readonly list names  # of the values

    def __init__(self, dict columns, list names, galaxies, rows_at):
        """Member k is galaxy galaxies[k] of the columns. `rows_at` gives galaxies' input rows."""
        cdef const float[::1] edge_distance = columns["edge_distance"]
        cdef const uint8_t[::1] near_z_limit = columns["near_z_limit"].view(np.uint8)
        cdef const int64_t[::1] rows
        cdef const double[::1] column
        cdef const int32_t *galaxy
        cdef Py_ssize_t first, count, k, value
        cdef Packed *packed
        self.names, self.galaxies, self.total = names, galaxies, edge_distance.shape[0]
        self.table = np.empty((len(galaxies) + 1, 2 + len(names)))
        floats = [np.ascontiguousarray(columns[name], np.float64) for name in names]
        for first in range(0, len(galaxies), BLOCK):
            rows = rows_at(galaxies[first:first + BLOCK])
            count, galaxy = rows.shape[0], &self.galaxies[first]
            for k in range(count):
                packed = self.at(first + k)
                packed.row, packed.edge_distance = rows[k], edge_distance[galaxy[k]]
                packed.near_z_limit = near_z_limit[galaxy[k]]
            for value, column in enumerate(floats):
                for k in range(count):
                    self.at(first + k).values[value] = column[galaxy[k]]

    cdef inline Packed *at(self, Py_ssize_t member) noexcept:
        return <Packed *>&self.table[member, 0]

    def places(self):
        """For every galaxy. One that is no member is alone."""
        cdef int32_t[::1] rank = np.ones(self.total, np.int32)
        cdef float[::1] radius = np.zeros(self.total, np.float32)
        cdef float[::1] velocity = np.zeros(self.total, np.float32)
        cdef Py_ssize_t k, i
        cdef Place place
        for k in range(self.galaxies.shape[0]):
            i, place = self.galaxies[k], (<Place *>self.at(k).values)[0]
            rank[i], radius[i], velocity[i] = place.rank, place.radius, place.velocity
        return {"rank": rank.base, "r_projected": radius.base, "v_offset": velocity.base}
