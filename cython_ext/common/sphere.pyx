"""Directions on the sky: unit vectors and nested HEALPix pixels."""
import numpy as np

from basics cimport all_sky_angles, unit_vectors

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
