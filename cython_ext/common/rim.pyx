"""Distances to an edge, through a table of the disc that is nearest each cell of the sky."""
import numpy as np

from libc.stdint cimport int64_t

from basics cimport degrees_beyond, unit_vectors

cdef enum:
    BATCH = 512


def cells(const double[::1] ra, const double[::1] dec, double size):
    """Number the squares of an RA-Dec grid, which cost far less to find than HEALPix pixels."""
    result = np.empty(ra.shape[0], np.int64)
    cdef int64_t[::1] cell = result
    cdef double per_degree = 1 / size
    cdef Py_ssize_t i
    for i in range(ra.shape[0]):
        cell[i] = (<int64_t>((dec[i] + 90) * per_degree) << 32
                   | <int64_t>((ra[i] + 360) * per_degree))
    return result


def cell_centres(cell, double size):
    ra, dec = ((cell & 0xffffffff) + 0.5) * size - 360, ((cell >> 32) + 0.5) * size - 90
    return ra, np.minimum(dec, 90)


def look_up(const int64_t[::1] cell, int64_t[:, ::1] table):
    """Return each cell's slot in an open hash table of (cell, disc), and the slots newly taken.

    The table's length is a power of two, its free slots hold -1, and it must have room.
    """
    result = np.empty((2, cell.shape[0]), np.int64)
    cdef int64_t[:, ::1] slots = result
    cdef int64_t i, slot, added = 0, mask = table.shape[0] - 1
    for i in range(cell.shape[0]):
        slot = (cell[i] + (cell[i] >> 32) * 40503) & mask
        while table[slot, 0] != cell[i]:
            if table[slot, 0] < 0:
                table[slot, 0], slots[1, added] = cell[i], slot
                added += 1
            else:
                slot = (slot + 12347) & mask
        slots[0, i] = slot
    return result[0], result[1, :added]


def distances(const double[::1] ra, const double[::1] dec, const int64_t[::1] slots,
              const int64_t[:, ::1] table, const double[:, ::1] discs):
    """Degrees beyond each direction's disc, which is a unit vector and a radius."""
    result = np.empty(ra.shape[0])
    cdef double[::1] beyond = result
    cdef double x[BATCH]
    cdef double y[BATCH]
    cdef double z[BATCH]
    cdef const double *disc
    cdef Py_ssize_t first, i, count
    for first in range(0, ra.shape[0], BATCH):
        count = min(BATCH, ra.shape[0] - first)
        unit_vectors(&ra[first], &dec[first], count, x, y, z)
        for i in range(count):
            disc = &discs[table[slots[first + i], 1], 0]
            x[i] = (x[i] - disc[0]) ** 2 + (y[i] - disc[1]) ** 2 + (z[i] - disc[2]) ** 2
            y[i] = disc[3]
        degrees_beyond(x, y, count, &beyond[first])
    return result
