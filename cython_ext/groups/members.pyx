"""List the members of each group."""
import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t

from basics cimport prefetch

cdef enum:
    LOOK_AHEAD = 64


def list_members(const int32_t[::1] root, const int32_t[::1] skipped_roots, int64_t smallest):
    """Return where each group starts, its members in rising order, the galaxy that each member
    is, and counts of groups by size. Members are numbered in the order of their galaxies.

    `root` gives each galaxy the lowest index of its group. Groups come in the order of their
    roots, and those below `smallest` are only counted: as singles, pairs, and three or more.
    """
    cdef Py_ssize_t i, size, count = root.shape[0], groups = 0, filled = 0
    sizes = np.zeros(count, np.int32)
    cdef int32_t[::1] cursor = sizes
    cdef int64_t tally[4]
    cdef uint8_t listed
    for i in range(count):
        prefetch(&cursor[root[min(i + LOOK_AHEAD, count - 1)]])
        cursor[root[i]] += 1
    for i in range(skipped_roots.shape[0]):
        cursor[skipped_roots[i]] = 0

    starts = np.empty(np.count_nonzero(sizes >= smallest) + 1, np.int64)
    cdef int64_t[::1] start = starts
    tally[:] = [0, 0, 0, 0]
    for i in range(count):
        size = cursor[i]
        tally[min(size, 3)] += 1
        listed = size >= smallest
        start[groups] = filled
        cursor[i] = filled if listed else -1
        groups += listed
        filled += size * listed
    start[groups] = filled

    # Galaxies of unlisted groups all land on one spare place, which saves a branch.
    members, galaxies = np.empty(filled + 1, np.int32), np.empty(filled + 1, np.int32)
    cdef int32_t[::1] member = members, galaxy = galaxies
    cdef int32_t place, number = 0
    for i in range(count):
        prefetch(&cursor[root[min(i + 2 * LOOK_AHEAD, count - 1)]])
        prefetch(&member[max(cursor[root[min(i + LOOK_AHEAD, count - 1)]], 0)])
        place = cursor[root[i]]
        member[place if place >= 0 else filled], galaxy[number] = number, i
        cursor[root[i]] = place + (place >= 0)
        number += place >= 0
    return starts, members[:filled], galaxies[:filled], np.array([tally[1], tally[2], tally[3]])


def members_under(const int32_t[::1] root, const int32_t[::1] roots):
    """The rising indices of the galaxies that have one of these few roots."""
    cdef uint8_t[::1] marks = np.zeros(root.shape[0] // 8 + 1, np.uint8)  # bits stay in cache
    cdef Py_ssize_t i
    for i in range(roots.shape[0]):
        marks[roots[i] >> 3] |= 1 << (roots[i] & 7)
    chosen = np.empty(root.shape[0], np.uint8)
    cdef uint8_t[::1] is_chosen = chosen
    for i in range(root.shape[0]):
        is_chosen[i] = marks[root[i] >> 3] >> (root[i] & 7) & 1
    return np.flatnonzero(chosen.view(bool))
