"""Pack and unpack the rows that travel between ranks.

An order lists the rows to send, rank by rank. A ghost copy of row i stands in it as ~i.
"""
import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from basics cimport prefetch

cdef enum:
    LOOK_AHEAD = 64


def order_by_rank(const int32_t[::1] owner, const int32_t[:, ::1] ghosts, int ranks):
    """Return the order, with rows rising for each rank, and its counts. An owner of -1 is none."""
    counts = np.zeros(ranks + 1, np.int64)
    cdef int64_t[::1] cursor = counts
    cdef Py_ssize_t i, k
    for i in range(owner.shape[0]):
        cursor[owner[i] + 1] += 1
    for k in range(ghosts.shape[0]):
        cursor[ghosts[k, 1] + 1] += 1
    counts = counts[1:]
    cursor = np.cumsum(counts) - counts
    result = np.empty(counts.sum(), np.int32)
    cdef int32_t[::1] order = result
    k = 0
    for i in range(owner.shape[0]):
        if owner[i] >= 0:
            order[cursor[owner[i]]] = i
            cursor[owner[i]] += 1
        while k < ghosts.shape[0] and ghosts[k, 0] == i:
            order[cursor[ghosts[k, 1]]] = ~i
            cursor[ghosts[k, 1]] += 1
            k += 1
    return result, counts


def take_rows(rows, const int32_t[::1] index):
    """As `rows[index]` in int64, of int32 or int64, with no temporary array."""
    cdef const int32_t[::1] words = rows.view(np.int32)
    cdef Py_ssize_t i, count = index.shape[0], width = rows.itemsize // 4
    result = np.empty(count, np.int64)
    cdef int64_t[::1] taken = result
    for i in range(count):
        prefetch(&words[width * index[min(i + LOOK_AHEAD, count - 1)]])
        taken[i] = words[index[i]] if width == 1 else (<const int64_t *>&words[0])[index[i]]
    return result


cdef inline void copy_rows(uint8_t *column, uint8_t *packed, const int32_t *order,
                           Py_ssize_t count, Py_ssize_t size, bint packing) noexcept nogil:
    cdef Py_ssize_t k
    if packing:
        for k in range(count):
            memcpy(packed + k * size, column + (order[k] ^ (order[k] >> 31)) * size, size)
    else:
        for k in range(count):
            if order[k] >= 0:
                memcpy(column + order[k] * size, packed + k * size, size)


def transfer(const uint8_t[::1] column, const uint8_t[::1] buffer, Py_ssize_t size,
             const int32_t[::1] order, const int64_t[::1] starts, const int64_t[::1] counts,
             bint packing):
    """Copy runs of the order from the column to the buffer or, ghosts aside, back from it."""
    cdef uint8_t *rows = <uint8_t *>&column[0]
    cdef uint8_t *packed = <uint8_t *>&buffer[0]
    cdef Py_ssize_t run
    for run in range(starts.shape[0]):
        # A constant size turns each memcpy into one move.
        if size == 8:
            copy_rows(rows, packed, &order[starts[run]], counts[run], 8, packing)
        elif size == 4:
            copy_rows(rows, packed, &order[starts[run]], counts[run], 4, packing)
        elif size == 1:
            copy_rows(rows, packed, &order[starts[run]], counts[run], 1, packing)
        else:
            copy_rows(rows, packed, &order[starts[run]], counts[run], size, packing)
        packed += counts[run] * size
