"""Count groups by their totals, and read masses off the counts.

A total's rung is the leading bits of its float32, which makes rungs 0.1% wide with no logarithm.
"""
import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t

cdef enum:
    DROPPED_BITS = 13

COUNT_UNIT = 2.0**-20
cdef double PER_COUNT = 1 / COUNT_UNIT


cdef inline Py_ssize_t rung(float total, Py_ssize_t lowest, Py_ssize_t rungs) noexcept:
    return min(max(((<int32_t *>&total)[0] >> DROPPED_BITS) - lowest, 0), rungs - 1)


def rung_of(float total):
    return rung(total, 0, 2**31)


def tally(const float[::1] total, const uint8_t[::1] counted, const float[::1] worth,
          const float[::1] place, const float[:, ::1] weights, Py_ssize_t lowest,
          int64_t[:, ::1] counts):
    """Add each counted group to its rung, in the shells on either side of its `place`.

    It counts `worth` times, and in each shell by its `weights`. If `worth` is empty, each is 1,
    and if `place` is empty, there is one shell.
    """
    cdef Py_ssize_t i, side, shell, step, shells = counts.shape[0], rungs = counts.shape[1]
    cdef double value = PER_COUNT
    for i in range(total.shape[0]):
        step = rung(total[i], lowest, rungs)
        if worth.shape[0]:
            value = PER_COUNT * worth[i]
        if place.shape[0] == 0:
            counts[0, step] += counted[i] * <int64_t>value
            continue
        for side in range(2):
            shell = <Py_ssize_t>place[i] - 1 + side
            if 0 <= shell < shells:
                counts[shell, step] += counted[i] * <int64_t>(value * weights[i, side])


def read_off(const float[::1] total, const float[::1] place, Py_ssize_t lowest,
             const float[:, ::1] table):
    """The table's value at each total, between the shells on either side. It is 0 for no total."""
    cdef Py_ssize_t i, step, shell, shells = table.shape[0], rungs = table.shape[1]
    cdef float low, high
    values = np.empty(total.shape[0], np.float32)
    cdef float[::1] value = values
    for i in range(total.shape[0]):
        step = rung(total[i], lowest, rungs)
        low = table[0, step]
        if place.shape[0]:
            shell = <Py_ssize_t>place[i]
            low, high = table[max(shell - 1, 0), step], table[min(shell, shells - 1), step]
            low += (place[i] - shell) * (high - low)
        value[i] = low if total[i] > 0 else 0
    return values
