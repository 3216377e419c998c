"""Join the friends that the strip search finds, and hand crowded places to the tree."""
from libc.stdint cimport uint8_t

from basics cimport lowest_bit, prefetch
from union_find cimport find_root, join_roots, point_at_roots, unite

include "strip_search.pxi"

cdef extern from "simd.h":
    const char **INSTRUCTION_SETS
    int vector_level() noexcept

cdef extern from "joining.h" nogil:
    void join_nearest(const StripColumns *strip, const Limits *limits, int32_t first_slot,
                      int32_t count, uint32_t reach, int32_t *parent, uint32_t *open) noexcept
    void drop_joined(const int32_t *a, const int32_t *b, Hit *hits, int32_t *count) noexcept

cdef enum:
    # Past this many candidates a galaxy, testing them all costs more than the tree does.
    CROWDED = 384
    LOOK_AHEAD = 64


@cython.final
cdef class StripLinker(StripSearch):
    cdef int32_t[::1] forest  # by row
    cdef int32_t *parent  # by slot, within one shell, where it stays in cache
    cdef int32_t *lowest_row
    cdef int32_t *children  # working space
    cdef uint8_t[::1] crowded

    def link(self, int32_t[::1] forest, uint8_t[::1] crowded):
        """Unite friends in `forest`. Any link left untested has both its ends in `crowded`."""
        self.forest, self.crowded = forest, crowded
        self.children = <int32_t *>self.allocate(4 * self.largest_shell)
        self.parent = <int32_t *>self.allocate(4 * self.largest_shell)
        self.lowest_row = <int32_t *>self.allocate(4 * self.largest_shell)
        self.run()

    cdef int32_t inner_windows(self, const Strip *source, int64_t width) noexcept:
        """Join near neighbours outright, and look back only from those that may have more."""
        cdef Strip strip = source[0]
        cdef Window *windows = self.windows
        cdef int32_t *unsettled = self.children
        cdef Py_ssize_t i, k, cell, count = 0
        # Within a cell, galaxies are in any order.
        cdef int64_t reach = min(width + TURN // <int64_t>strip.cells_per_step + 1, TURN - 1)
        join_nearest(&strip.columns, &self.limits, strip.first_slot, strip.count, reach,
                     self.parent, <uint32_t *>unsettled)
        for i in range(strip.count):
            k, unsettled[count] = unsettled[i], i
            count += k
        for k in range(count):
            i = unsettled[k]
            cell = cell_of(&strip, strip.columns.ra[i] - width)
            windows[k] = Window(i, strip.cell_start[cell], i)
        return count

    cdef int32_t screen_windows(self, const Strip *a, const Strip *b, int32_t count) noexcept:
        cdef Window *windows = self.windows
        cdef Window window
        cdef int32_t k, j, widest = 0, kept = 0, marked_start = 0, marked_stop = 0
        for k in range(count):
            widest = max(widest, windows[k].stop - windows[k].start)
        if widest <= CROWDED:
            return count
        for k in range(count):
            window = windows[k]
            if window.stop - window.start <= CROWDED:
                windows[kept] = window
                kept += 1
                continue
            self.crowded[self.rows[a.first_slot + window.galaxy]] = 1
            # Windows overlap, so mark only what lies outside the run that is marked already.
            if window.start > marked_stop or window.stop < marked_start:
                marked_start = marked_stop = window.start
            for j in range(window.start, marked_start):
                self.crowded[self.rows[b.first_slot + j]] = 1
            for j in range(marked_stop, window.stop):
                self.crowded[self.rows[b.first_slot + j]] = 1
            marked_start = min(marked_start, window.start)
            marked_stop = max(marked_stop, window.stop)
        return kept

    cdef int take_hits(self, const Strip *a, const Strip *b, int32_t count) except -1:
        cdef int32_t *parent = self.parent
        cdef const Hit *hits = self.hits
        cdef int32_t k, i, j, start, root, other
        cdef unsigned int bits
        drop_joined(parent + a.first_slot, parent + b.first_slot, self.hits, &count)
        for k in range(count):
            i, start = a.first_slot + hits[k].galaxy, b.first_slot + hits[k].start
            root = find_root(parent, i)
            bits = hits[k].perhaps & hits[k].sure
            while bits:
                j = start + lowest_bit(bits)
                bits &= bits - 1
                root = join_roots(parent, root, find_root(parent, parent[j]))
                parent[j] = root
            bits = hits[k].perhaps & ~hits[k].sure
            while bits:
                j = start + lowest_bit(bits)
                bits &= bits - 1
                other = find_root(parent, j)
                if other != root and are_friends(&self.galaxies, self.rows[i], self.rows[j]):
                    root = join_roots(parent, root, other)
        return 0

    cdef int end_shell(self, int32_t slots) except -1:
        """Carry the shell's groups into the forest of rows, with one random access a member."""
        cdef int32_t *parent = self.parent
        cdef int32_t *rows = self.rows
        cdef int32_t *lowest_row = self.lowest_row
        cdef int32_t *children = self.children
        cdef int32_t *forest = &self.forest[0]
        cdef Py_ssize_t k, slot, root, count = 0
        cdef int32_t row, lowest
        memcpy(lowest_row, rows, 4 * <Py_ssize_t>slots)
        for slot in range(slots):
            children[count] = slot
            count += parent[slot] != slot
        for k in range(count):
            slot = children[k]
            parent[slot] = root = parent[parent[slot]]
            lowest_row[root] = min(lowest_row[root], rows[slot])
        for k in range(count):
            slot = children[k]
            root = parent[slot]
            parent[k] = lowest = lowest_row[root]
            # The child that has the lowest row stands in for the root.
            children[k] = rows[slot + (root - slot) * (rows[slot] == lowest)]
        for k in range(count):
            prefetch(&forest[children[min(k + LOOK_AHEAD, count - 1)]])
            row, lowest = children[k], parent[k]
            if forest[row] == row:
                forest[row] = lowest
            elif forest[row] != lowest:
                unite(forest, row, lowest)
        return 0


def flatten(int32_t[::1] forest):
    """Point every node straight at its root."""
    point_at_roots(&forest[0], forest.shape[0])


def unite_pairs(int32_t[::1] forest, const int64_t[::1] first, const int64_t[::1] second):
    cdef Py_ssize_t k
    for k in range(first.shape[0]):
        unite(&forest[0], first[k], second[k])


def instruction_set():
    return INSTRUCTION_SETS[vector_level()].decode()


def roots_of(int32_t[::1] forest, const int64_t[::1] nodes):
    roots = np.empty(nodes.shape[0], np.int64)
    cdef int64_t[::1] root = roots
    cdef Py_ssize_t k
    for k in range(nodes.shape[0]):
        root[k] = find_root(&forest[0], nodes[k])
    return roots
