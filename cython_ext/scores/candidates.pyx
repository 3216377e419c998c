"""Find links once for a whole grid of lengths.

A link has a first step along each axis of the grid, from which on it holds.
"""
from libc.math cimport sqrt
from libc.stdint cimport uint8_t

from basics cimport angle_of_chord, lowest_bit

include "strip_search.pxi"
include "spanning.pxi"

cdef enum:
    LINKS_A_GALAXY = 6  # room before the first pruning


@cython.final
cdef class LinkCollector(StripSearch):
    """Searches at the grid's longest lengths. A galaxy's are min(b × its scale, its cap)."""
    cdef const double[::1] b_perp, b_par
    cdef const double[:, ::1] scales, unit
    cdef const uint8_t[::1] visitor
    cdef Link[::1] links
    cdef Py_ssize_t found, widest_window
    cdef uint8_t[::1] crowded
    cdef int32_t[::1] openings  # by slot, how many more crowded windows begin than end there

    def collect(self, b_perp, b_par, scales, unit_vectors, is_visitor, Py_ssize_t widest_window):
        """Return the links, and marks for both ends of any that a wider window left untested.

        `scales` holds (scale, transverse cap, radial cap), for each galaxy or once for all. A link
        between two visitors is left to the rank in whose part of the sky it lies.
        """
        self.visitor, self.widest_window = is_visitor.view(np.uint8), widest_window
        self.b_perp, self.b_par, self.scales, self.unit = b_perp, b_par, scales, unit_vectors
        self.links = np.empty(LINKS_A_GALAXY * self.galaxies.count, LINK_DTYPE)
        self.crowded = crowded = np.zeros(self.galaxies.count, np.uint8)
        self.openings = np.zeros(self.largest_shell + 1, np.int32)
        self.run()
        return np.asarray(self.links)[:self.found], crowded

    cdef int32_t screen_windows(self, const Strip *a, const Strip *b, int32_t count) noexcept:
        cdef int32_t k, kept = 0
        for k in range(count):
            window = self.windows[kept] = self.windows[k]
            if window.stop - window.start <= self.widest_window:
                kept += 1
            else:
                self.crowded[self.rows[a.first_slot + window.galaxy]] = 1
                self.openings[b.first_slot + window.start] += 1
                self.openings[b.first_slot + window.stop] -= 1
        return kept

    cdef int end_shell(self, int32_t slots) except -1:
        cdef int64_t slot, windows = 0
        for slot in range(slots + 1):
            windows, self.openings[slot] = windows + self.openings[slot], 0
            if windows:
                self.crowded[self.rows[slot]] = 1
        return 0

    cdef int make_room(self, Py_ssize_t count) except -1:
        self.found = len(prune(np.asarray(self.links)[:self.found], self.galaxies.count,
                               self.b_perp.shape[0], self.b_par.shape[0]))
        if 2 * (self.found + count) > self.links.shape[0]:
            self.links = np.concatenate([self.links, np.empty(self.links.shape[0] + 2 * count,
                                                              LINK_DTYPE)])
        return 0

    cdef int take_hits(self, const Strip *a, const Strip *b, int32_t count) except -1:
        """Pairs are listed first, so that their galaxies are on the way when they are measured."""
        cdef int32_t k, i, j
        cdef unsigned int bits
        cdef Py_ssize_t pair, listed
        if self.found + <Py_ssize_t>LANES * count > self.links.shape[0]:
            self.make_room(<Py_ssize_t>LANES * count)
        cdef Link *links = &self.links[self.found]
        listed = 0
        for k in range(count):
            i, bits = self.rows[a.first_slot + self.hits[k].galaxy], self.hits[k].perhaps
            self.fetch(i)
            while bits:
                j = self.rows[b.first_slot + self.hits[k].start + lowest_bit(bits)]
                bits &= bits - 1
                self.fetch(j)
                links[listed].one, links[listed].other = i, j
                listed += 1
        for pair in range(listed):
            self.place_on_grid(&links[pair])
        for pair in range(listed):
            link = self.links[self.found] = links[pair]
            self.found += ((link.perp < self.b_perp.shape[0]) & (link.par < self.b_par.shape[0])
                           & ~(self.visitor[link.one] & self.visitor[link.other]))
        return 0

    cdef inline void fetch(self, int32_t i) noexcept:
        prefetch(&self.unit[i, 0])
        prefetch(&self.galaxies.distance[i])
        prefetch(&self.visitor[i])

    cdef inline void place_on_grid(self, Link *link) noexcept:
        cdef int32_t i = link.one, j = link.other
        cdef const Galaxies *galaxies = &self.galaxies
        cdef const double *one = &self.scales[i * galaxies.length_step, 0]
        cdef const double *other = &self.scales[j * galaxies.length_step, 0]
        cdef Py_ssize_t steps = self.b_perp.shape[0], columns = self.b_par.shape[0], perp, par
        cdef double both = galaxies.distance[i] + galaxies.distance[j], span, doubt
        cdef double chord = sqrt((self.unit[i, 0] - self.unit[j, 0]) ** 2
                                 + (self.unit[i, 1] - self.unit[j, 1]) ** 2
                                 + (self.unit[i, 2] - self.unit[j, 2]) ** 2)
        span = 2 * fabs(galaxies.distance[i] - galaxies.distance[j])
        par = first_reaching(span, &self.b_par[0], columns, one, other, 2)
        span = both * (chord if galaxies.hubble else angle_of_chord(chord))
        doubt = 1e-6 * span + 1e-14 * both
        perp = first_reaching(span - doubt, &self.b_perp[0], steps, one, other, 1)
        # Close calls go to the rule itself, so that each cell is what a run at its lengths finds.
        while perp < steps and length_sum(self.b_perp[perp], one, other, 1) < span + doubt and (
                pair_haversine(galaxies, i, j) > haversine_limit(
                    length_sum(self.b_perp[perp], one, other, 1), both, galaxies.hubble)):
            perp += 1
        link.perp, link.par = perp, par


cdef inline double length_sum(double b, const double *one, const double *other,
                              int cap) noexcept nogil:
    return min(b * one[0], one[cap]) + min(b * other[0], other[cap])


cdef inline Py_ssize_t first_reaching(double span, const double *b, Py_ssize_t count,
                                      const double *one, const double *other,
                                      int cap) noexcept nogil:
    cdef Py_ssize_t first = 0, half
    while count > 1:
        half = count // 2
        first += half * (length_sum(b[first + half - 1], one, other, cap) < span)
        count -= half
    return first + (length_sum(b[first], one, other, cap) < span)
