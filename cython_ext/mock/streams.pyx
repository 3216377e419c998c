"""Keyed random numbers, an array at a time."""
import numpy as np

from libc.math cimport exp
from libc.stdint cimport int64_t, uint64_t

from draws cimport child_key, normal_of, uniform_of

# Larger Poisson means are drawn in parts, because exp(-mean) would underflow.
cdef double LARGEST_MEAN = 200


def children(const uint64_t[:] keys, const uint64_t[:] numbers):
    result = np.empty(keys.shape[0], np.uint64)
    cdef uint64_t[::1] child = result
    cdef Py_ssize_t i
    for i in range(keys.shape[0]):
        child[i] = child_key(keys[i], numbers[i])
    return result


def draw(const uint64_t[:] keys, bint normal):
    result = np.empty(keys.shape[0])
    cdef double[::1] value = result
    cdef Py_ssize_t i
    for i in range(keys.shape[0]):
        value[i] = normal_of(keys[i]) if normal else uniform_of(keys[i])
    return result


def poisson(const uint64_t[:] keys, const double[:] means):
    result = np.zeros(keys.shape[0], np.int64)
    cdef int64_t[::1] total = result
    cdef double left, mean, chance, chosen
    cdef int64_t part, count
    cdef Py_ssize_t i
    for i in range(keys.shape[0]):
        left, part = means[i], 0
        while left > 0:
            mean = min(left, LARGEST_MEAN)
            chosen, chance, count = uniform_of(child_key(keys[i], part)), exp(-mean), 0
            while chosen > chance and (count < mean or chance > 1e-17):
                chosen -= chance
                count += 1
                chance *= mean / count
            total[i] += count
            left, part = left - mean, part + 1
    return result
