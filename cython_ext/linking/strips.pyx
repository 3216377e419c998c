"""Join the friends that the strip search finds, and hand crowded places to the tree."""
from libc.stdint cimport uint8_t

from basics cimport lowest_bit, prefetch
from union_find cimport find_root, point_at_roots, unite

include "strip_search.pxi"

cdef extern from "simd.h":
    const char **INSTRUCTION_SETS
    int vector_level() noexcept

cdef extern from "joining.h" nogil:
    ctypedef struct Pair:
        pass

    void join_hits(int32_t *parent, int32_t from_slot, int32_t to_slot, Hit *hits, int32_t count,
                   Pair *pairs) noexcept

cdef enum:
    # Past this many candidates a galaxy, testing them all costs more than the tree does.
    CROWDED = 384
    LOOK_AHEAD = 24


@cython.final
cdef class StripLinker(StripSearch):
    cdef int32_t[::1] forest  # by row
    cdef int32_t *parent  # by slot, within one shell, where it stays in cache
    cdef int32_t *lowest_row
    cdef Pair *pairs
    cdef uint8_t[::1] crowded

    def link(self, int32_t[::1] forest, uint8_t[::1] crowded):
        """Unite friends in `forest`. Any link left untested has both its ends in `crowded`."""
        self.forest, self.crowded = forest, crowded
        self.pairs = <Pair *>self.allocate(sizeof(Pair) * (HITS_AT_ONCE + CROWDED))
        self.parent = <int32_t *>self.allocate(4 * (self.largest_shell + LANES))
        self.lowest_row = <int32_t *>self.allocate(4 * self.largest_shell)
        self.run()

    cdef int begin_shell(self, int32_t slots) except -1:
        cdef int32_t slot
        cdef int32_t *parent = self.parent
        for slot in range(slots):
            parent[slot] = slot
        return 0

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
        cdef Hit *hits = self.hits
        cdef int32_t k, i, j, kept = 0
        cdef unsigned int bits
        for k in range(count):
            bits = hits[k].perhaps & ~hits[k].sure
            while bits:
                i = a.first_slot + hits[k].galaxy
                j = b.first_slot + hits[k].start + lowest_bit(bits)
                bits &= bits - 1
                if (find_root(parent, i) != find_root(parent, j)
                        and are_friends(&self.galaxies, self.rows[i], self.rows[j])):
                    unite(parent, i, j)
            hits[kept] = hits[k]
            kept += hits[k].sure != 0
        join_hits(parent, a.first_slot, b.first_slot, hits, kept, self.pairs)
        return 0

    cdef int end_shell(self, int32_t slots) except -1:
        """Carry the shell's groups into the forest of rows, with one random access a member."""
        cdef int32_t *parent = self.parent
        cdef int32_t *rows = self.rows
        cdef int32_t *lowest_row = self.lowest_row
        cdef int32_t *forest = &self.forest[0]
        cdef int32_t slot, root, row, lowest, links = 0
        for slot in range(slots):
            root = parent[parent[slot]]
            parent[slot] = root
            lowest_row[slot] = rows[slot]
            lowest_row[root] = min(lowest_row[root], rows[slot])
        for slot in range(slots):
            row, lowest = rows[slot], lowest_row[parent[slot]]
            rows[links], parent[links] = row, lowest
            links += row != lowest
        for slot in range(links):
            prefetch(&forest[rows[min(slot + LOOK_AHEAD, links - 1)]])
            if forest[rows[slot]] == rows[slot]:
                forest[rows[slot]] = parent[slot]
            elif forest[rows[slot]] != parent[slot]:
                unite(forest, rows[slot], parent[slot])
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
