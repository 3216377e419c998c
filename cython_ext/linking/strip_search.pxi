# Find candidate friends shell by shell: sort a strip by RA, then scan each galaxy's window in
# its own strip and in the next. A subclass decides what becomes of the candidates.
import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport NAN, asin, sin
from libc.stdint cimport INT32_MAX, int64_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from basics cimport prefetch
from records cimport PAGE, Bounds, Lengths, Record, Shell, bound_records, split_records

include "rule.pxi"

cdef extern from "scan.h" nogil:
    const int LANES
    const double RADIANS_PER_STEP

    ctypedef struct StripColumns:
        uint32_t *ra
        int32_t *dec
        float *cos_dec
        float *distance
        float *link_perp
        float *link_par

    ctypedef struct Limits:
        float link_perp, link_par, perp_slack, par_slack, sure_factor, perhaps_factor
        int own_lengths

    ctypedef struct Window:
        int32_t galaxy, start, stop

    ctypedef struct Hit:
        int32_t galaxy, start
        uint16_t perhaps, sure

    void scan(const StripColumns *a, const StripColumns *b, const Limits *limits,
              const Window *windows, int32_t *next, int32_t count, Hit *hits, int32_t *found,
              int32_t room) noexcept
    void cosines_of_dec(const int32_t *dec, int32_t count, float *cosines) noexcept

cdef enum:
    HITS_AT_ONCE = 1024
    PAGES_AHEAD = 3
    CELLS_PER_GALAXY = 1

cdef int64_t TURN = <int64_t>1 << 32
# Cutting two galaxies' angles to whole steps changes their separation by less than this.
cdef double STEP_ERROR = 4 * RADIANS_PER_STEP


cdef struct Strip:
    StripColumns columns
    int32_t *cell_start  # where each cell of RA begins
    int32_t count
    int32_t first_slot  # slots number the galaxies of a shell in sorted order
    int64_t ra_min, ra_max
    uint64_t cells_per_step  # times 2^32
    double least_cos_dec


cdef inline int64_t cell_of(const Strip *strip, int64_t ra) noexcept nogil:
    ra = min(max(ra, strip.ra_min), strip.ra_max)
    return (<uint64_t>(ra - strip.ra_min) * strip.cells_per_step) >> 32


