# The sum of 1 / angle over a group's pairs: exact or, for a very large one, estimated.
import numpy as np

from libc.math cimport NAN, sqrt

from pair_sum cimport Directions, PairSum, add_pairs

from fofmpi.constants import LARGEST_EXACT_GROUP
from fofmpi.kernels.sky_tree import SkyTree

cdef Py_ssize_t LARGEST_EXACT = LARGEST_EXACT_GROUP


cdef PairSum sum_inverse_angles(Directions at, Py_ssize_t count) except *:
    cdef PairSum total = PairSum(0, 0)
    cdef double widest = 0
    cdef Py_ssize_t i
    if count > LARGEST_EXACT:
        vectors = np.array([<double[:count]><double *>at.x, <double[:count]><double *>at.y,
                            <double[:count]><double *>at.z])
        total.inverse_angles, total.coincident = SkyTree(vectors).pair_sum()
        return total
    for i in range(count):
        widest = max(widest, (at.x[i] - at.x[0]) ** 2 + (at.y[i] - at.y[0]) ** 2
                     + (at.z[i] - at.z[0]) ** 2)
    add_pairs(at, 0, count, 0, count, 2 * sqrt(widest), &total)
    return total
