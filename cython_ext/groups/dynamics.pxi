# The virial mass of one group, and what goes into it. Members are in row order, as are all sums.
import numpy as np

from libc.math cimport M_PI, NAN, sqrt
from libc.stdint cimport int64_t

from curve cimport Curve, distance_at
from pair_sum cimport Directions, PairSum, add_pairs

from fofmpi.constants import (FLAG_COINCIDENT, FLAG_ESTIMATED_RADIUS, GRAVITY, LARGEST_EXACT_GROUP,
                              LIGHT_SPEED)
from fofmpi.kernels.sky_tree import SkyTree

cdef double C = LIGHT_SPEED, G = GRAVITY
cdef int COINCIDENT = FLAG_COINCIDENT, ESTIMATED_RADIUS = FLAG_ESTIMATED_RADIUS
cdef Py_ssize_t LARGEST_EXACT = LARGEST_EXACT_GROUP


cdef struct Dynamics:
    double sigma_v, r_harmonic, mass
    double mpc_per_radian  # physical, at the centre's redshift
    int flags


cdef inline double squared_chord(Directions at, Py_ssize_t i, double x, double y,
                                 double z) noexcept nogil:
    return (at.x[i] - x) ** 2 + (at.y[i] - y) ** 2 + (at.z[i] - z) ** 2


cdef inline Py_ssize_t nearest_to_mean(Directions at, Py_ssize_t count) noexcept nogil:
    cdef double x = 0, y = 0, z = 0, square, least = 5
    cdef Py_ssize_t i, nearest = 0
    for i in range(count):
        x, y, z = x + at.x[i], y + at.y[i], z + at.z[i]
    # The two of a pair tie, and rounding must not be what decides.
    for i in range(count if count > 2 else 0):
        square = squared_chord(at, i, x / count, y / count, z / count)
        if square < least:
            least, nearest = square, i
    return nearest


cdef inline double dispersion(const double *z, Py_ssize_t count, double centre_z,
                              double *velocity) noexcept nogil:
    """Fill in the relativistic velocities about their mean, and return their dispersion."""
    cdef double mean = 0, squares = 0
    cdef Py_ssize_t i
    for i in range(count):
        velocity[i] = (C * (z[i] - centre_z) * (2 + z[i] + centre_z)
                       / ((1 + z[i]) ** 2 + (1 + centre_z) ** 2))
        mean += velocity[i]
    mean /= count
    for i in range(count):
        velocity[i] -= mean
        squares += velocity[i] * velocity[i]
    return sqrt(squares / (count - 1))


cdef int estimate_pair_sum(Directions at, Py_ssize_t count, PairSum *total) except -1:
    vectors = np.array([<double[:count]><double *>at.x, <double[:count]><double *>at.y,
                        <double[:count]><double *>at.z])
    total.inverse_angles, total.coincident = SkyTree(vectors).pair_sum()
    return 0


cdef inline int measure_dynamics(Directions at, const double *z, Py_ssize_t count,
                                 Py_ssize_t centre, const Curve *distances, double *velocity,
                                 Dynamics *group) except -1:
    cdef PairSum total = PairSum(0, 0)
    cdef double widest = 0
    cdef Py_ssize_t i
    group.flags = 0
    if count > LARGEST_EXACT:
        group.flags = ESTIMATED_RADIUS
        estimate_pair_sum(at, count, &total)
    else:
        for i in range(count):
            widest = max(widest, squared_chord(at, i, at.x[centre], at.y[centre], at.z[centre]))
        add_pairs(at, 0, count, 0, count, 2 * sqrt(widest), &total)
    if total.coincident:
        group.flags |= COINCIDENT
    cdef int64_t pairs = count * (count - 1) // 2 - total.coincident
    group.mpc_per_radian = distance_at(distances, z[centre]) / (1 + z[centre])
    group.sigma_v = dispersion(z, count, z[centre], velocity)
    group.r_harmonic = group.mpc_per_radian * pairs / total.inverse_angles if pairs else NAN
    group.mass = 3 * M_PI / G * group.r_harmonic * group.sigma_v * group.sigma_v
    return 0