cdef class StripSearch:
    cdef Galaxies galaxies
    cdef const Shell[::1] shells
    cdef const int64_t[::1] starts, following
    cdef const Record[::1] paged_records
    cdef const Lengths *paged_lengths
    cdef Record *records  # of one strip
    cdef Record *ordered
    cdef Lengths *lengths
    cdef int64_t dec_min
    cdef Strip strips[2]
    cdef Limits limits
    cdef Window *windows
    cdef Hit *hits
    cdef int32_t *rows  # by slot
    cdef Py_ssize_t largest_shell
    cdef list buffers

    def __init__(self, positions, plan, starts, following, records,
                 const float[:, ::1] lengths):
        self.buffers = [positions, lengths]
        self.galaxies = view_galaxies(positions)
        self.shells, self.dec_min = plan.shells, plan.dec_min
        self.starts, self.following, self.paged_records = starts, following, records
        self.paged_lengths = <const Lengths *>&lengths[0, 0]
        self.limits.own_lengths = self.galaxies.length_step
        self.limits.link_perp = min(self.galaxies.link_perp[0], 1e15)
        self.limits.link_par = min(self.galaxies.link_par[0], 1e15)

        first = plan.shells["first_strip"]
        self.largest_shell = (starts[first + plan.shells["strips"]] - starts[first]).max()
        cdef Py_ssize_t i, room = np.diff(starts).max() + PAGE
        self.records = <Record *>self.allocate(sizeof(Record) * room)
        self.ordered = <Record *>self.allocate(sizeof(Record) * room)
        self.lengths = <Lengths *>self.allocate(sizeof(Lengths) * room)
        cdef Strip *strip
        for k in range(2):
            strip = &self.strips[k]
            strip.columns.ra = <uint32_t *>self.allocate(4 * room)
            strip.columns.dec = <int32_t *>self.allocate(4 * room)
            strip.columns.cos_dec = <float *>self.allocate(4 * room)
            strip.columns.distance = <float *>self.allocate(4 * room)
            strip.columns.link_perp = <float *>self.allocate(4 * room)
            strip.columns.link_par = <float *>self.allocate(4 * room)
            strip.cell_start = <int32_t *>self.allocate(4 * CELLS_PER_GALAXY * room)
            for i in range(-LANES, 0):
                strip.columns.distance[i] = NAN
        self.windows = <Window *>self.allocate(sizeof(Window) * room)
        self.hits = <Hit *>self.allocate(sizeof(Hit) * (HITS_AT_ONCE + room // LANES + 1))
        self.rows = <int32_t *>self.allocate(4 * self.largest_shell)

    cdef void *allocate(self, Py_ssize_t size) except NULL:
        """Zeros, with room for a vector on either side."""
        cdef unsigned char[::1] buffer = np.zeros(size + 8 * LANES, np.uint8)
        self.buffers.append(buffer)
        return &buffer[4 * LANES]

    cdef int end_shell(self, int32_t slots) except -1:
        return 0

    cdef int32_t screen_windows(self, const Strip *a, const Strip *b, int32_t count) noexcept:
        """Return how many windows are left to scan, after dropping any."""
        return count

    cdef int take_hits(self, const Strip *a, const Strip *b, int32_t count) except -1:
        raise NotImplementedError

    def run(self):
        cdef Py_ssize_t s
        for s in range(self.shells.shape[0]):
            self.search_shell(&self.shells[s])
            PyErr_CheckSignals()

    @cython.final
    cdef int search_shell(self, const Shell *shell) except -1:
        cdef const int64_t *start = &self.starts[shell.first_strip]
        cdef int32_t slots = start[shell.strips] - start[0]
        cdef Strip *here
        cdef Strip *below
        cdef int64_t k
        cdef double angle = min(shell.angle, M_PI)
        self.limits.perp_slack = STEP_ERROR * shell.deepest + 1e-15
        self.limits.par_slack = 4e-7 * (shell.deepest + shell.longest_par) + 1e-15
        self.limits.sure_factor = (1 - angle * angle / 12) * (1 - 2e-5)
        for k in range(shell.strips):
            if start[k + 1] == start[k]:
                continue
            here, below = &self.strips[k & 1], &self.strips[1 - (k & 1)]
            self.read_pages(shell.first_strip + k, start[k + 1] - start[k])
            self.sort_strip(here, start[k + 1] - start[k], start[k] - start[0])
            self.search_strips(shell, here, here, k)
            if k > 0 and start[k] > start[k - 1]:
                self.search_strips(shell, below, here, k)
        return self.end_shell(slots)

    @cython.final
    cdef void read_pages(self, int64_t page, Py_ssize_t count) noexcept:
        cdef const Record *paged = &self.paged_records[0]
        cdef Record *records = self.records
        cdef Py_ssize_t first, i, ahead = page
        for i in range(PAGES_AHEAD):
            ahead = self.following[ahead]
        for first in range(0, count, PAGE):
            for i in range(0, PAGE, 4):
                prefetch(paged + ahead * PAGE + i)
                memcpy(records + first + i, paged + page * PAGE + i, 4 * sizeof(Record))
            if self.limits.own_lengths:
                memcpy(self.lengths + first, self.paged_lengths + page * PAGE,
                       sizeof(Lengths) * PAGE)
            page, ahead = self.following[page], self.following[ahead]

    @cython.final
    cdef void sort_strip(self, Strip *target, int32_t count, int32_t first_slot) noexcept:
        cdef Strip strip = target[0]
        cdef StripColumns columns = strip.columns
        cdef const Record *records = self.records
        cdef Record *ordered = self.ordered
        cdef int32_t *cursor = strip.cell_start + 1
        cdef int32_t i, slot, size, total = 0
        cdef int64_t cell, cells = min(<int64_t>count * CELLS_PER_GALAXY, INT32_MAX)
        cdef float least_cos
        cdef bint own_lengths = self.limits.own_lengths
        cdef Bounds bounds
        bound_records(records, count, &bounds)
        cdef uint32_t ra_min = bounds.ra_min
        cosines_of_dec(&bounds.farthest_dec, 1, &least_cos)
        strip.count, strip.first_slot, strip.least_cos_dec = count, first_slot, least_cos
        strip.ra_min, strip.ra_max = ra_min, bounds.ra_max
        strip.cells_per_step = (<uint64_t>cells << 32) // (strip.ra_max - strip.ra_min + 1)

        memset(strip.cell_start, 0, 4 * (cells + 1))
        for i in range(count):
            cursor[(<uint64_t>(records[i].ra - ra_min) * strip.cells_per_step) >> 32] += 1
        for cell in range(cells):
            size = cursor[cell]
            cursor[cell] = total
            total += size
        for i in range(count):
            cell = (<uint64_t>(records[i].ra - ra_min) * strip.cells_per_step) >> 32
            slot = cursor[cell]
            cursor[cell] = slot + 1
            ordered[slot] = records[i]
            if own_lengths:
                columns.link_perp[slot] = self.lengths[i].perp
                columns.link_par[slot] = self.lengths[i].par
        split_records(ordered, count, columns.ra, columns.dec, columns.distance,
                      self.rows + first_slot)
        for i in range(LANES):
            columns.distance[count + i] = NAN
        cosines_of_dec(columns.dec, count, columns.cos_dec)
        target[0] = strip

    @cython.final
    cdef int search_strips(self, const Shell *shell, const Strip *a, const Strip *b,
                           int64_t b_number) except -1:
        cdef double angle = min(shell.angle, M_PI), ra_angle = M_PI
        cdef double least_cos = min(a.least_cos_dec, b.least_cos_dec) * (1 - 1e-5)
        cdef int64_t width = TURN, dec_floor = -TURN
        if sin(angle / 2) < 0.7 * least_cos:
            ra_angle = 2 * asin(sin(angle / 2) / least_cos)
            width = <int64_t>(ra_angle / RADIANS_PER_STEP) + 1
        self.limits.perhaps_factor = (1 + 2e-5) / (1 - ra_angle * ra_angle / 12)

        if a == b:
            self.scan_windows(a, a, self.inner_windows(a, width))
        else:
            # Only the top of a strip can reach the next one.
            dec_floor = (self.dec_min + <int64_t>((<uint64_t>b_number << 32)
                                                  // shell.strips_per_step)
                         - <int64_t>(angle / RADIANS_PER_STEP) - 1)
            self.scan_windows(a, b, self.centred_windows(a, b, 0, width, dec_floor))
        if width < TURN and a.ra_max + width - TURN >= b.ra_min:
            self.scan_windows(a, b, self.centred_windows(a, b, -TURN, width, dec_floor))
        if width < TURN and a != b and a.ra_min - width + TURN <= b.ra_max:
            self.scan_windows(a, b, self.centred_windows(a, b, TURN, width, dec_floor))
        return 0

    cdef int32_t inner_windows(self, const Strip *source, int64_t width) noexcept:
        """For the pairs within a strip, which is searched before any pair that leaves it."""
        cdef Strip strip = source[0]
        cdef Window *windows = self.windows
        cdef int32_t i, stop, count = 0
        for i in range(strip.count):
            stop = strip.cell_start[cell_of(&strip, strip.columns.ra[i] + width) + 1]
            windows[count] = Window(i, i + 1, stop)
            count += stop > i + 1
        return count

    @cython.final
    cdef int32_t centred_windows(self, const Strip *source, const Strip *target, int64_t shift,
                                 int64_t width, int64_t dec_floor) noexcept:
        cdef Strip a = source[0], b = target[0]
        cdef Window *windows = self.windows
        cdef int32_t i, k, start, stop, near_edge = 0, count = 0
        cdef int64_t ra
        for i in range(a.cell_start[cell_of(&a, b.ra_min - width - shift)],
                       a.cell_start[cell_of(&a, b.ra_max + width - shift) + 1]):
            windows[near_edge].galaxy = i
            near_edge += a.columns.dec[i] >= dec_floor
        for k in range(near_edge):
            i = windows[k].galaxy
            ra = a.columns.ra[i] + shift
            start = b.cell_start[cell_of(&b, ra - width)]
            stop = b.cell_start[cell_of(&b, ra + width) + 1]
            windows[count] = Window(i, start, stop)
            count += stop > start
        return count

    @cython.final
    cdef int scan_windows(self, const Strip *a, const Strip *b, int32_t count) except -1:
        cdef int32_t found, done = 0
        count = self.screen_windows(a, b, count)
        while done < count:
            scan(&a.columns, &b.columns, &self.limits, self.windows, &done, count, self.hits,
                 &found, HITS_AT_ONCE)
            self.take_hits(a, b, found)
        return 0
