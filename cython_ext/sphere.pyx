"""Directions on the sky: unit vectors and nested HEALPix pixels."""
import numpy as np

from basics cimport all_angles_of_chords, all_sky_angles, unit_vectors

include "healpix.pxi"


def vectors(const double[::1] ra, const double[::1] dec):
    result = np.empty((3, ra.shape[0]))
    cdef double[:, ::1] xyz = result
    unit_vectors(&ra[0], &dec[0], ra.shape[0], &xyz[0, 0], &xyz[1, 0], &xyz[2, 0])
    return result


def angles(const double[:, ::1] xyz):
    result = np.empty((2, xyz.shape[1]))
    cdef double[:, ::1] angle = result
    all_sky_angles(&xyz[0, 0], &xyz[1, 0], &xyz[2, 0], xyz.shape[1], &angle[0, 0], &angle[1, 0])
    return result


def pixels(const double[::1] ra, const double[::1] dec, int order):
    result = np.empty(ra.shape[0], np.int64)
    cdef int64_t[::1] pixel = result
    cdef Py_ssize_t i
    for i in range(ra.shape[0]):
        pixel[i] = deepest_pixel(ra[i], dec[i]) >> 2 * (DEEPEST - order)
    return result


def angles_between(const double[:, ::1] xyz, const double[:, ::1] others, const int64_t[::1] which):
    """Degrees from each unit vector to the one of `others`, of shape (n, 3), that `which` names."""
    result = np.empty(xyz.shape[1])
    cdef double[::1] angle = result
    cdef const double *other
    cdef Py_ssize_t i
    for i in range(xyz.shape[1]):
        other = &others[which[i], 0]
        angle[i] = sqrt((xyz[0, i] - other[0]) ** 2 + (xyz[1, i] - other[1]) ** 2
                        + (xyz[2, i] - other[2]) ** 2)
    all_angles_of_chords(&angle[0], angle.shape[0])
    return result


def look_up(const int64_t[::1] pixel, int64_t[:, ::1] table):
    """Return each pixel's slot in an open hash table of (pixel, value), adding those it lacks.

    The table's length is a power of two, its free slots hold -1, and it must have room.
    """
    result = np.empty(pixel.shape[0], np.int64)
    cdef int64_t[::1] slots = result
    cdef int64_t i, slot, mask = table.shape[0] - 1
    for i in range(pixel.shape[0]):
        slot = (pixel[i] + (pixel[i] >> 16) * 40503) & mask
        while table[slot, 0] != pixel[i]:
            if table[slot, 0] < 0:
                table[slot, 0] = pixel[i]
            else:
                slot = (slot + 12347) & mask
        slots[i] = slot
    return result


def pixel_centres(const int64_t[::1] pixel, int order):
    result = np.empty((2, pixel.shape[0]))
    cdef double[:, ::1] angles = result
    cdef int64_t face, x, y
    cdef int bit
    cdef double rising, falling, size, across, dec, side = <int64_t>1 << order
    cdef Py_ssize_t i
    for i in range(pixel.shape[0]):
        face, x, y = pixel[i] >> 2 * order, 0, 0
        for bit in range(order):
            x |= (pixel[i] >> 2 * bit & 1) << bit
            y |= (pixel[i] >> (2 * bit + 1) & 1) << bit
        rising = (face >= 8) + 1 - (y + 0.5) / side
        falling = (face < 4) + (x + 0.5) / side
        size = 2 - fabs(falling - rising)
        if size >= 1:
            across, dec = (rising + falling - 1) / 2, asin((falling - rising) / 1.5)
        else:
            across = min(rising, falling) / size
            dec = (M_PI / 2 - 2 * asin(size / sqrt(6))) * (1 if face < 4 else -1)
        across += face & 3
        angles[0, i], angles[1, i] = 90 * (across + 4 * (across < 0)), dec / RADIANS_PER_DEGREE
    return result
